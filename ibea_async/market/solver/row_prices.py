"""Prices on a sale's rows, which bound what any allocation can earn. All here is in integers."""

from collections.abc import Sequence
from operator import mul
from typing import NamedTuple

from ..model.probes import PARTS, best_score
from .problem import Problem
from .rows import Rows


class RowPrices(NamedTuple):
    """A price for one unit of each item, one unit under each cap, and one place among the winners.

    They are in `PARTS` of an increment. Whatever they are, no allocation earns more than their
    `total` plus each winner's score, which is its bid less the prices of all that it uses.
    """

    items: Sequence[int]
    caps: Sequence[int] = ()
    winner: int = 0

    def can_bound(self, rows: Rows, item_count: int) -> bool:
        """With overlap, a unit past the supply must take off at least its price."""
        cap_count = len(rows.caps.mosts) if rows.caps else 0
        return (
            (len(self.items), len(self.caps)) == (item_count, cap_count)
            and all(type(p) is int and p >= 0 for p in (*self.items, *self.caps, self.winner))
            and all(p <= most * PARTS for p, most in zip(self.items, rows.overdraft, strict=False))
            and not (self.winner and (rows.caps is None or rows.caps.max_winners is None))
        )

    def total(self, rows: Rows) -> int:
        total = sum(price * rows.supply.count_of(item) for item, price in enumerate(self.items))
        if (caps := rows.caps) is None:
            return total
        return total + sum(map(mul, self.caps, caps.mosts)) + self.winner * (caps.max_winners or 0)

    def of_items_for(self, bidder: int, rows: Rows) -> tuple[int, ...]:
        """With those of the caps that count its units."""
        prices = list(self.items)
        for cap, units in rows.caps.on_bidder[bidder] if rows.caps else ():
            for item, _ in rows.supply.quantities(units):
                prices[item] += self.caps[cap]
        return tuple(prices)

    def best_scores(self, problem: Problem) -> dict[int, int]:
        """For each bidder with an offer, the most that it scores if it wins. It may be under 0."""
        rows, found = problem.rows, {}
        for bidder, own in rows.seating.by_bidder(problem.bids).items():
            prices = self.of_items_for(bidder, rows)
            best = {seat: best_score(offers, prices, rows.supply) for seat, offers in own.items()}
            if bidder in rows.seating.sizes:
                tiers = rows.seating.tiers_of(bidder)
                best = {0: max(sum(max(0, best.get(s, 0)) for s in tier.seats) for tier in tiers)}
            found[bidder] = max(best.values()) - self.winner
        return found


class ProbeRound(NamedTuple):
    """One round's. Each of ``asked`` is a bidder, its floor and its limit."""

    prices: RowPrices
    asked: Sequence[tuple[int, int, int]]

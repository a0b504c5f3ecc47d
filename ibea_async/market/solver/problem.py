"""The winner determination problem, in integers."""

from collections.abc import Container, Iterable, Mapping
from functools import reduce
from itertools import chain
from operator import itemgetter, or_
from typing import NamedTuple, TypeVar

from attrs import evolve

from ..model import bulk
from ..model.bundles import Bundle
from ..model.entries import Holding
from ..model.representation import is_table
from ..model.seating import Tier
from .rows import Row, Rows, written_out

_T = TypeVar("_T")

Offers = Mapping[Bundle, int]
"""One bidder's weight on each bundle. Never changed in place, so solvers compare by identity."""

Bids = Mapping[int, Offers]
Allocation = dict[int, Bundle]
Column = tuple[int, Bundle]
"""A bidder and a bundle: one variable of the formula."""

# Compiled code works in integers, and must be able to add a few sums of this size.
MOST_IN_64_BITS = 1 << 61


class Problem(NamedTuple):
    """Choose the entries of ``bids`` that weigh most together, within the limits of ``rows``.

    Bids and allocations are by seat. Towards its tier's least, a seat counts if it wins or is
    ``unfinished``, since it may then have a second choice that it has yet to bid on.
    """

    bids: Bids
    rows: Rows = Rows()
    unfinished: Container[int] = ()

    def having(self, bids: Bids) -> "Problem":
        """The problem of other bids in the same sale."""
        return Problem(bids, self.rows, self.unfinished)

    def scaled(self, bids: Bids, factor: int, fees: Mapping[int, int] | None = None) -> "Problem":
        """The same, where ``factor`` of the new bids' weight is worth one of the old."""
        overdraft = tuple(price * factor for price in self.rows.overdraft)
        rows = evolve(self.rows, overdraft=overdraft, fees=fees or {})
        return Problem(bids, rows, self.unfinished)

    def revenue(self, allocation: Mapping[int, Bundle]) -> int:
        """The winning weights, less any fees and what any overlap costs."""
        earned = revenue(self.bids, allocation)
        return earned if self.rows.is_plain else earned - self.rows.penalty(allocation)

    def winnings(self, allocation: Mapping[int, Bundle]) -> dict[int, Holding]:
        """For each winning bidder in order, all that its seats win, and its bid for that."""
        rows, by_bidder = self.rows, sorted(self.rows.seating.by_bidder(allocation).items())
        return {
            bidder: Holding(rows.supply.together(own.values()), self.revenue(own))
            for bidder, own in by_bidder
        }

    def without(self, absent: Iterable[int]) -> "Problem":
        """Without any seat of these bidders."""
        seats = chain.from_iterable(map(self.rows.seating.seats_of, absent))
        return self.having(without(self.bids, seats))

    def allows(self, allocation: Mapping[int, Bundle]) -> bool:
        """Whether every winner offers for its bundle and meets its tier, within the rows."""
        return len(self.left_of(allocation)) == len(allocation) and self.rows.allow(allocation)

    def left_of(self, allocation: Mapping[int, Bundle]) -> Allocation:
        """Without the bundles that are no longer offered, and any bidder whose tiers it breaks."""
        left = still_offered(self.bids, allocation)
        for tiers in self.rows.seating.tiered.values():
            used = [tier for tier in tiers if any(seat in left for seat in tier.seats)]
            if used and (len(used) > 1 or not self._is_met(used[0], left)):
                left = without(left, chain.from_iterable(tier.seats for tier in used))
        return left

    def _is_met(self, tier: Tier, allocation: Mapping[int, Bundle]) -> bool:
        counting = sum(seat in allocation or seat in self.unfinished for seat in tier.seats)
        return tier.least <= 1 or counting >= tier.least

    def filled_up(self, start: Allocation) -> Allocation:
        """With any offers added that still fit. To an optimum, those are offers of zero."""
        supply, caps, allocation = self.rows.supply, self.rows.caps, dict(start)
        left = supply.left_beside(sold := supply.together(start.values()))
        for seat, offers in self._bids_that_may_join(start).items():
            for bundle in () if seat in allocation or not left else offers:
                if bundle & left == bundle and (
                    caps is None or caps.allow(allocation | {seat: bundle})
                ):
                    allocation[seat] = bundle
                    left = supply.left_beside(sold := supply.together((sold, bundle)))
                    break
        return allocation

    def _bids_that_may_join(self, allocation: Allocation) -> Bids:
        """Each bidder keeps to the tier that it wins in, or else to the first that it meets."""
        seating, caps, bids = self.rows.seating, self.rows.caps, self.bids
        if caps is not None and len(winners := seating.bidders_of(allocation)) == caps.max_winners:
            seats = sorted(chain.from_iterable(map(seating.seats_of, winners)))
            bids = {seat: bids[seat] for seat in seats if seat in bids}
        for tiers in seating.tiered.values():
            used = [tier for tier in tiers if any(seat in allocation for seat in tier.seats)]
            kept = next((tier for tier in used or tiers if self._is_met(tier, allocation)), None)
            bids = without(bids, chain.from_iterable(t.seats for t in tiers if t is not kept))
        return bids

    def units_and_least(self) -> tuple[int, int]:
        """The units of all the items that are wanted, and the fewest in any one bundle."""
        supply, sizes = self.rows.supply, (map(int.bit_count, o) for o in self.bids.values())
        units = sum(supply.count_of(item) for item, _ in supply.quantities(items_in(self.bids)))
        return units, min(chain(*sizes), default=1)

    def as_matrix(self) -> tuple[dict[Column, int], list[Row]]:
        """The entries that can add revenue, and each row that they could together overdraw."""
        weights = weighted_columns(self.bids)
        rows = written_out((self.rows.used_by(*column) for column in weights), self.rows.limit)
        return weights, [row for row in rows.values() if sum(row.amounts) > row.limit]


class Gap(NamedTuple):
    """How much revenue it would cost to make a loser win, and the best allocation in which it does.

    If ``forced`` is None, ``size`` is only a lower bound.
    """

    size: int
    forced: Allocation | None = None


def revenue(bids: Bids, allocation: Mapping[int, Bundle]) -> int:
    return sum([bids[bidder][bundle] for bidder, bundle in allocation.items()])


def dearest(offers: Offers) -> tuple[Bundle, int]:
    """The first bundle with the most weight, and that weight. With no offers both are 0."""
    if is_table(offers) and offers:
        place = offers.prices.argmax()
        return int(offers.bundles[place]), int(offers.prices[place])
    return max(offers.items(), key=itemgetter(1), default=(0, 0))


def with_bonus(offers: Offers, bonus: int) -> Offers:
    if is_table(offers):
        return bulk.PriceTable(offers.bundles, offers.prices + bulk.numbers([bonus]))
    return {bundle: weight + bonus for bundle, weight in offers.items()}


def entry_count(bids: Bids) -> int:
    return sum(map(len, bids.values()))


def items_in(bids: Bids) -> Bundle:
    """All the items that anyone offers for."""
    return reduce(or_, chain.from_iterable(bids.values()), 0)


def still_offered(bids: Bids, allocation: Mapping[int, Bundle]) -> Allocation:
    return {who: bundle for who, bundle in allocation.items() if bundle in bids.get(who, ())}


def without(by_seat: Mapping[int, _T], absent: Iterable[int]) -> dict[int, _T]:
    rest = dict(by_seat)
    for seat in absent:
        rest.pop(seat, None)
    return rest


def weighted_columns(bids: Bids) -> dict[Column, int]:
    """The entries that can add revenue. A weight of 0 would make a soft clause hard."""
    return {
        (bidder, bundle): weight
        for bidder, offers in bids.items()
        for bundle, weight in offers.items()
        if weight > 0
    }

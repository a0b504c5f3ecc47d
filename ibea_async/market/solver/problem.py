"""The winner determination problem, in integers."""

from collections.abc import Iterable, Mapping
from functools import reduce
from itertools import chain
from operator import itemgetter, or_
from typing import NamedTuple

from attrs import evolve

from ..model import bulk
from ..model.bundles import Bundle
from ..model.representation import is_table
from .rows import Row, Rows, written_out

Offers = Mapping[Bundle, int]
"""One bidder's weight on each bundle. Never changed in place, so solvers compare by identity."""

Bids = Mapping[int, Offers]
Allocation = dict[int, Bundle]
Column = tuple[int, Bundle]
"""A bidder and a bundle: one variable of the formula."""

# Compiled code works in integers, and must be able to add a few sums of this size.
MOST_IN_64_BITS = 1 << 61


class Problem(NamedTuple):
    """Choose the entries of ``bids`` that weigh most together, within the limits of ``rows``."""

    bids: Bids
    rows: Rows = Rows()

    def having(self, bids: Bids) -> "Problem":
        """The problem of other bids in the same sale."""
        return Problem(bids, self.rows)

    def scaled(self, bids: Bids, factor: int) -> "Problem":
        """The same, where ``factor`` of the new bids' weight is worth one of the old."""
        overdraft = tuple(price * factor for price in self.rows.overdraft)
        return Problem(bids, evolve(self.rows, overdraft=overdraft))

    def revenue(self, allocation: Mapping[int, Bundle]) -> int:
        """The winning weights, less what any overlap costs."""
        earned = revenue(self.bids, allocation)
        return earned - self.rows.penalty(allocation) if self.rows.overdraft else earned

    def without(self, absent: Iterable[int]) -> "Problem":
        return Problem(without(self.bids, absent), self.rows)

    def allows(self, allocation: Mapping[int, Bundle]) -> bool:
        """Whether every winner offers for its bundle, and no row is overdrawn."""
        is_offered = len(still_offered(self.bids, allocation)) == len(allocation)
        return is_offered and self.rows.allow(allocation)

    def filled_up(self, start: Allocation) -> Allocation:
        """With any offers added that still fit. To an optimum, those are offers of zero."""
        supply, caps, allocation = self.rows.supply, self.rows.caps, dict(start)
        if caps is not None and caps.is_full(start):
            return allocation
        left = supply.left_beside(sold := supply.together(start.values()))
        for bidder, offers in self.bids.items():
            for bundle in () if bidder in allocation or not left else offers:
                if bundle & left == bundle and (
                    caps is None or caps.allow(allocation | {bidder: bundle})
                ):
                    allocation[bidder] = bundle
                    left = supply.left_beside(sold := supply.together((sold, bundle)))
                    break
        return allocation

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


def without(bids: Bids, absent: Iterable[int]) -> dict[int, Offers]:
    rest = dict(bids)
    for bidder in absent:
        rest.pop(bidder, None)
    return rest


def weighted_columns(bids: Bids) -> dict[Column, int]:
    """The entries that can add revenue. A weight of 0 would make a soft clause hard."""
    return {
        (bidder, bundle): weight
        for bidder, offers in bids.items()
        for bundle, weight in offers.items()
        if weight > 0
    }

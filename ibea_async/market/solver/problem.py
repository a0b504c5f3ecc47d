"""The winner determination problem, in integers."""

from collections.abc import Iterable, Mapping, Sequence
from operator import itemgetter
from typing import NamedTuple

from ..model import bulk
from ..model.bundles import Bundle, positions_of
from ..model.representation import is_table
from ..model.supply import ONE_OF_EACH, Supply

Offers = Mapping[Bundle, int]
"""One bidder's weight on each bundle. Never changed in place, so solvers compare by identity."""

Problem = Mapping[int, Offers]
Allocation = dict[int, Bundle]
Column = tuple[int, Bundle]
"""A bidder and a bundle: one variable of the formula."""

# Compiled code works in integers, and must be able to add a few sums of this size.
MOST_IN_64_BITS = 1 << 61


class Gap(NamedTuple):
    """How much revenue it would cost to make a loser win, and the best allocation in which it does.

    If ``forced`` is None, ``size`` is only a lower bound.
    """

    size: int
    forced: Allocation | None = None


def revenue(problem: Problem, allocation: Mapping[int, Bundle]) -> int:
    total = 0
    for bidder, bundle in allocation.items():
        total += problem[bidder][bundle]
    return total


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


def is_feasible(
    problem: Problem, allocation: Mapping[int, Bundle], supply: Supply = ONE_OF_EACH
) -> bool:
    """Whether every winner offers for its bundle, and no item is oversold."""
    for bidder, bundle in allocation.items():
        if bundle not in problem.get(bidder, ()):
            return False
    return supply.fit_together(allocation.values())


def entry_count(problem: Problem) -> int:
    return sum(map(len, problem.values()))


def items_in(problem: Problem) -> Bundle:
    """All the items that anyone offers for."""
    items = 0
    for offers in problem.values():
        for bundle in offers:
            items |= bundle
    return items


def still_offered(problem: Problem, allocation: Mapping[int, Bundle]) -> Allocation:
    return {who: bundle for who, bundle in allocation.items() if bundle in problem.get(who, ())}


def without(problem: Problem, absent: Iterable[int]) -> dict[int, Offers]:
    rest = dict(problem)
    for bidder in absent:
        rest.pop(bidder, None)
    return rest


def weighted_columns(problem: Problem) -> dict[Column, int]:
    """The entries that can add revenue. A weight of 0 would make a soft clause hard."""
    return {
        (bidder, bundle): weight
        for bidder, offers in problem.items()
        for bundle, weight in offers.items()
        if weight > 0
    }


def rows_of(bidder: int, bundle: Bundle) -> tuple[int, ...]:
    """What an entry uses up if it wins: its items, from 0 up, and its bidder, from -1 down."""
    return (*positions_of(bundle), -1 - bidder)


class Row(NamedTuple):
    """Columns by their places, how much each takes if it wins, and how much there is."""

    places: list[int]
    amounts: list[int]
    limit: int


def limiting_rows(columns: Sequence[Column], supply: Supply) -> list[Row]:
    """One for each item and each bidder that its columns could together overdraw."""
    by_item: dict[int, Row] = {}
    by_bidder: dict[int, Row] = {}
    for place, (bidder, bundle) in enumerate(columns):
        rows = [(by_bidder.setdefault(bidder, Row([], [], 1)), 1)]
        for item, quantity in supply.quantities(bundle):
            rows.append((by_item.setdefault(item, Row([], [], supply.count_of(item))), quantity))
        for row, amount in rows:
            row.places.append(place)
            row.amounts.append(amount)
    return [row for row in (*by_item.values(), *by_bidder.values()) if sum(row.amounts) > row.limit]

"""Winner determination that shares no code with the solver under test, to judge a trial by."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from math import prod

import numpy as np
from numpy.typing import NDArray

from ibea_async.market.model.bundles import Bundle, positions_of
from ibea_async.market.model.supply import supply_of
from ibea_async.market.solver import make_solver
from ibea_async.market.solver.problem import (
    MOST_IN_64_BITS,
    Allocation,
    Bids,
    Problem,
    items_in,
    revenue,
)
from ibea_async.market.solver.rows import Rows

MAX_LOTS = 12
MAX_STOCKS = 1 << 13

Counts = tuple[int, ...]
"""A number of units for each item. As a supply, it is empty if there is one of each."""


@lru_cache(maxsize=1 << 14)
def counts_in(bundle: Bundle, supply: Counts) -> Counts:
    counts = []
    for most in supply:
        counts.append((bundle & (1 << most) - 1).bit_count())
        bundle >>= most
    return tuple(counts)


def bundle_with(counts: Counts, supply: Counts) -> Bundle:
    bundle = 0
    for count, most in zip(reversed(counts), reversed(supply), strict=True):
        bundle = bundle << most | (1 << count) - 1
    return bundle


def lots_in(bids: Bids) -> list[Bundle]:
    """The items in groups that no bundle divides. Among a few items, each is a lot by itself."""
    items = items_in(bids)
    if items.bit_length() <= MAX_LOTS:
        return [1 << item for item in range(items.bit_length())]
    lots = [items]
    for bundle in {bundle for offers in bids.values() for bundle in offers}:
        lots = [part for lot in lots for part in (lot & bundle, lot & ~bundle) if part]
    return sorted(lots, key=lambda lot: positions_of(lot)[0])


def independent_parts(bids: Bids) -> list[Bids]:
    """The bidders in groups that want no item in common. Among a few items, all are one group."""
    if items_in(bids).bit_length() <= MAX_LOTS:
        return [bids]
    groups: dict[Bundle, list[int]] = {}
    for bidder, offers in bids.items():
        items, bidders = items_in({bidder: offers}), [bidder]
        for wanted in [wanted for wanted in groups if wanted & items or wanted == items]:
            items, bidders = items | wanted, groups.pop(wanted) + bidders
        groups[items] = bidders
    return [{bidder: bids[bidder] for bidder in sorted(group)} for group in groups.values()]


def _fields_to_count(bids: Bids, supply: Counts) -> list[Bundle]:
    """The bits of each item that could run out. Of items that always go together, one will do."""
    if not supply:
        return [lot & -lot for lot in lots_in(bids)]
    wanted = {bundle: counts_in(bundle, supply) for offers in bids.values() for bundle in offers}
    fields: dict[Counts, Bundle] = {}
    for item in sorted(range(len(supply)), key=supply.__getitem__):
        each = (max((wanted[b][item] for b in offers), default=0) for offers in bids.values())
        if sum(each) > supply[item]:
            field = (1 << supply[item]) - 1 << sum(supply[:item])
            fields.setdefault(tuple(counts[item] for counts in wanted.values()), field)
    return list(fields.values())


class Oracle:
    """Brute force: the most that the first k bidders earn from each *stock* that could be left.

    With too many stocks for that, ``best`` comes from the general solvers, and not from any method
    of ours. `optima` then cannot be used.
    """

    def __init__(self, bids: Bids, supply: Counts = ()) -> None:
        self._bids, self._supply = list(bids.items()), supply
        self._fields = tuple(_fields_to_count(bids, supply))
        self._stocks = prod(field.bit_count() + 1 for field in self._fields)
        self.lists_optima = self._stocks <= MAX_STOCKS

    @cached_property
    def best(self) -> int:
        if self.lists_optima:
            return int(self._tables[-1][-1])
        problem = Problem(dict(self._bids), Rows(supply_of(self._supply)))
        return revenue(problem.bids, make_solver("mip").solve(problem))

    def optima(self, count: int | None = None, stock: int | None = None) -> Iterator[Allocation]:
        """Every best allocation of a stock, by its number, among so many of the first bidders."""
        count = len(self._bids) if count is None else count
        stock = self._stocks - 1 if stock is None else stock
        if not count:
            yield {}
            return
        (bidder, offers), before = self._bids[count - 1], self._tables[count - 1]
        most = self._tables[count][stock]
        for bundle, weight in offers.items():
            enough, left = _stocks_with(bundle, self._fields)
            place = enough.searchsorted(stock)
            if enough[place] == stock and before[left[place]] + weight == most:
                for rest in self.optima(count - 1, int(left[place])):
                    yield rest | {bidder: bundle}
        if before[stock] == most:
            yield from self.optima(count - 1, stock)

    @cached_property
    def _tables(self) -> list[NDArray[np.int64]]:
        total = sum(max(offers.values(), default=0) for _, offers in self._bids)
        tables = [np.zeros(self._stocks, np.int64 if total <= MOST_IN_64_BITS else object)]
        for _, offers in self._bids:
            before, after = tables[-1], tables[-1].copy()
            for bundle, weight in offers.items():
                enough, left = _stocks_with(bundle, self._fields)
                after[enough] = np.maximum(after[enough], before[left] + weight)
            tables.append(after)
        return tables


@lru_cache(maxsize=1 << 12)
def _stocks_with(
    bundle: Bundle, fields: tuple[Bundle, ...]
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The stocks that have enough for a bundle, in order, and what is left of each without it."""
    shape = [field.bit_count() + 1 for field in fields]
    enough = tuple(slice((bundle & field).bit_count(), None) for field in fields)
    stocks = np.arange(prod(shape)).reshape(shape)[enough].ravel()
    return stocks, stocks - stocks[0]


def best_revenue(bids: Bids, supply: Counts = ()) -> int:
    return sum(
        _best_of(tuple(tuple(o.items()) for o in part.values() if o), supply)
        for part in independent_parts(bids)
    )


def best_in(problem: Problem, supply: Counts) -> int:
    """Under limits or overlap, the answer is that of the general solvers."""
    if problem.rows.is_plain:
        return best_revenue(problem.bids, supply)
    return problem.revenue(make_solver("mip").solve(problem))


@lru_cache(maxsize=1 << 10)
def _best_of(bids: tuple[tuple[tuple[Bundle, int], ...], ...], supply: Counts) -> int:
    """Leaving out one bidder leaves most parts as they were."""
    return Oracle(dict(enumerate(map(dict, bids))), supply).best

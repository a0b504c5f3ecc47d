"""The oracle for a sale with several units. It reads bundles itself, as well as solving."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from math import prod

import numpy as np
from numpy.typing import NDArray

from ibea_async.market.model.bundles import Bundle
from ibea_async.market.solver import make_solver
from ibea_async.market.solver.problem import MOST_IN_64_BITS, Allocation, Problem, revenue

MAX_CELLS = 1 << 13

Counts = tuple[int, ...]
"""A number of units for each item."""


def integers_for(problem: Problem) -> type:
    """The type of array in which no total of these offers wraps round."""
    total = sum(max(offers.values(), default=0) for offers in problem.values())
    return np.int64 if total <= MOST_IN_64_BITS else object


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


class UnitOracle:
    """Brute force over quantities: the most that the first k bidders earn from each stock.

    With too many stocks for that, the solver ``mip`` finds ``best``, and `optima` cannot be used.
    """

    def __init__(self, problem: Problem, supply: Counts) -> None:
        self._bids, self._supply = list(problem.items()), supply
        wanted = {b: counts_in(b, supply) for offers in problem.values() for b in offers}
        # An item that cannot run out needs no counting. Of those that go together, one does.
        scarce: dict[Counts, int] = {}
        for item in sorted(range(len(supply)), key=supply.__getitem__):
            each = (max((wanted[b][item] for b in o), default=0) for o in problem.values())
            if sum(each) > supply[item]:
                scarce.setdefault(tuple(counts[item] for counts in wanted.values()), item)
        self._stock = tuple(supply[item] for item in scarce.values())
        self._takes = {b: tuple(counts[k] for k in scarce.values()) for b, counts in wanted.items()}
        self.lists_optima = prod(count + 1 for count in self._stock) <= MAX_CELLS

    @cached_property
    def best(self) -> int:
        if self.lists_optima:
            return int(self._tables[-1][self._stock])
        problem = dict(self._bids)
        return revenue(problem, make_solver("mip", supply=self._supply).solve(problem))

    def optima(self, count: int | None = None, stock: Counts | None = None) -> Iterator[Allocation]:
        """Every best allocation of a stock among so many of the first bidders."""
        count = len(self._bids) if count is None else count
        stock = self._stock if stock is None else stock
        if not count:
            yield {}
            return
        (bidder, offers), before = self._bids[count - 1], self._tables[count - 1]
        most = self._tables[count][stock]
        for bundle, weight in offers.items():
            left = tuple(had - taken for had, taken in zip(stock, self._takes[bundle], strict=True))
            if min(left, default=0) >= 0 and before[left] + weight == most:
                for rest in self.optima(count - 1, left):
                    yield rest | {bidder: bundle}
        if before[stock] == most:
            yield from self.optima(count - 1, stock)

    @cached_property
    def _tables(self) -> list[NDArray[np.int64]]:
        shape = [count + 1 for count in self._stock]
        tables: list[NDArray[np.int64]] = [np.zeros(shape, integers_for(dict(self._bids)))]
        for _, offers in self._bids:
            before, after = tables[-1], tables[-1].copy()
            for bundle, weight in offers.items():
                enough, left = _stocks_with(self._takes[bundle])
                after[enough] = np.maximum(after[enough], before[left] + weight)
            tables.append(after)
        return tables


@lru_cache(maxsize=1 << 12)
def _stocks_with(takes: Counts) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    """The stocks that have so much, and what is left of each once it is taken."""
    return tuple(slice(n, None) for n in takes), tuple(slice(-n or None) for n in takes)

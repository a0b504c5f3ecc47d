"""Dynamic programming over the *grid* of all quantities that could be sold.

Bidders are taken in turn. A table has, for each point of the grid, the most that the bidders so far
can earn from those quantities. The work depends on the size of the grid, and never on the weights.
"""

import math
from functools import lru_cache

import numpy as np
from attrs import frozen

from ...model import bulk
from ...model.bulk.arrays import Numbers, quantities_in
from ...model.supply import UnitSupply
from ..effort import Effort
from ..problem import Allocation, Offers, Problem

_MAX_POINTS = 1 << 21
_MAX_CELLS = 1 << 25
"""Of all the bidders' tables together."""
_MAX_PAIRS = 1 << 21
_MAX_AXES = 30

_Shape = tuple[int, ...]


@frozen
class _Bid:
    offers: Offers
    bundles: Numbers
    weights: Numbers
    quantities: Numbers
    """A row for each entry, and a column for each item."""
    most: Numbers
    """Of each item."""


class GridSolver:
    def __init__(self, supply: UnitSupply, effort: Effort) -> None:
        self._supply = supply
        self._effort = effort
        self._bids: dict[int, _Bid] = {}

    def effort_for(self, problem: Problem) -> float:
        """About what a solve would take, or infinity if its tables would be too large."""
        bids = self._in_order(problem)
        shape = self._axes(bids)[1]
        points = math.prod(shape)
        if len(shape) > _MAX_AXES or points > min(_MAX_POINTS, _MAX_CELLS // len(bids)):
            return math.inf
        middle = (len(bid.weights) for _, bid in bids[1:-1])
        each = (min(_effort_by_entries(shape, count), _effort_by_pairs(shape)) for count in middle)
        return sum(each) + len(bids) * (30 + points // 200)

    def optimise(self, problem: Problem) -> Allocation:
        bids = self._in_order(problem)
        items, shape = self._axes(bids)
        most = sum(int(bid.weights.max()) for _, bid in bids)
        kind = next((k for k in (np.int32, np.int64) if most <= np.iinfo(k).max), object)
        tables = [np.zeros(shape, kind)]
        for place, (_, bid) in enumerate(bids[:-1]):
            wanted, weights = bid.quantities[:, items], bid.weights.astype(kind)
            if place and _effort_by_entries(shape, len(weights)) < _effort_by_pairs(shape):
                tables.append(self._by_entries(tables[-1], wanted, weights))
            else:
                own = _best_within(shape, wanted, weights)
                tables.append(self._by_pairs(tables[-1], own) if place else own)
        allocation, left = {}, np.array(shape) - 1
        for (bidder, bid), table in zip(bids[::-1], tables[::-1], strict=True):
            rests = left - bid.quantities[:, items]
            fitting = np.flatnonzero((rests >= 0).all(axis=1))
            earned = table[tuple(rests[fitting].T)] + bid.weights[fitting].astype(kind)
            if len(earned) and earned.max() > table[tuple(left)]:
                chosen = fitting[earned.argmax()]
                allocation[bidder], left = int(bid.bundles[chosen]), rests[chosen]
        return allocation

    def _in_order(self, problem: Problem) -> list[tuple[int, _Bid]]:
        """The largest bid goes last and the next largest first, since those two cost least."""
        for bidder, offers in problem.items():
            if bidder not in self._bids or self._bids[bidder].offers is not offers:
                table = bulk.PriceTable.of(offers)
                wanted = quantities_in(table.bundles, self._supply.counts)
                most = wanted.max(axis=0, initial=0)
                self._bids[bidder] = _Bid(offers, table.bundles, table.prices, wanted, most)
        bids = [(bidder, self._bids[bidder]) for bidder in problem if problem[bidder]]
        bids.sort(key=lambda pair: -len(pair[1].weights))
        return bids[1:] + bids[:1]

    def _axes(self, bids: list[tuple[int, _Bid]]) -> tuple[Numbers, _Shape]:
        """The items that could run short, and the grid's shape. The caller sees that one could."""
        counts = np.array(self._supply.counts)
        items = np.flatnonzero(sum(bid.most for _, bid in bids) > counts)
        return items, tuple((counts[items] + 1).tolist())

    def _by_entries(self, before: Numbers, wanted: Numbers, weights: Numbers) -> Numbers:
        after, shape = before.copy(), before.shape
        self._effort.spend(_effort_by_entries(shape, len(weights)))
        for quantities, weight in zip(wanted.tolist(), weights.tolist(), strict=True):
            having = after[tuple([slice(count, None) for count in quantities])]
            lacking = before[tuple(map(slice, having.shape))]
            np.maximum(having, lacking + weight, out=having)
            self._effort.check()
        return after

    def _by_pairs(self, before: Numbers, own: Numbers) -> Numbers:
        self._effort.spend(int(_effort_by_pairs(before.shape)))
        parts, rests, starts = _pairs(before.shape)
        sums = own.ravel().take(parts) + before.ravel().take(rests)
        return np.asarray(np.maximum.reduceat(sums, starts).reshape(before.shape))


def _best_within(shape: _Shape, wanted: Numbers, weights: Numbers) -> Numbers:
    """One bidder's table. Entries that differ only in plentiful items share a point."""
    table, order = np.zeros(shape, weights.dtype), np.argsort(weights, kind="stable")
    table[tuple(wanted[order].T)] = weights[order]
    for axis in range(len(shape)):
        np.maximum.accumulate(table, axis=axis, out=table)
    return table


def _effort_by_entries(shape: _Shape, entries: int) -> int:
    return entries * (4 + math.prod(shape) // 1000)


def _effort_by_pairs(shape: _Shape) -> float:
    pairs = math.prod(size * (size + 1) // 2 for size in shape)
    return 40 + pairs // 300 if pairs <= _MAX_PAIRS else math.inf


@lru_cache(maxsize=4)
def _pairs(shape: _Shape) -> tuple[Numbers, Numbers, Numbers]:
    """Each way to split each point in two: the part, the rest, and where each point's begin."""
    wholes = parts = np.zeros(1, np.intp)
    for size in shape:
        whole, part = np.tril_indices(size)
        wholes = (wholes[:, None] * size + whole).ravel()
        parts = (parts[:, None] * size + part).ravel()
    order = np.argsort(wholes, kind="stable")
    wholes, parts = wholes[order], parts[order]
    return parts, wholes - parts, np.flatnonzero(np.diff(wholes, prepend=-1))

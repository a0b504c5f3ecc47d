"""Few items: dynamic programming over all the quantities of them that could be left.

Bidders are taken in turn. A table has, for each such point, the most that the bidders so far can
earn from it. It has an axis only for each item that one of them wants and a later bidder wants too.
The work depends on the sizes of the tables, and never on the weights.
"""

import math
from collections import Counter
from functools import lru_cache, reduce
from itertools import groupby
from operator import or_
from typing import NamedTuple

import numpy as np

from ..model.bulk import arrays
from ..model.bulk.arrays import Numbers
from ..model.bulk.subsets import MAX_SWEPT_ITEMS, swept
from ..model.bulk.tables import PriceTable
from ..model.bundles import bundle_of, positions_of
from ..model.supply import Supply
from .effort import Effort
from .problem import Allocation, Bids, Offers

_Items = int
"""A bit for each item, however many units it has."""
_Shape = tuple[int, ...]
_Index = tuple[int | slice, ...]

_MOST_CELLS = 1 << 26
"""Of all the tables together."""
_MOST_PAIRS = 1 << 21


class _Bid(NamedTuple):
    offers: Offers
    table: PriceTable
    most: dict[int, int]
    """Of each item that it wants."""
    reach: float
    """About how many whole tables its entries together work on."""


class SubsetSolver:
    def __init__(self, supply: Supply, effort: Effort) -> None:
        self._supply = supply
        self._effort = effort
        self._bids: dict[int, _Bid] = {}
        self._kept: list[tuple[_Bid, object, tuple[_Items, Numbers]]] = []
        """The last solve's stages, with what each was made from. They hold up to a change."""

    def effort_for(self, bids: Bids) -> float:
        """About what a solve would take, or infinity if its tables would be too large."""
        order = self._in_order(bids)
        shape = self._shape(_axes(self._counted(order)))
        if (points := math.prod(shape)) > 1 << MAX_SWEPT_ITEMS or points * len(order) > _MOST_CELLS:
            return math.inf
        each = (min(_by_entries(shape, bid), _by_pairs(shape)) for _, bid in order[1:-1])
        return sum(each) + len(order) * (60 + points // 100)

    def optimise(self, bids: Bids) -> Allocation:
        order, supply, kept = self._in_order(bids), self._supply, self._kept
        counted, most = self._counted(order), sum(int(bid.table.prices.max()) for _, bid in order)
        kind = next((k for k in (np.int16, np.int32, np.int64) if most <= np.iinfo(k).max), object)
        wanted = [bundle_of(bid.most) & counted for _, bid in order]
        stages = [(0, np.zeros(1, kind))]
        for place, (_, bid) in enumerate(order[:-1]):
            sides = wanted[place], reduce(or_, wanted[place + 1 :])
            if place >= len(kept) or kept[place][0] is not bid or kept[place][1] != (sides, kind):
                kept[place:] = [(bid, (sides, kind), self._with_bidder(*stages[-1], bid, *sides))]
            stages.append(kept[place][2])
        allocation: Allocation = {}
        for (bidder, bid), (live, table) in zip(order[::-1], stages[::-1], strict=False):
            unsold = supply.left_beside(supply.together(allocation.values()))
            offers = bid.table.where(arrays.inside(bid.table.bundles, unsold))
            left = self._places(np.array([unsold & _units_of(supply, live)], object), live)[0]
            rests = int(left) - self._places(offers.bundles, live)
            earned = table[rests] + offers.prices.astype(kind)
            if len(earned) and earned.max() > table[left]:
                allocation[bidder] = int(offers.bundles[earned.argmax()])
        return allocation

    def _in_order(self, bids: Bids) -> list[tuple[int, _Bid]]:
        """The largest bid goes last and the next largest first, since those two cost least."""
        for bidder, offers in bids.items():
            if bidder not in self._bids or self._bids[bidder].offers is not offers:
                table, share = PriceTable.of(offers), 1 - 1 / (1 + self._supply.most_of_an_item)
                most = dict(self._supply.quantities(arrays.union(table.bundles)))
                reach = float((share ** arrays.sizes(table.bundles)).sum())
                self._bids[bidder] = _Bid(offers, table, most, reach)
        order = [(bidder, self._bids[bidder]) for bidder in bids if bids[bidder]]
        order.sort(key=lambda pair: -len(pair[1].table))
        return order[1:] + order[:1]

    def _counted(self, order: list[tuple[int, _Bid]]) -> _Items:
        """With units, only the items that could run short need an axis."""
        supply, demand = self._supply, Counter[int]()
        for _, bid in order:
            demand.update(bid.most)
        return bundle_of(
            i for i in demand if not supply.has_units or demand[i] > supply.count_of(i)
        )

    def _with_bidder(
        self, live: _Items, table: Numbers, bid: _Bid, items: _Items, later: _Items
    ) -> tuple[_Items, Numbers]:
        """The next stage: its items, and its table."""
        # With the bidder's own items first, each entry works on long runs of the table.
        axes, both = _axes(items) + _axes(live & ~items), _axes(live | items)
        shape, own = self._shape(axes), self._shape(_axes(items))
        places, weights = self._places(bid.table.bundles, items), bid.table.prices
        before = table.reshape([self._shape([i])[0] if live >> i & 1 else 1 for i in both])
        before = np.broadcast_to(before.transpose([both.index(item) for item in axes]), shape)
        if not live or _by_pairs(shape) < _by_entries(shape, bid):
            after = self._alone(own, places, weights).astype(table.dtype)
            if live:
                parts, rests, starts = splits(shape)
                offered = after.repeat(before.size // len(after)).take(parts)
                after = np.maximum.reduceat(offered + before.ravel().take(rests), starts)
            else:
                after += table
        else:
            before, after = before.ravel(), before.flatten()
            for place, weight in zip(places.tolist(), weights.tolist(), strict=True):
                runs, having, lacking = _slices(place, own)
                cells = after.reshape(runs)[having]
                np.maximum(cells, before.reshape(runs)[lacking] + weight, out=cells)
                self._effort.check()
        # An item that nobody later wants is always there for these bidders.
        live = (live | items) & later
        after = after.reshape([*shape, 1])[
            tuple(slice(None) if live >> i & 1 else -1 for i in axes)
        ]
        axes = [item for item in axes if live >> item & 1]
        return live, after[..., 0].transpose([axes.index(item) for item in _axes(live)]).ravel()

    def _alone(self, shape: _Shape, places: Numbers, weights: Numbers) -> Numbers:
        """One bidder's table."""
        if not self._supply.has_units:
            return swept(places, weights, len(shape), 0)
        table = np.zeros(math.prod(shape), weights.dtype)
        np.maximum.at(table, places, weights)
        for axis in range(len(shape)):
            table = np.maximum.accumulate(table.reshape(shape), axis=axis)
        return table.ravel()

    def _places(self, bundles: Numbers, items: _Items) -> Numbers:
        """Where each bundle is in a table of these items."""
        if not self._supply.has_units:
            return arrays.packed_down(bundles, items)
        return arrays.summed(bundles, _strides(self._supply, items))

    def _shape(self, axes: list[int]) -> _Shape:
        return tuple([self._supply.count_of(item) + 1 for item in axes])


@lru_cache(maxsize=256)
def _units_of(supply: Supply, items: _Items) -> int:
    return supply.bundle((item, supply.count_of(item)) for item in positions_of(items))


@lru_cache(maxsize=256)
def _strides(supply: Supply, items: _Items) -> Numbers:
    """How far each unit moves a point in a table of these items, as `arrays.summed` takes it."""
    worth, stride = np.zeros(_units_of(supply, items).bit_length(), np.int64), 1
    for item in positions_of(items):
        worth[list(positions_of(_units_of(supply, 1 << item)))] = stride
        stride *= supply.count_of(item) + 1
    return arrays.worth_by_byte(worth)


def _axes(items: _Items) -> list[int]:
    return list(reversed(positions_of(items)))


def _by_entries(shape: _Shape, bid: _Bid) -> float:
    """The effort of adding a bidder to a table, one entry at a time."""
    return 4 * len(bid.table) + bid.reach * math.prod(shape) / 1000


@lru_cache(maxsize=64)
def _by_pairs(shape: _Shape) -> float:
    """The effort of adding a bidder to a table, by trying each way to split each point."""
    pairs = math.prod(size * (size + 1) // 2 for size in shape)
    return 40 + pairs // 300 if pairs <= _MOST_PAIRS else math.inf


@lru_cache(maxsize=16)
def splits(shape: _Shape) -> tuple[Numbers, Numbers, Numbers]:
    """Each way to split each point in two: the part, the rest, and where each point's begin."""
    wholes = parts = np.zeros(1, np.intp)
    for size in shape:
        whole, part = np.tril_indices(size)
        wholes = (wholes[:, None] * size + whole).ravel()
        parts = (parts[:, None] * size + part).ravel()
    order = np.argsort(wholes, kind="stable")
    wholes, parts = wholes[order], parts[order]
    return parts, wholes - parts, np.flatnonzero(np.diff(wholes, prepend=-1))


@lru_cache(maxsize=1 << 13)
def _slices(place: int, shape: _Shape) -> tuple[_Shape, _Index, _Index]:
    """The points that have enough for the entry at this place, and the same points less it.

    Each axis costs time, so they are in a shape that has one for each run of items of which the
    entry takes all, or none. That shape comes first.
    """
    wanted = [(size, place // math.prod(shape[k + 1 :]) % size) for k, size in enumerate(shape)]
    kinds = [min(n, 1) if n in (0, size - 1) else k + 2 for k, (size, n) in enumerate(wanted)]
    runs: list[tuple[int, int]] = []
    for kind, run in groupby(range(len(shape)), kinds.__getitem__):
        size = math.prod(shape[k] for k in run)
        runs.append((size, kind * (size - 1) if kind < 2 else wanted[kind - 2][1]))
    having, lacking = [slice(n, None) for _, n in runs], [slice(size - n) for size, n in runs]
    return (*(size for size, _ in runs), -1), tuple(having), tuple(lacking)

"""Few items and many bundles: dynamic programming over the subsets of the items.

Bidders are taken in turn. A table has, for each set of items, the most that the bidders so far can
earn from it. It covers only the items that one of them wants and that a later bidder wants too.
"""

from functools import lru_cache, reduce
from itertools import groupby
from operator import or_

import numpy as np

from ..model.bulk.arrays import Numbers, inside, packed_down, sizes, union
from ..model.bulk.subsets import MAX_SWEPT_ITEMS, swept
from ..model.bulk.tables import PriceTable
from ..model.bundles import Bundle, positions_of
from .effort import Effort
from .problem import Allocation, Offers, Problem, entry_count

_Index = tuple[int | slice, ...]

_MOST_CELLS_UNCHECKED = 1 << 22
"""Of all the tables together. Past this, each problem must be worth it by itself."""
_EFFORT_PER_ENTRY = 60
"""About what an LP-based method spends on problems like these."""


class SubsetSolver:
    def __init__(self, effort: Effort) -> None:
        self._effort = effort
        self._tables: dict[int, tuple[Offers, PriceTable, Bundle]] = {}
        self._has_suited = False
        self._kept: list[tuple[PriceTable, object, tuple[Bundle, Numbers]]] = []
        """The last solve's stages, with what each was made from. They hold up to a change."""

    def suits(self, problem: Problem) -> bool:
        """Whether this method is the quicker. Once it has been, it stays while items are few."""
        return self.adopt(problem, _EFFORT_PER_ENTRY * entry_count(problem))

    def adopt(self, problem: Problem, budget: float) -> bool:
        """Take this problem and later ones, if this one would take no more than the ``budget``."""
        bids = self._bids(problem)
        count = reduce(or_, (items for _, _, items in bids), 0).bit_count()
        if count > MAX_SWEPT_ITEMS:
            return False
        if not self._has_suited or len(bids) << count > _MOST_CELLS_UNCHECKED:
            cells = sum(int((1 << count - sizes(t.bundles)).sum()) for _, t, _ in bids[1:-1])
            effort = cells // 1000 + (len(bids) << count) // 100
            self._has_suited = effort <= budget
        return self._has_suited

    def optimise(self, problem: Problem) -> Allocation:
        bids = self._bids(problem)
        most = sum(int(offers.prices.max()) for _, offers, _ in bids)
        kind = next((k for k in (np.int16, np.int32, np.int64) if most <= np.iinfo(k).max), object)
        stages, kept = [(0, np.zeros(1, kind))], self._kept
        for place, (_, offers, items) in enumerate(bids[:-1]):
            later = reduce(or_, (wanted for _, _, wanted in bids[place + 1 :]))
            if (
                place >= len(kept)
                or kept[place][0] is not offers
                or kept[place][1] != (later, kind)
            ):
                del kept[place:]
                kept.append(
                    (offers, (later, kind), self._with_bidder(*stages[-1], offers, items, later))
                )
            stages.append(kept[place][2])
        allocation, unsold = {}, reduce(or_, (items for _, _, items in bids), 0)
        for (bidder, offers, _), (live, table) in zip(bids[::-1], stages[::-1], strict=False):
            offers = offers.where(inside(offers.bundles, unsold))
            left = int(packed_down(np.array([unsold], object), live)[0])
            earned = table[left ^ packed_down(offers.bundles, live)] + offers.prices.astype(kind)
            if len(earned) and earned.max() > table[left]:
                allocation[bidder] = int(offers.bundles[earned.argmax()])
                unsold &= ~allocation[bidder]
        return allocation

    def _bids(self, problem: Problem) -> list[tuple[int, PriceTable, Bundle]]:
        """The largest bid goes last and the next largest first, since those two cost least."""
        for bidder, offers in problem.items():
            if bidder not in self._tables or self._tables[bidder][0] is not offers:
                table = PriceTable.of(offers)
                self._tables[bidder] = offers, table, union(table.bundles)
        bids = [(bidder, *self._tables[bidder][1:]) for bidder in problem if problem[bidder]]
        bids.sort(key=lambda bid: -len(bid[1]))
        return bids[1:] + bids[:1]

    def _with_bidder(
        self, live: Bundle, table: Numbers, offers: PriceTable, items: Bundle, later: Bundle
    ) -> tuple[Bundle, Numbers]:
        """The next stage: its items, and its table."""
        places, own = packed_down(offers.bundles, items), _axes(items)
        axes = own + _axes(live & ~items)
        if not live:
            after = swept(places, offers.prices, len(own), 0).astype(table.dtype) + table
        else:
            # With the bidder's own items first, each entry works on long runs of the table.
            shape = [2 if live >> item & 1 else 1 for item in _axes(live | items)]
            order = [_axes(live | items).index(item) for item in axes]
            before = np.broadcast_to(table.reshape(shape).transpose(order), [2] * len(axes))
            before = np.ascontiguousarray(before)
            after = before.copy()
            for place, weight in zip(places.tolist(), offers.prices.tolist(), strict=True):
                runs, having, lacking = _slices(place, len(own))
                cells = after.reshape(runs)[having]
                np.maximum(cells, before.reshape(runs)[lacking] + weight, out=cells)
                self._effort.check()
        # An item that nobody later wants is always there for these bidders.
        live = (live | items) & later
        after = after.reshape([2] * len(axes) + [1])[
            tuple(slice(None) if live >> item & 1 else 1 for item in axes)
        ]
        axes = [item for item in axes if live >> item & 1]
        return live, after[..., 0].transpose([axes.index(item) for item in _axes(live)]).ravel()


def _axes(items: Bundle) -> list[int]:
    return list(reversed(positions_of(items)))


@lru_cache(maxsize=1 << 13)
def _slices(bundle: int, count: int) -> tuple[tuple[int, ...], _Index, _Index]:
    """A shape with an axis for each run of items in or out of the bundle, since each axis costs.

    Then the sets that have all of the bundle, and the same sets without it.
    """
    bits = (bundle >> item & 1 for item in reversed(range(count)))
    runs = [(bit, 1 << len(list(same))) for bit, same in groupby(bits)]
    having, lacking = (tuple(end if bit else slice(None) for bit, _ in runs) for end in (-1, 0))
    return (*(size for _, size in runs), -1), having, lacking

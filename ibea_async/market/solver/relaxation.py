"""The LP relaxation that guides MaxSAT and bounds gaps, kept warm in HiGHS from solve to solve."""

from collections.abc import Iterable
from itertools import chain
from operator import mul
from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

from ..model.bulk.arrays import Flags, Numbers
from .columns import Columns
from .effort import Effort
from .problem import Bids
from .rows import Rows

SCALE = 1 << 14
"""Duals are rounded to this many parts of one unit of weight."""

_HEAVY = 1 << 30
"""Past this, weights are kept as Python's own integers."""
_MOST_PARTS = 1 << 28
_PRIMAL_SIMPLEX = 4
_MOST_PIECES, _MOST_CLIQUES = 16, 40
_FREE_EFFORT = 450
"""A solve's first bound is no search, and is counted only for what it costs beyond this."""


class Bound(NamedTuple):
    """Row prices that cover every free column, in 1/SCALE. It holds whatever the LP's rounding.

    An allocation earns the ``ceiling``, which is the price of all that is left, less the price of
    each unit that it leaves unsold, less the loss of each column that it takes.
    """

    ceiling: int
    prices: Numbers
    losses: Numbers


class Relaxation:
    def __init__(self, rows: Rows, effort: Effort) -> None:
        self.columns = Columns(rows)
        self.is_packing = rows.is_packing
        self.weights: Numbers = np.zeros(0, np.int64)
        self.levels: NDArray[np.float64] = np.zeros(0)
        self.costs: NDArray[np.float64] = np.zeros(0)
        self._effort = effort
        self._entry_rows = self._starts = np.zeros(0, np.int32)
        self._amounts = np.zeros(0, np.int64)
        self._left: list[int] = []
        self._is_free: Flags = np.zeros(0, bool)
        self._unit = 1
        self._cliques_left = _MOST_CLIQUES * self.is_packing
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        # New weights leave the last basis feasible, and a matrix of small counts needs no scaling.
        self._highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
        self._highs.setOptionValue("simplex_scale_strategy", 0)
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)

    def load(self, bids: Bids) -> Flags:
        """Apply what changed since the last solve, and say which columns' weights rose."""
        changes = self.columns.update(bids)
        if len(self.columns.entries) > len(self.weights):
            self._extend(self.columns.late_rows)
        if self.weights.dtype != object and max(changes.values(), default=0) > _HEAVY:
            self.weights = self.weights.astype(object)
        before = self.weights.copy()
        self.weights[list(changes)] = list(changes.values())
        self._unit = 1 << max(0, int(self.weights.max(initial=0)).bit_length() - 17)
        costs = self.costs = (self.weights / self._unit).astype(float)
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        return np.asarray(self.weights > before)

    def bound(self, free: Flags, left: list[int], is_first: bool) -> Bound:
        """On what the ``free`` columns can earn, if each row has so much ``left``.

        The LP's solution is left in ``levels``.
        """
        for row in range(len(left)) if left != self._left else ():
            self._highs.changeRowBounds(row, -np.inf, left[row])
        self._left = list(left)
        changed = np.flatnonzero(free != self._is_free).astype(np.int32)
        upper, self._is_free = np.where(free[changed], np.inf, 0.0), free.copy()
        self._highs.changeColsBounds(len(changed), changed, np.zeros(len(changed)), upper)
        self._highs.run()
        pivots, size = self._highs.getInfoValue("simplex_iteration_count")[1], len(self._entry_rows)
        effort = 200 + size // 8 + max(0, pivots) * (8 + size // 100)
        self._effort.spent += max(0, effort - _FREE_EFFORT * is_first)
        solution = self._highs.getSolution()
        self.levels = np.array(solution.col_value)
        # Every digit counts: a bound that is one unit of weight too high proves nothing of a tie.
        # The LP's weights are in ``_unit``s and under 2^17, so duals in ``parts`` fit in 60 bits.
        parts = min(self._unit, _MOST_PARTS)
        prices = (np.array(solution.row_dual).clip(0, 2.0**18) * (SCALE * parts) + 0.999).astype(
            np.int64
        )
        prices = prices.astype(self.weights.dtype, copy=False) * (self._unit // parts)
        bound = self.at(prices, left)
        if len(short := np.flatnonzero(free & (bound.losses < 0))):
            top_up = np.zeros_like(prices)
            np.maximum.at(top_up, self._entry_rows[self._starts[short]], -bound.losses[short])
            return self.at(prices + top_up, left)
        return bound

    def at(self, prices: Numbers, left: list[int]) -> Bound:
        """These prices give a bound only if no free column's loss is below 0."""
        cover = np.add.reduceat(prices[self._entry_rows] * self._amounts, self._starts)
        return Bound(sum(map(mul, prices.tolist(), left)), prices, cover - self.weights * SCALE)

    def most_with_each(self, bids: Bids, bidders: Iterable[int]) -> dict[int, int]:
        """For each bidder, a bound on any allocation in which it wins, and so bears some loss."""
        self.load(bids)
        ceiling, _, losses = self.bound(self.weights > 0, self.columns.limits, is_first=True)
        loss_at, places_of = losses.tolist().__getitem__, self.columns.places_of
        return {b: (ceiling - min(map(loss_at, places_of(b)))) // SCALE for b in bidders}

    def left_beside(self, taken: list[int], free: Flags) -> tuple[list[int], Flags]:
        """What these columns leave of each row, and the free columns that fit in that."""
        if not taken and (self.is_packing or not free.any()):
            return self.columns.limits, free
        left = np.array(self.columns.limits, int)
        for place in taken:
            left[self.columns.rows[place]] -= self.columns.amounts[place]
        free = free & np.logical_and.reduceat(self._amounts <= left[self._entry_rows], self._starts)
        if not self.is_packing:  # If all take an item in twos, an odd unit can never be sold.
            steps, used = np.zeros_like(left), free.repeat(list(map(len, self.columns.rows)))
            np.gcd.at(steps, self._entry_rows[used], self._amounts[used])
            left -= left % steps.clip(min=1)
        # No free column uses an empty row. With one unit it is slack, and so gets no price.
        return left.clip(min=1).tolist(), free

    def add_clique(self) -> bool:
        """Add a lasting row for columns that clash in pairs, and that the last LP oversold."""
        levels = self.levels
        split = np.flatnonzero((levels > 0.01) & (levels < 0.99)).tolist()
        if not self._cliques_left or len(split) > _MOST_PIECES:
            return False
        order = np.lexsort((-self.costs, -levels))
        for seed in split:
            clique, rest = list[int](), np.append(seed, order[order != seed])
            while len(rest) and (levels[rest[0]] > 0.01 or levels[clique].sum() > 1.05):
                clique.append(int(rest[0]))
                rest = rest[1:][~self.left_beside(clique[-1:], levels > -1)[1][rest[1:]]]
            self._effort.spend(20 * len(clique))
            if levels[clique].sum() > 1.05:
                self._cliques_left -= 1
                self.columns.add_row(clique)
                self._extend([(place, len(self._left)) for place in clique])
                return True
        return False

    def matrix(self, places: NDArray[np.intp]) -> Flags:
        """Whether each of these columns is in each row."""
        rows = [self.columns.rows[place] for place in places.tolist()]
        matrix = np.zeros((len(rows), len(self.columns.limits)), bool)
        matrix[np.arange(len(rows)).repeat(list(map(len, rows))), list(chain(*rows))] = True
        return matrix

    def _extend(self, late_rows: list[tuple[int, int]]) -> None:
        columns, highs, known = self.columns, self._highs, len(self.weights)
        for limit in columns.limits[highs.getNumRow() :]:
            self._left.append(limit)
            highs.addRow(-np.inf, limit, 0, np.zeros(0, np.int32), np.zeros(0))
        for place, row in late_rows:
            if place < known:
                highs.changeCoeff(row, place, 1.0)
        starts, self._entry_rows = (array.astype(np.int32) for array in columns.packed())
        self._amounts = np.ones(starts[-1], np.int64)
        if not self.is_packing:
            self._amounts[:] = list(chain.from_iterable(columns.amounts))
        self._starts, first, added = starts[:-1], starts[known], len(columns.entries) - known
        zeros, rows, amounts = np.zeros(added), self._entry_rows[first:], self._amounts[first:]
        highs.addCols(
            added, zeros, zeros, zeros, len(rows), starts[known:-1] - first, rows, amounts
        )
        self.weights = np.concatenate((self.weights, np.zeros(added, self.weights.dtype)))
        self._is_free = np.concatenate((self._is_free, np.zeros(added, bool)))

"""The LP relaxation that guides MaxSAT and bounds gaps, kept warm in HiGHS from solve to solve."""

from itertools import chain
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from .columns import Columns
from .effort import Effort
from .problem import Problem

Numbers = NDArray[Any]
"""Exact integers: 64 bits wide, or Python's own where weights are too heavy for that."""
Flags = NDArray[np.bool_]

SCALE = 1 << 10
"""Duals are rounded to this many parts of one unit of weight."""

_HEAVY = 1 << 34
_MOST_PARTS = 1 << 32
_PRIMAL_SIMPLEX = 4
_MOST_PIECES = 16
_FREE_EFFORT = 450
"""A solve's first bound is no search, and is counted only for what it costs beyond this."""
_MOST_CLIQUES = 40


class Relaxation:
    def __init__(self, effort: Effort) -> None:
        self.columns = Columns()
        self.weights: Numbers = np.zeros(0, np.int64)
        self.levels: NDArray[np.float64] = np.zeros(0)
        self.costs: NDArray[np.float64] = np.zeros(0)
        self._effort = effort
        self._entry_rows = self._starts = np.zeros(0, np.int32)
        self._is_free: Flags = np.zeros(0, bool)
        self._unit = 1
        self._cliques = 0
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        # New weights leave the last basis feasible, and a matrix of ones needs no scaling.
        self._highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
        self._highs.setOptionValue("simplex_scale_strategy", 0)
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)

    def load(self, problem: Problem) -> Flags:
        """Apply what changed since the last solve, and say which columns' weights rose."""
        changes = self.columns.update(problem)
        if len(self.columns) > len(self.weights):
            self._extend()
        if self.weights.dtype != object and max(changes.values(), default=0) > _HEAVY:
            self.weights = self.weights.astype(object)
        before = self.weights.copy()
        self.weights[list(changes)] = list(changes.values())
        self._unit = 1 << max(0, int(self.weights.max(initial=0)).bit_length() - 17)
        costs = self.costs = (self.weights / self._unit).astype(float)
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        return np.asarray(self.weights > before)

    def bound(self, free: Flags, is_first: bool) -> tuple[Numbers, Numbers]:
        """Row prices that cover every free column, and each column's loss, in 1/SCALE.

        The revenue of any allocation is the sum of the prices, less the price of each row that it
        leaves unsold, less the loss of each column that it takes. That holds whatever the LP's
        rounding. The LP's solution is left in ``levels``.
        """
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
        parts = min(self._unit, _MOST_PARTS)
        prices = (np.array(solution.row_dual).clip(0, 2.0**18) * (SCALE * parts) + 0.999).astype(
            np.int64
        )
        prices = prices.astype(self.weights.dtype, copy=False) * (self._unit // parts)
        losses = self.losses(prices)
        if len(short := np.flatnonzero(free & (losses < 0))):
            top_up = np.zeros_like(prices)
            np.maximum.at(top_up, self._entry_rows[self._starts[short]], -losses[short])
            prices += top_up
            losses = self.losses(prices)
        return prices, losses

    def add_cliques(self) -> bool:
        """Add rows for sets of pairwise conflicting columns that the last solution oversold.

        They stay for later solves. Where the solution is in very many pieces they do not pay.
        """
        split = np.flatnonzero((self.levels > 0.01) & (self.levels < 0.99))
        if len(split) > _MOST_PIECES or self._cliques >= _MOST_CLIQUES:
            return False
        self._effort.spend(40 * len(split))
        split = split[np.argsort(-self.levels[split], kind="stable")]
        clashes = {place: self.clashing(place) for place in split.tolist()}
        found, before = set[int](), self._cliques
        for seed in clashes:
            clique = [seed]
            for place in clashes if seed not in found else ():
                if place != seed and clashes[place][clique].all():
                    clique.append(place)
            if self.levels[clique].sum() > 1.05:
                found.update(clique)
                self._add_row(self._widened(clique, clashes))
        return self._cliques > before

    def _widened(self, clique: list[int], clashes: dict[int, Flags]) -> list[int]:
        may_join = np.logical_and.reduce([clashes[place] for place in clique])
        may_join[clique] = False
        candidates, rows = np.flatnonzero(may_join), self.columns.rows
        joined: list[set[int]] = []
        for place in candidates[np.argsort(-self.costs[candidates], kind="stable")].tolist():
            if not any(map(set(rows[place]).isdisjoint, joined)):
                joined.append(set(rows[place]))
                clique.append(place)
        return clique

    def _add_row(self, places: list[int]) -> None:
        self._highs.addRow(
            -np.inf, 1.0, len(places), np.array(places, np.int32), np.ones(len(places))
        )
        self.columns.add_row(places)
        starts, self._entry_rows = (array.astype(np.int32) for array in self.columns.packed())
        self._starts, self._cliques = starts[:-1], self._cliques + 1
        self._effort.spend(100 + len(self._entry_rows) // 10)

    def matrix(self, places: NDArray[np.intp]) -> Flags:
        """Whether each of these columns is in each row."""
        rows = [self.columns.rows[place] for place in places.tolist()]
        matrix = np.zeros((len(rows), self.columns.row_count), bool)
        matrix[np.arange(len(rows)).repeat(list(map(len, rows))), list(chain(*rows))] = True
        return matrix

    def clashing(self, place: int) -> Flags:
        """The columns that share a row with this one."""
        is_taken = np.zeros(self.columns.row_count, bool)
        is_taken[self.columns.rows[place]] = True
        return np.logical_or.reduceat(is_taken[self._entry_rows], self._starts)

    def losses(self, prices: Numbers) -> Numbers:
        cover = np.add.reduceat(prices[self._entry_rows], self._starts)
        return np.asarray(cover - self.weights * SCALE)

    def _extend(self) -> None:
        columns, highs, known = self.columns, self._highs, len(self.weights)
        for _ in range(columns.row_count - highs.getNumRow()):
            highs.addRow(-np.inf, 1.0, 0, np.zeros(0, np.int32), np.zeros(0))
        for place, row in columns.late_rows:
            if place < known:
                highs.changeCoeff(row, place, 1.0)
        starts, self._entry_rows = (array.astype(np.int32) for array in columns.packed())
        self._starts, first, added = starts[:-1], starts[known], len(columns) - known
        zeros, rows = np.zeros(added), self._entry_rows[first:]
        highs.addCols(
            added,
            zeros,
            zeros,
            zeros,
            len(rows),
            starts[known:-1] - first,
            rows,
            np.ones(len(rows)),
        )
        self.weights = np.concatenate((self.weights, np.zeros(added, self.weights.dtype)))
        self._is_free = np.concatenate((self._is_free, np.zeros(added, bool)))

"""The LP relaxation that guides the MaxSAT solver, kept warm in HiGHS.

A set of columns is an int whose bit k stands for column k.
"""

from collections.abc import Mapping

import highspy
import numpy as np
from attrs import frozen

from ..model.bundles import bundle_of, positions_of
from .problem import Column

SCALE = 1 << 12
"""Duals are rounded to this many parts of one unit of weight."""

_FRACTIONAL = 1e-6
_MAX_CLIQUES = 100


@frozen
class Bound:
    """An upper bound, exact whatever the LP's rounding, in units of 1/SCALE.

    The revenue of any allocation is ``total``, less the price of each row that it leaves unsold,
    less the loss of each column that it takes.
    """

    total: int
    row_prices: list[tuple[int, int]]
    losses: dict[int, int]


class Relaxation:
    def __init__(self) -> None:
        self.columns: list[Column] = []
        self.conflicts: list[int] = []
        self.weights: list[int] = []
        self.levels: list[float] = []
        self._position: dict[Column, int] = {}
        self._row_of: dict[int, int] = {}  # items count from 0 up, bidders from -1 down
        self._rows: list[int] = []
        self._rows_of_column: list[list[int]] = []
        self._cliques = 0
        self._unit = 1
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)

    @property
    def is_cluttered(self) -> bool:
        return self._cliques > _MAX_CLIQUES

    def load(self, weights: Mapping[Column, int]) -> int:
        """Take new weights, and return the set of columns that have one."""
        for column in weights:
            if column not in self._position:
                self._add_column(column)
        self.weights = [weights.get(column, 0) for column in self.columns]
        self._unit = max(1, max(self.weights) >> 16)
        costs = np.array([weight / self._unit for weight in self.weights])
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        return bundle_of(self._position[column] for column in weights)

    def bound(self, free: int) -> Bound:
        """Solve over the free columns alone, leaving the solution in ``levels``."""
        count, positions = len(self.columns), positions_of(free)
        upper = np.zeros(count)
        upper[list(positions)] = np.inf
        self._highs.changeColsBounds(
            count, np.arange(count, dtype=np.int32), upper.clip(0, 0), upper
        )
        self._highs.run()
        solution = self._highs.getSolution()
        self.levels = solution.col_value
        prices = [max(0, round(dual * SCALE * self._unit)) for dual in solution.row_dual]
        price_of = prices.__getitem__
        for position in positions:
            rows = self._rows_of_column[position]
            prices[rows[0]] += max(0, self.weights[position] * SCALE - sum(map(price_of, rows)))
        losses = {
            position: sum(map(price_of, self._rows_of_column[position]))
            - self.weights[position] * SCALE
            for position in positions
        }
        priced = [(r & free, p) for r, p in zip(self._rows, prices, strict=True) if p and r & free]
        return Bound(sum(price for _, price in priced), priced, losses)

    def rows_within(self, free: int) -> set[int]:
        """The items' and bidders' at-most-one rows, cut down to the free columns."""
        rows = (self._rows[row] & free for row in self._row_of.values())
        return {row for row in rows if row & (row - 1)}

    def fractional(self, free: int) -> list[int]:
        """The free columns that the LP takes in part, the fullest first."""
        split = [p for p in positions_of(free) if _FRACTIONAL < self.levels[p] < 1 - _FRACTIONAL]
        return sorted(split, key=lambda position: -self.levels[position])

    def add_cliques(self, free: int) -> bool:
        """Add rows for sets of pairwise conflicting columns that the LP oversells."""
        split = self.fractional(free)
        by_weight = sorted(range(len(self.columns)), key=lambda position: -self.weights[position])
        found: set[int] = set()
        for seed in split:
            clique, allowed = self._grow(1 << seed, self.conflicts[seed], split)
            if sum(self.levels[position] for position in positions_of(clique)) > 1.05:
                found.add(self._grow(clique, allowed, by_weight)[0])
        for clique in sorted(found):
            self._add_row(clique)
        self._cliques += len(found)
        return bool(found)

    def _grow(self, clique: int, allowed: int, order: list[int]) -> tuple[int, int]:
        for position in order:
            if allowed >> position & 1:
                clique |= 1 << position
                allowed &= self.conflicts[position]
        return clique, allowed

    def _add_row(self, members: int) -> int:
        positions = np.array(positions_of(members), dtype=np.int32)
        self._highs.addRow(-np.inf, 1.0, len(positions), positions, np.ones(len(positions)))
        for position in positions_of(members):
            self._rows_of_column[position].append(len(self._rows))
        self._rows.append(members)
        return len(self._rows) - 1

    def _add_column(self, column: Column) -> None:
        bidder, bundle = column
        position = self._position[column] = len(self.columns)
        rows, conflicts = [], 0
        for key in (*positions_of(bundle), -1 - bidder):
            if key not in self._row_of:
                self._row_of[key] = self._add_row(0)
            rows.append(self._row_of[key])
            conflicts |= self._rows[rows[-1]]
        for other in positions_of(conflicts):
            self.conflicts[other] |= 1 << position
        for row in rows:
            self._rows[row] |= 1 << position
        self.columns.append(column)
        self.conflicts.append(conflicts)
        self._rows_of_column.append(rows)
        self._highs.addCol(0, 0, 0, len(rows), np.array(rows, dtype=np.int32), np.ones(len(rows)))

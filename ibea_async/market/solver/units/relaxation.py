"""A bound on revenue, from a price for each unit of an item.

At any such prices, let each bidder's *profit* be the most that one of its entries has over the cost
of its units, or 0. No allocation earns more than the price of the whole supply plus all the
profits. It earns just that, less the price of each unit left unsold, less the profit that each
bidder forgoes. An LP suggests the prices in floating point, and the rest is worked out in integers.
"""

from collections.abc import Sequence
from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

from ...model import bulk
from ...model.bulk.arrays import Flags, Numbers, quantities_in
from ...model.supply import UnitSupply
from ..effort import Effort
from ..problem import Problem, weighted_columns

SCALE = 1 << 14
"""Prices are rounded to this many parts of one unit of weight."""

_HEAVY = 1 << 32


class Bound(NamedTuple):
    """In 1/SCALE. ``profits`` are by the bidder's place, and ``losses`` by the entry's."""

    ceiling: int
    prices: Numbers
    profits: Numbers
    losses: Numbers
    levels: NDArray[np.float64]


class UnitRelaxation:
    """Of one problem. An entry's place is that in ``columns``."""

    def __init__(self, problem: Problem, supply: UnitSupply, effort: Effort) -> None:
        weights = weighted_columns(problem)
        self.columns = list(weights)
        self.supply = np.array(supply.counts)
        heaviest = max(weights.values())
        self.weights = np.array(list(weights.values()), object if heaviest > _HEAVY else np.int64)
        self.quantities = quantities_in(bulk.numbers([b for _, b in weights]), supply.counts)
        self.bidders, self.owners = np.unique([who for who, _ in weights], return_inverse=True)
        self._problem = problem
        self._units = supply
        self._effort = effort
        self._unit = 1 << max(0, heaviest.bit_length() - 17)
        self._highs = self._model()
        effort.spend(self.effort_to_build(len(weights)))

    @staticmethod
    def effort_to_build(entries: int) -> int:
        return 500 + 6 * entries

    def bound(self, free: Flags, left: Numbers) -> Bound:
        """On what the ``free`` entries can earn from the units that are ``left``."""
        highs, count, items = self._highs, len(free), len(left)
        highs.changeColsBounds(count, np.arange(count, dtype=np.int32), np.zeros(count), free * 1e9)
        for item, units in enumerate(left.tolist()):
            highs.changeRowBounds(item, -np.inf, units)
        highs.run()
        pivots = max(0, highs.getInfoValue("simplex_iteration_count")[1])
        self._effort.spend(300 + count // 2 + 2 * items + pivots * (5 + count // 50))
        solution = highs.getSolution()
        duals = np.array(solution.row_dual[:items]).clip(0, 2.0**18) * (SCALE << 28)
        prices = np.array([int(dual) * self._unit >> 28 for dual in duals], self.weights.dtype)
        surplus = self.weights * SCALE - self.quantities.dot(prices)
        profits = np.zeros(len(self.bidders), self.weights.dtype)
        np.maximum.at(profits, self.owners[free], surplus[free])
        ceiling = sum(map(int.__mul__, prices.tolist(), left.tolist())) + sum(profits.tolist())
        losses = profits[self.owners] - surplus
        return Bound(ceiling, prices, profits, losses, np.array(solution.col_value))

    def least_gaps(self, best: int, losers: Sequence[int]) -> dict[int, int]:
        """Lower bounds on these bidders' gaps. ``best`` is the optimum's revenue."""
        bound = self.bound(np.ones(len(self.columns), bool), self.supply)
        prices = bound.prices.tolist()
        profits = dict(zip(self.bidders.tolist(), bound.profits.tolist(), strict=True))

        def surplus(bundle: int, weight: int) -> int:
            cost: int = sum(prices[item] * n for item, n in self._units.quantities(bundle))
            return weight * SCALE - cost

        gaps = {}
        for loser in losers:
            most = max(surplus(*offer) for offer in self._problem[loser].items())
            gaps[loser] = max(0, best - (bound.ceiling - profits.get(loser, 0) + most) // SCALE)
        return gaps

    def _model(self) -> "highspy.Highs":
        """A row for each item, and then one for each bidder."""
        count, items = self.quantities.shape
        entries, rows = np.nonzero(self.quantities)
        values = np.append(self.quantities[entries, rows], np.ones(count))
        entries, rows = np.append(entries, np.arange(count)), np.append(rows, items + self.owners)
        order, height = np.argsort(entries, kind="stable"), items + len(self.bidders)
        model = highspy.HighsLp()
        model.sense_ = highspy.ObjSense.kMaximize
        model.num_col_, model.num_row_ = count, height
        model.col_cost_ = (self.weights / self._unit).astype(float)
        model.col_lower_ = model.col_upper_ = np.zeros(count)
        model.row_lower_, model.row_upper_ = np.full(height, -np.inf), np.ones(height)
        model.a_matrix_.format_ = highspy.MatrixFormat.kColwise
        model.a_matrix_.start_ = np.searchsorted(entries[order], np.arange(count + 1)).tolist()
        model.a_matrix_.index_ = rows[order].tolist()
        model.a_matrix_.value_ = values[order]
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")
        highs.passModel(model)
        return highs

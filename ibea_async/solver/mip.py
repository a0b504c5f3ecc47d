"""The baseline: a fresh HiGHS model for each problem."""

from collections.abc import Sequence
from itertools import accumulate

import highspy
import numpy as np

from ..model.errors import AuctionError
from .base import Solver
from .problem import FLOAT_SAFE_WEIGHT, Allocation, Problem, Row, limiting_rows, weighted_columns
from .sigint import with_sigint_deferred

_EFFORT_PER_ENTRY = 200


class MipSolver(Solver):
    def __init__(self, exact: Solver) -> None:
        """``exact`` is for weights too heavy for floats, and has the supply and the effort."""
        super().__init__(exact.effort, exact.supply)
        self._exact = exact

    def optimise(self, problem: Problem, start: Allocation) -> tuple[Allocation, str]:
        weights = weighted_columns(problem)
        if not weights:
            return {}, "mip"
        if sum(weights.values()) > FLOAT_SAFE_WEIGHT:
            return self._exact.optimise(problem, start)
        columns = list(weights)
        self.effort.spend(_EFFORT_PER_ENTRY * len(columns))
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("mip_rel_gap", 0.0)
        highs.passModel(_packing_model(list(weights.values()), limiting_rows(columns, self.supply)))

        def run(signals: list[int]) -> None:
            highs.cbMipInterrupt.subscribe(
                lambda event: event.interrupt(bool(signals) or self.effort.is_interrupted)
            )
            highs.run()

        with_sigint_deferred(run)
        self.effort.check()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise AuctionError(f"HiGHS stopped with {highs.getModelStatus().name}")
        levels = highs.getSolution().col_value
        return dict(c for c, level in zip(columns, levels, strict=True) if level > 0.5), "mip"

    def least_gaps(self, problem: Problem, best: int, losers: Sequence[int]) -> dict[int, int]:
        return self._exact.least_gaps(problem, best, losers)


def _packing_model(weights: list[int], rows: list[Row]) -> "highspy.HighsLp":
    model = highspy.HighsLp()
    model.sense_ = highspy.ObjSense.kMaximize
    model.num_col_, model.num_row_ = len(weights), len(rows)
    model.col_cost_ = np.array(weights, dtype=float)
    model.col_lower_, model.col_upper_ = np.zeros(len(weights)), np.ones(len(weights))
    model.row_lower_, model.row_upper_ = (
        np.full(len(rows), -np.inf),
        np.array([row.limit for row in rows], float),
    )
    model.integrality_ = [highspy.HighsVarType.kInteger] * len(weights)
    model.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    model.a_matrix_.start_ = [0, *accumulate(len(row.places) for row in rows)]
    model.a_matrix_.index_ = [place for row in rows for place in row.places]
    model.a_matrix_.value_ = np.array([amount for row in rows for amount in row.amounts], float)
    return model

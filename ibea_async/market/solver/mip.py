"""A fresh HiGHS model for each problem, whose answer CP-SAT then proves or betters.

HiGHS works in floats. From totals of about 2^34 it calls allocations optimal that are one short.
"""

from itertools import accumulate

import highspy
import numpy as np

from ..model.supply import Supply
from .effort import Effort
from .problem import Allocation, Problem, Row, is_feasible, limiting_rows, weighted_columns
from .sigint import with_sigint_deferred

_EFFORT_PER_ENTRY = 200
_BITS_OF_A_WEIGHT = 40
"""Heavier weights are scaled down to this, as HiGHS takes very large ones for infinite."""


def suggestion_of_highs(problem: Problem, supply: Supply, effort: Effort) -> Allocation:
    """What HiGHS takes for the best allocation. It is feasible, and nothing more is known."""
    if not (weights := weighted_columns(problem)):
        return {}
    columns = list(weights)
    effort.spend(_EFFORT_PER_ENTRY * len(columns))
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.passModel(_packing_model(list(weights.values()), limiting_rows(columns, supply)))

    def run(signals: list[int]) -> None:
        highs.cbMipInterrupt.subscribe(
            lambda event: event.interrupt(bool(signals or effort.stop.flag[0]))
        )
        highs.run()

    with_sigint_deferred(run)
    levels = highs.getSolution().col_value
    found = dict(c for c, level in zip(columns, levels, strict=False) if level > 0.5)
    return found if is_feasible(problem, found, supply) else {}


def _packing_model(weights: list[int], rows: list[Row]) -> "highspy.HighsLp":
    model = highspy.HighsLp()
    model.sense_ = highspy.ObjSense.kMaximize
    model.num_col_, model.num_row_ = len(weights), len(rows)
    scale = 1 << max(0, max(weights).bit_length() - _BITS_OF_A_WEIGHT)
    model.col_cost_ = np.array([weight / scale for weight in weights])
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

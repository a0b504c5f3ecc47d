"""A fresh HiGHS model for each problem, whose answer CP-SAT then proves or betters.

HiGHS works in floats. From totals of about 2^34 it calls allocations optimal that are one short.
"""

import highspy
import numpy as np

from .effort import Effort
from .problem import Allocation, Problem
from .sigint import with_sigint_deferred

_EFFORT_PER_ENTRY = 200
_BITS_OF_A_WEIGHT = 40
"""Heavier weights are scaled down to this, as HiGHS takes very large ones for infinite."""


def suggestion_of_highs(problem: Problem, effort: Effort) -> Allocation:
    """What HiGHS takes for the best allocation. It is feasible, and nothing more is known."""
    weights, rows = problem.as_matrix()
    effort.spend(_EFFORT_PER_ENTRY * (count := len(weights)))
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    scale = 1 << max(0, max(weights.values(), default=0).bit_length() - _BITS_OF_A_WEIGHT)
    highs.addVars(count, np.zeros(count), np.ones(count))
    highs.changeColsCost(count, np.arange(count), np.array([w / scale for w in weights.values()]))
    highs.changeColsIntegrality(count, np.arange(count), np.ones(count, np.uint8))
    for places, amounts, limit in rows:
        highs.addRow(-np.inf, limit, len(places), np.array(places), np.array(amounts, float))

    def run(signals: list[int]) -> None:
        highs.cbMipInterrupt.subscribe(lambda e: e.interrupt(bool(signals or effort.stop.flag[0])))
        highs.run()

    with_sigint_deferred(run)
    levels = highs.getSolution().col_value
    found = dict(c for c, level in zip(weights, levels, strict=False) if level > 0.5)
    return found if problem.allows(found) else {}

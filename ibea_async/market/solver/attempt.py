"""One solve: what is known while it runs, and what comes out."""

import time
from typing import NamedTuple

from .problem import Allocation, Problem, dearest


class Solution(NamedTuple):
    """The best allocation found. No allocation earns more than ``bound``."""

    allocation: Allocation
    revenue: int
    bound: int
    stage: str | None
    """The name of what proved it optimal, or None if the solve was stopped before that."""

    @property
    def is_optimal(self) -> bool:
        return self.stage is not None


class Attempt:
    """Each method that works on a problem starts from the best so far, and leaves its own.

    Another thread may take `so_far` at any time.
    """

    def __init__(self, problem: Problem, start: Allocation) -> None:
        self.problem = problem
        self.best = start
        self.began = time.perf_counter()
        self._bound: int | None = None

    @property
    def unreduced(self) -> "Attempt":
        """The same, on the problem as it was before `reduction.py` made entries up."""
        return self

    def offer(self, allocation: Allocation) -> None:
        """Keep this feasible allocation if it earns more. In a tie the earlier one stays."""
        problem, best = self.problem, self.best
        if allocation != best and problem.revenue(allocation) > problem.revenue(best):
            self.best = allocation

    def settle(self, optimum: Allocation | None, stage: str) -> str | None:
        """Offer the optimum, if a method found one, and pass on the name of its proof."""
        self.offer(optimum or self.best)
        return None if optimum is None else stage

    def limit(self, bound: int) -> None:
        """Note that no allocation earns more than this."""
        self._bound = bound if self._bound is None else min(self._bound, bound)

    def so_far(self) -> Solution:
        best, bound = self.best, self._bound
        if bound is None:
            bound = sum(dearest(offers)[1] for offers in list(self.problem.bids.values()))
        earned = self.problem.revenue(best)
        return Solution(best, earned, max(earned, bound), None)

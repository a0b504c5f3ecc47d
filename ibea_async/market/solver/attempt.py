"""One solve: what is known while it runs, and what comes out."""

import time
from typing import NamedTuple

from .problem import Allocation, Problem, dearest, revenue


class Solution(NamedTuple):
    """The best allocation found. No allocation earns more than ``bound``."""

    allocation: Allocation
    revenue: int
    bound: int
    stage: str | None
    """The name of what proved it optimal, or None if the solve was stopped before that."""


class Attempt:
    """Each method that works on a problem starts from the best so far, and leaves its own.

    Another thread may take `so_far` at any time.
    """

    __slots__ = ("_bound", "began", "best", "problem")

    def __init__(self, problem: Problem, start: Allocation) -> None:
        self.problem = problem
        self.best = start
        self.began = time.perf_counter()
        self._bound: int | None = None

    def offer(self, allocation: Allocation) -> None:
        """Keep this feasible allocation if it earns more. In a tie the earlier one stays."""
        problem, best = self.problem, self.best
        if allocation != best and revenue(problem, allocation) > revenue(problem, best):
            self.best = allocation

    def limit(self, bound: int) -> None:
        """Note that no allocation earns more than this."""
        self._bound = bound if self._bound is None else min(self._bound, bound)

    def so_far(self) -> Solution:
        best, bound = self.best, self._bound
        if bound is None:
            bound = sum(dearest(offers)[1] for offers in list(self.problem.values()))
        earned = revenue(self.problem, best)
        return Solution(best, earned, max(earned, bound), None)

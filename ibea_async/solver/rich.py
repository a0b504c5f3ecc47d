"""Telling, before NumPy is loaded, whether a problem may suit the subset method."""

from typing import TYPE_CHECKING

from .effort import Effort
from .problem import Allocation, Problem

if TYPE_CHECKING:
    from .dynamic_program import SubsetSolver

_RICH_BIDDER = 256


class RichProblems:
    def __init__(self, effort: Effort) -> None:
        self._effort = effort
        self._solver: SubsetSolver | None = None

    def suit(self, problem: Problem) -> bool:
        if self._solver is None:
            if max(map(len, problem.values()), default=0) < _RICH_BIDDER:
                return False
            from .dynamic_program import SubsetSolver

            self._solver = SubsetSolver(self._effort)
        return self._solver.suits(problem)

    def optimise(self, problem: Problem) -> Allocation | None:
        return self._solver.optimise(problem) if self.suit(problem) and self._solver else None

"""The default solver: MaxSAT, until its work would have paid for loading the compiled search."""

import math
from collections.abc import Sequence

from .base import Solver
from .cliques import Conflicts
from .effort import OverBudget
from .maxsat.solver import MaxSatSolver
from .problem import Allocation, Gap, Problem
from .search import SearchSolver
from .small import is_tiny

LOADING_EFFORT = 380_000
"""About what importing Numba and loading its cache costs."""
_UNCOUNTED_EFFORT_OF_A_GAP = 1500


class AutoSolver(Solver):
    def __init__(self) -> None:
        super().__init__()
        self.effort.budget = LOADING_EFFORT
        self._maxsat = MaxSatSolver(self.effort)
        self._search = SearchSolver()
        self._conflicts = Conflicts()

    def prepare(self, problem: Problem) -> None:
        if not self._search.subset_solver_for(problem):
            self._maxsat.prepare(problem)

    def is_quick(self, problem: Problem) -> bool:
        return is_tiny(problem)

    def gaps(self, problem: Problem, optimum: Allocation, losers: Sequence[int]) -> dict[int, Gap]:
        if not is_tiny(problem):  # There are so many that even MaxSAT's easy solves add up.
            self.effort.budget -= _UNCOUNTED_EFFORT_OF_A_GAP * len(losers)
        return super().gaps(problem, optimum, losers)

    def effort_spent(self) -> int:
        return self.effort.spent + self._search.effort.spent

    def interrupt(self) -> None:
        super().interrupt()
        self._search.interrupt()

    def optimise(self, problem: Problem, start: Allocation) -> tuple[Allocation, str]:
        if self.effort.budget < math.inf and not self._search.subset_solver_for(problem):
            try:
                if graph := self._conflicts.graph_if_dense(problem):
                    return graph.search(start, self.effort), "clique"
                return self._maxsat.optimise(problem, start)
            except OverBudget:
                self.effort.budget = math.inf
        return self._search.optimise(problem, start)

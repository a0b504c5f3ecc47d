"""The solver that uses MaxSAT alone."""

from contextlib import suppress
from typing import TYPE_CHECKING

from ..base import Solver
from ..effort import Effort
from ..problem import Allocation, Problem, entry_count, still_offered
from ..thinning import Thinner
from .tiny import by_inspection, solve_tiny

if TYPE_CHECKING:
    from .splitting import Splitter

_TINY_ENTRIES = 24


class MaxSatSolver(Solver):
    def __init__(self, effort: Effort | None = None) -> None:
        super().__init__(effort)
        self._thinner = Thinner()
        self._splitter: Splitter | None = None

    def prepare(self, problem: Problem) -> None:
        if by_inspection(problem) is None:
            from . import rc2  # noqa: F401

            if entry_count(self._thinner.thinned(problem)) > _TINY_ENTRIES:
                from . import splitting  # noqa: F401

    def optimise(self, problem: Problem, start: Allocation) -> tuple[Allocation, str]:
        if (found := by_inspection(problem)) is not None:
            return found, "lp-bound"
        problem = self._thinner.thinned(problem)
        start = still_offered(problem, start)
        if self._splitter is None and entry_count(problem) <= _TINY_ENTRIES:
            from .rc2 import OutOfCores

            with suppress(OutOfCores):
                return solve_tiny(problem, start, self.effort)
        if self._splitter is None or self._splitter.is_cluttered(problem):
            from .splitting import Splitter

            self._splitter = Splitter(self.effort)
        return self._splitter.optimise(problem, start)

"""The default solver, which takes the cheapest proof that works."""

from typing import TYPE_CHECKING

from .base import Solver
from .problem import Allocation, Problem, items_in, still_offered, thinned
from .small import is_small, is_tiny, solve_small

if TYPE_CHECKING:
    from .compiled.engine import Engine

_CROWD_PER_ITEM = 8


class AutoSolver(Solver):
    """Exhaustive search, then the LP bound, then branch and bound, then RC2 or HiGHS."""

    def __init__(self) -> None:
        super().__init__()
        self._engine: Engine | None = None
        self._last_resort: Solver | None = None
        self._items = 0

    def prepare(self, problem: Problem) -> None:
        problem = self._without_crowd(problem)
        if not is_small(problem) or solve_small(problem) is None:
            self._loaded_engine()

    def is_quick(self, problem: Problem) -> bool:
        return self._engine is None and is_tiny(problem)

    def interrupt(self) -> None:
        super().interrupt()
        for stage in (self._engine, self._last_resort):
            if stage is not None:
                stage.interrupt()

    def optimise(self, problem: Problem, start: Allocation) -> tuple[Allocation, str]:
        problem = self._without_crowd(problem)
        start = still_offered(problem, start)
        if self._engine is None and is_small(problem):
            found = solve_small(problem)
            if found is not None:
                return found, "exhaustive"
        found, stage = self._loaded_engine().optimise(problem, start)
        if stage is not None:
            return found, stage
        if self._last_resort is None:
            from .mip import MipSolver

            self._last_resort = MipSolver()
        self._stop_if_interrupted()
        return self._last_resort.optimise(problem, found)

    def _without_crowd(self, problem: Problem) -> Problem:
        if len(problem) > _CROWD_PER_ITEM * self._items.bit_count():
            self._items |= items_in(problem)
        if len(problem) > _CROWD_PER_ITEM * self._items.bit_count():
            return thinned(problem)
        return problem

    def _loaded_engine(self) -> "Engine":
        if self._engine is None:
            from .compiled.engine import Engine

            self._engine = Engine()
            self._stop_if_interrupted()
        return self._engine

"""The solvers ``auto``, ``maxsat`` and ``search``, for a sale with units."""

import math
from collections.abc import Sequence
from functools import cached_property

from ...model.supply import UnitSupply
from ..base import Solver
from ..effort import Effort, OverBudget
from ..problem import MOST_IN_64_BITS, Allocation, Problem, dearest, entry_count
from .grid import GridSolver
from .relaxation import UnitRelaxation
from .splitting import UnitSplitter

_MAXSAT_EFFORT = 60_000
"""`auto` leaves MaxSAT once it has worked so long."""
_LARGE_BID = 64
"""With such bids the LP bound is weak, and MaxSAT would only use up its effort."""
_EFFORT_OF_CP_SAT = 300_000
"""About what CP-SAT takes to load, and to solve a problem that splitting finds hard."""


class UnitSolver(Solver):
    """``maxsat`` only splits. ``search`` takes what is quickest, and ``auto`` moves on to that."""

    def __init__(self, name: str, supply: UnitSupply, effort: Effort | None = None) -> None:
        super().__init__(effort, supply)
        self._maxsat_until = {"maxsat": math.inf, "auto": _MAXSAT_EFFORT, "search": 0}[name]
        self._units = supply
        self._grid = GridSolver(supply, self.effort)
        self._splitter = UnitSplitter(supply, self.effort)
        self._splitting_effort = 0
        """What a solve by splitting has lately taken, or was given up at."""

    def optimise(self, problem: Problem, start: Allocation) -> tuple[Allocation, str]:
        if (found := self._each_its_best(problem)) is not None:
            return found, "lp-bound"
        if self._maxsat_until == math.inf:
            return self._splitter.optimise(problem, start)
        grid_effort, cp_sat_effort = self._grid.effort_for(problem), self._effort_of_cp_sat(problem)
        has_small_bids = max(map(len, problem.values())) < _LARGE_BID
        early_effort = max(0, self._maxsat_until - self.effort.spent) * has_small_bids
        budget = max(early_effort, min(grid_effort, cp_sat_effort))
        # Splitting is often quick, but can take for ever. So it gets what the next best would take.
        if early_effort or budget > max(
            self._splitting_effort, self._splitter.least_effort(problem)
        ):
            if solved := self._split_within(budget, problem, start):
                return solved
        else:
            self._splitting_effort -= self._splitting_effort // 16  # So that it is tried again.
        if grid_effort <= cp_sat_effort:
            return self._grid.optimise(problem), "subsets"
        return self._cp_sat.optimise(problem, start)

    def _each_its_best(self, problem: Problem) -> Allocation | None:
        """The optimum, if there is enough for everyone."""
        tops = ((bidder, *dearest(offers)) for bidder, offers in problem.items())
        best = {bidder: bundle for bidder, bundle, weight in tops if weight}
        return best if self.supply.fit_together(best.values()) else None

    @staticmethod
    def _effort_of_cp_sat(problem: Problem) -> float:
        if sum(dearest(offers)[1] * len(offers) for offers in problem.values()) > MOST_IN_64_BITS:
            return math.inf
        return _EFFORT_OF_CP_SAT + 500 * entry_count(problem)

    def _split_within(
        self, budget: float, problem: Problem, start: Allocation
    ) -> tuple[Allocation, str] | None:
        before = self.effort.spent
        self.effort.budget = before + budget
        try:
            return self._splitter.optimise(problem, start)
        except OverBudget:
            return None
        finally:
            self.effort.budget = math.inf
            spent = self.effort.spent - before
            self._splitting_effort = 4 * spent if spent > budget else spent

    def least_gaps(self, problem: Problem, best: int, losers: Sequence[int]) -> dict[int, int]:
        return UnitRelaxation(problem, self._units, self.effort).least_gaps(best, losers)

    @cached_property
    def _cp_sat(self) -> Solver:
        from ..cp_sat import CpSatSolver

        return CpSatSolver(UnitSolver("maxsat", self._units, self.effort))

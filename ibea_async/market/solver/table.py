"""The one place where a method is chosen. The first in its row that suits a problem tries it."""

from collections.abc import Sequence

from ..model.supply import Supply, UnitSupply
from . import methods as m
from .attempt import Attempt
from .base import Solver
from .effort import Effort
from .exhaustive import is_tiny
from .problem import Allocation, Gap, Problem

_Row = tuple[type[m.Method], ...]

_SEARCH: _Row = (m.Subsets, m.Exhaustive, m.Cliques, m.InTurns, m.Inspection, m.MaxSat)
_ONE_OF_EACH: dict[str, _Row] = {
    "auto": (m.Subsets, m.Inspection, m.EarlyCliques, m.EarlyMaxSat, *_SEARCH),
    "maxsat": (m.Inspection, m.MaxSat),
    "search": _SEARCH,
    "mip": (m.Mip, m.Inspection, m.MaxSat),
}
_WITH_UNITS: dict[str, _Row] = {
    "auto": (m.Inspection, m.EarlyUnitMaxSat, m.Grid, m.CpSat, m.UnitMaxSat),
    "maxsat": (m.Inspection, m.UnitMaxSat),
    "search": (m.Inspection, m.BriefUnitMaxSat, m.Grid, m.CpSat, m.UnitMaxSat),
    "mip": (m.Mip, m.Inspection, m.UnitMaxSat),
}

_UNCOUNTED_EFFORT_OF_A_GAP = 1500


class TableSolver(Solver):
    """Each row ends with a method that takes any problem."""

    def __init__(self, name: str, supply: Supply) -> None:
        super().__init__(supply)
        self.shared = m.Shared(supply, self.effort)
        row = (_WITH_UNITS if supply.has_units else _ONE_OF_EACH)[name]
        self._methods = [method(self.shared) for method in row]
        self._has_quick_start = name in ("auto", "search") and not supply.has_units

    def optimise(self, attempt: Attempt) -> str:
        problem = attempt.problem
        for method in self._methods:
            if method.suits(problem) and (stage := method.solve(attempt)):
                return stage
        raise AssertionError("the last method of a row never hands over")

    def prepare(self, problem: Problem) -> None:
        if not self.supply.has_units:
            any(method.suits(problem) and method.prepare(problem) for method in self._methods)

    def skip_exhaustive_search(self) -> None:
        """For a caller with so many auctions that loading the compiled search costs it nothing."""
        self.shared.is_worth_loading = True

    def is_quick(self, problem: Problem) -> bool:
        return self._has_quick_start and is_tiny(problem)

    def gaps(self, problem: Problem, optimum: Allocation, losers: Sequence[int]) -> dict[int, Gap]:
        if not is_tiny(problem):  # There are so many that even MaxSAT's easy solves add up.
            self.shared.early_effort -= _UNCOUNTED_EFFORT_OF_A_GAP * len(losers)
        return super().gaps(problem, optimum, losers)

    def least_gaps(self, problem: Problem, best: int, losers: Sequence[int]) -> dict[int, int]:
        if not isinstance(self.supply, UnitSupply):
            return super().least_gaps(problem, best, losers)
        from .units.relaxation import UnitRelaxation

        return UnitRelaxation(problem, self.supply, self.effort).least_gaps(best, losers)


def load_every_method(supply: Supply) -> None:
    """Import and compile all that ``auto`` could come to need, so that no solve waits for it."""
    from . import cp_sat, dynamic_program, gap_bounds  # noqa: F401
    from .maxsat import splitting  # noqa: F401
    from .units import grid  # noqa: F401

    if not supply.has_units and m.has_numba():
        m.Shared(supply, Effort()).engine.load()

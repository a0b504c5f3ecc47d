"""The one place where a method is chosen. The first in its row that suits a problem tries it."""

from . import methods as m
from .attempt import Attempt
from .base import Solver
from .effort import Effort
from .exhaustive import is_sure_to_finish
from .problem import Problem
from .rows import Rows

_BY_SEATS = (m.ByLoneItems, m.ByTierTables, m.ByFewBidders)
_BY_SHAPE = (*_BY_SEATS, m.Counting, m.Subsets, m.Inspection, m.FewWinners, m.Cliques)
_TABLE: dict[str, tuple[type[m.Method], ...]] = {
    "auto": (*_BY_SHAPE, m.EarlyMaxSat, m.Exhaustive, m.InTurns),
    "search": (*_BY_SHAPE, m.Exhaustive, m.InTurns),
    "maxsat": (m.Inspection, m.MaxSat),
    "mip": (m.Mip, m.Inspection, m.MaxSat),
}
"""Each row ends with a method that takes any problem."""


class TableSolver(Solver):
    def __init__(self, name: str) -> None:
        super().__init__()
        self._row = _TABLE[name]
        self.team = m.Team(self._row, self.effort)

    def optimise(self, attempt: Attempt) -> str:
        return self.team.solve(attempt)

    def prepare(self, problem: Problem) -> None:
        problem = self._reduced(problem).problem
        if m.Subsets in self._row and m.Subsets(self.team).suits(problem):
            self.team.usual_effort = m.LOADING_EFFORT  # Early, small bids then load no more.
        else:  # With no budget, a trial stops once its imports are done.
            with (effort := Effort()).within(0):
                m.Team(self._row, effort).solve(Attempt(problem, {}))

    def is_quick(self, problem: Problem) -> bool:
        is_searched = m.Exhaustive in self._row and problem.rows.is_packing
        return is_searched and is_sure_to_finish(problem.bids)


def load_every_method(rows: Rows) -> None:
    """Import and compile all that ``auto`` could come to need, so that no solve waits for it."""
    from . import cp_sat, subsets  # noqa: F401
    from .maxsat import splitting, without_lp  # noqa: F401

    if rows.has_single_items and m.has_numba():
        m.Team((), Effort()).engine.load()

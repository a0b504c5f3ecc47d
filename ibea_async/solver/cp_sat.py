"""The method for whatever is too hard for the others: OR-Tools' CP-SAT, which works in integers."""

from concurrent.futures import ThreadPoolExecutor, wait

from ortools.sat.python import cp_model

from ..model.errors import AuctionError
from .base import Solver
from .problem import MOST_IN_64_BITS, Allocation, Problem, limiting_rows, weighted_columns

_EFFORT_PER_ENTRY = 200
_SECONDS_BETWEEN_CHECKS = 0.05


class CpSatSolver(Solver):
    def __init__(self, unbounded: Solver) -> None:
        """``unbounded`` is for weights too heavy for 64 bits, and has the supply and the effort."""
        super().__init__(unbounded.effort, unbounded.supply)
        self._unbounded = unbounded

    def optimise(self, problem: Problem, start: Allocation) -> tuple[Allocation, str]:
        weights = weighted_columns(problem)
        if sum(weights.values()) > MOST_IN_64_BITS:
            return self._unbounded.optimise(problem, start)
        self.effort.spend(_EFFORT_PER_ENTRY * len(weights))
        model = cp_model.CpModel()
        wins = [model.new_bool_var("") for _ in weights]
        for row in limiting_rows(list(weights), self.supply):
            taken = cp_model.LinearExpr.weighted_sum([wins[k] for k in row.places], row.amounts)
            model.add(taken <= row.limit)
        model.maximize(cp_model.LinearExpr.weighted_sum(wins, list(weights.values())))
        for (bidder, bundle), win in zip(weights, wins, strict=True):
            model.add_hint(win, start.get(bidder) == bundle)
        solver = self._solved(model)
        return dict(c for c, win in zip(weights, wins, strict=True) if solver.value(win)), "cp-sat"

    def _solved(self, model: cp_model.CpModel) -> cp_model.CpSolver:
        """The search runs in another thread, so that this one can take Ctrl-C or an interrupt."""
        solver = cp_model.CpSolver()
        parameters = solver.parameters
        parameters.num_workers = 1  # So that a seeded run repeats.
        parameters.absolute_gap_limit = 0  # Any other limit is checked in floats.
        parameters.linearization_level = 2  # Below this, the LP leaves out the rows of one unit.
        parameters.cp_model_presolve = False  # On these problems it takes longer than it saves.
        parameters.catch_sigint_signal = False
        with ThreadPoolExecutor(1) as pool:
            search = pool.submit(solver.solve, model)
            try:
                while not wait([search], _SECONDS_BETWEEN_CHECKS).done:
                    self.effort.check()
            finally:
                while not search.done():  # A stop that comes before the search begins is lost.
                    solver.stop_search()
                    wait([search], _SECONDS_BETWEEN_CHECKS)
        if search.result() != cp_model.OPTIMAL:
            raise AuctionError(f"CP-SAT stopped with {solver.status_name(search.result())}")
        return solver

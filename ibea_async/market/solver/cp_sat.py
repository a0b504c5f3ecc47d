"""The general method, for whatever the others leave: OR-Tools' CP-SAT, which works in integers."""

import math
from concurrent.futures import ThreadPoolExecutor, wait

from ortools.sat.python import cp_model

from ..model.errors import AuctionError
from ..model.supply import Supply
from .attempt import Attempt
from .effort import Effort
from .problem import Column, Row, limiting_rows, weighted_columns

_EFFORT_PER_ENTRY = 50
_EFFORT_PER_DETERMINISTIC_SECOND = 2_500_000
_SECONDS_BETWEEN_CHECKS = 0.05


def solve_by_cp_sat(attempt: Attempt, supply: Supply, effort: Effort, budget: float) -> bool:
    """Say whether the attempt's best is now proved. Its weights must add up within 64 bits."""
    weights = weighted_columns(attempt.problem)
    model = cp_model.CpModel()
    wins = [model.new_bool_var("") for _ in weights]
    for row in _with_rounded_total(limiting_rows(list(weights), supply), list(weights), supply):
        taken = cp_model.LinearExpr.weighted_sum([wins[k] for k in row.places], row.amounts)
        model.add(taken <= row.limit)
    model.maximize(cp_model.LinearExpr.weighted_sum(wins, list(weights.values())))
    for (bidder, bundle), win in zip(weights, wins, strict=True):
        model.add_hint(win, attempt.best.get(bidder) == bundle)
    solver = _solver_with(budget)
    status = _run(solver, model, effort)
    if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        attempt.offer(dict(c for c, win in zip(weights, wins, strict=True) if solver.value(win)))
    elif status != cp_model.UNKNOWN:
        raise AuctionError(f"CP-SAT stopped with {solver.status_name(status)}")
    searching = int(solver.deterministic_time * _EFFORT_PER_DETERMINISTIC_SECOND)
    effort.spend(_EFFORT_PER_ENTRY * len(weights) + searching)
    return status == cp_model.OPTIMAL


def _with_rounded_total(rows: list[Row], columns: list[Column], supply: Supply) -> list[Row]:
    """If each bundle has two units or more, 25 units serve only 12. The LP would serve 12.5."""
    sizes = [bundle.bit_count() for _, bundle in columns]
    items = {item for _, bundle in columns for item, _ in supply.quantities(bundle)}
    units, least = sum(map(supply.count_of, items)), min(sizes, default=1)
    total = Row(list(range(len(sizes))), [size // least for size in sizes], units // least)
    return [*rows, total] if units % least else rows


def _solver_with(budget: float) -> cp_model.CpSolver:
    solver = cp_model.CpSolver()
    parameters = solver.parameters
    parameters.num_workers = 1  # So that a seeded run repeats.
    parameters.absolute_gap_limit = 0  # Any other limit is checked in floats.
    parameters.linearization_level = 2  # Below this, the LP leaves out the rows of one unit.
    parameters.cp_model_presolve = False  # On these problems it takes longer than it saves.
    parameters.catch_sigint_signal = False
    if budget < math.inf:
        parameters.max_deterministic_time = budget / _EFFORT_PER_DETERMINISTIC_SECOND
    return solver


def _run(
    solver: cp_model.CpSolver, model: cp_model.CpModel, effort: Effort
) -> cp_model.CpSolverStatus:
    """The search runs in another thread, so that this one can take Ctrl-C or see a stop."""
    with ThreadPoolExecutor(1) as pool:
        search = pool.submit(solver.solve, model)
        try:
            while not (wait([search], _SECONDS_BETWEEN_CHECKS).done or effort.stop.flag[0]):
                pass
        finally:
            while not search.done():  # A stop that comes before the search begins is lost.
                solver.stop_search()
                wait([search], _SECONDS_BETWEEN_CHECKS)
    return search.result()

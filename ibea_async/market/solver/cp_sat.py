"""The general method, for whatever the others leave: OR-Tools' CP-SAT, which works in integers."""

from concurrent.futures import ThreadPoolExecutor, wait

from ortools.sat.python import cp_model

from ..model.errors import AuctionError
from .attempt import Attempt
from .effort import Effort, Stop
from .rows import Row

_EFFORT_PER_ENTRY = 50
_EFFORT_PER_DETERMINISTIC_SECOND = 2_500_000
_SECONDS_BETWEEN_CHECKS = 0.05


def solve_by_cp_sat(attempt: Attempt, effort: Effort) -> bool:
    """Say whether the attempt's best is now proved. Its weights must add up within 64 bits."""
    weights, rows = attempt.problem.as_matrix()
    effort.spend(_EFFORT_PER_ENTRY * len(weights))  # A turn may be too short to build the model.
    model = cp_model.CpModel()
    wins = [model.new_bool_var("") for _ in weights]
    units, least = attempt.problem.units_and_least() if attempt.problem.rows.is_plain else (0, 1)
    if units % least:  # The LP would serve 12.5 bidders who each want two of 25 units.
        shares = [bundle.bit_count() // least for _, bundle in weights]
        rows.append(Row(list(range(len(weights))), shares, units // least))
    for row in rows:
        taken = cp_model.LinearExpr.weighted_sum([wins[k] for k in row.places], row.amounts)
        model.add(taken <= row.limit)
    model.maximize(cp_model.LinearExpr.weighted_sum(wins, list(weights.values())))
    for (bidder, bundle), win in zip(weights, wins, strict=True):
        model.add_hint(win, attempt.best.get(bidder) == bundle)
    solver = cp_model.CpSolver()
    parameters = solver.parameters
    parameters.num_workers = 1  # So that a seeded run repeats.
    parameters.absolute_gap_limit = 0  # Any other limit is checked in floats.
    parameters.linearization_level = 2  # Below this, the LP leaves out the rows of one unit.
    parameters.cp_model_presolve = False  # On these problems it takes longer than it saves.
    parameters.catch_sigint_signal = False
    parameters.max_deterministic_time = effort.left / _EFFORT_PER_DETERMINISTIC_SECOND
    status = _run(solver, model, effort.stop)
    if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        attempt.offer(dict(c for c, win in zip(weights, wins, strict=True) if solver.value(win)))
    elif status != cp_model.UNKNOWN:
        raise AuctionError(f"CP-SAT stopped with {solver.status_name(status)}")
    searching = int(solver.deterministic_time * _EFFORT_PER_DETERMINISTIC_SECOND)
    is_proved: bool = status == cp_model.OPTIMAL
    effort.spend(searching, is_done=is_proved)
    return is_proved


def _run(solver: cp_model.CpSolver, model: cp_model.CpModel, stop: Stop) -> cp_model.CpSolverStatus:
    """The search runs in another thread, so that this one can take Ctrl-C or see a stop."""
    with ThreadPoolExecutor(1) as pool:
        search = pool.submit(solver.solve, model)
        try:
            while not (wait([search], _SECONDS_BETWEEN_CHECKS).done or stop.flag[0]):
                pass
        finally:
            while not search.done():  # A stop that comes before the search begins is lost.
                solver.stop_search()
                wait([search], _SECONDS_BETWEEN_CHECKS)
    return search.result()

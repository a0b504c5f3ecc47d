"""The sealed-bid Vickrey-Clarke-Groves auction."""

import time
from os import PathLike

from ..model.choices import SolverName
from ..model.instance import Instance
from ..model.result import Result, Stats
from ..solver import make_solver
from .market import Market


def vcg(
    instance: Instance, *, solver: SolverName = "auto", dump_wcnf: str | PathLike[str] | None = None
) -> Result:
    """Solve the sealed-bid Vickrey auction (VCG), in which every bidder states its true values.

    The items go where they are worth the most in total, and each winner pays the harm that it does
    to the others. This is the outcome that `run` aims at.

    Args:
        instance: The items, the bidders' values and any reserves.
        solver: How the best allocation is found, as for `run`.
        dump_wcnf: A folder in which to write each solve's MaxSAT formula.

    Returns:
        The outcome, in money. Its ``prices`` are the winners' values.

    Raises:
        InputError: If the solver is unknown.
    """
    engine, began = make_solver(solver, dump_wcnf), time.perf_counter()
    market = Market(instance, engine)
    return Result(
        allocation=market.allocation(),
        payments=market.payments(market.vickrey_payoffs()),
        prices=market.payments({}),
        welfare=market.winners_value(),
        stats=Stats(
            solves=engine.solves,
            solver_seconds=engine.seconds,
            elapsed_seconds=time.perf_counter() - began,
            solver_stages=dict(sorted(engine.stages.items())),
        ),
    )

"""The sealed-bid Vickrey-Clarke-Groves auction."""

import time
from pathlib import Path

from ..model.choices import SolverName
from ..model.instance import Instance
from ..model.result import Result, Stats
from ..solver import make_solver
from .market import Market


def vcg(
    instance: Instance, *, solver: SolverName = "auto", dump_wcnf: Path | None = None
) -> Result:
    """The efficient allocation, with each winner paying the harm that it does to the others."""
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

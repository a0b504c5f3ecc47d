"""What a progress bar says of a long solve."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from ibea_async.market.model.money import format_amount
from ibea_async.market.solver import on_new_solver
from ibea_async.market.solver.base import Solver

_LONG_SECONDS = 0.5


class SolveProgress:
    """As text, the latest solver's present solve. The bar's own thread reads it at each redraw."""

    solver: Solver | None = None

    def __str__(self) -> str:
        attempt = self.solver and self.solver.running
        if not (self.solver and attempt) or time.perf_counter() < attempt.began + _LONG_SECONDS:
            return ""
        found, in_money = attempt.so_far(), self.solver.in_money
        best, bound = (format_amount(in_money(n)) for n in (found.revenue, found.bound))
        return f"; best total so far {best}, bound {bound}"


@contextmanager
def watching_solves() -> Iterator[SolveProgress]:
    progress = SolveProgress()
    token = on_new_solver.set(lambda solver: setattr(progress, "solver", solver))
    try:
        yield progress
    finally:
        on_new_solver.reset(token)

"""What all solvers share: accounting, the incumbent, and the check in integers."""

import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from ..model.bundles import Bundle
from ..model.errors import AuctionError
from ..model.supply import clash
from .effort import Effort
from .formula import write_wcnf
from .problem import Allocation, Gap, Problem, filled_up, is_feasible, revenue, still_offered


class Solver(ABC):
    """Finds proven optima. One solver serves one auction, and may keep what it learns."""

    def __init__(self, effort: Effort | None = None) -> None:
        self.solves = 0
        self.seconds = 0.0
        self.stages: Counter[str] = Counter()
        self.dump_wcnf: Path | None = None
        self.on_solve: Callable[[], None] = lambda: None
        self.effort = effort or Effort()
        self.clock: Callable[[], float] = time.perf_counter

    def solve(self, problem: Problem, incumbent: Mapping[int, Bundle] | None = None) -> Allocation:
        """An optimal allocation: what is left of the incumbent, if that is optimal."""
        self.solves += 1
        self.on_solve()
        if self.dump_wcnf is not None:
            write_wcnf(problem, self.dump_wcnf / f"solve-{self.solves:06d}.wcnf")
        began = self.clock()
        best = self._checked_optimum(problem, still_offered(problem, incumbent or {}))
        self.seconds += self.clock() - began
        return best

    def gap(self, problem: Problem, optimum: Allocation, loser: int) -> Gap:
        """This bidder's gap exactly, by one more solve."""
        began = self.clock()
        best = revenue(problem, optimum)
        bonus = best + 1
        forced = {**problem, loser: {b: weight + bonus for b, weight in problem[loser].items()}}
        bundle = max(forced[loser], key=forced[loser].__getitem__)
        start = {b: won for b, won in optimum.items() if not clash(won, bundle)} | {loser: bundle}
        allocation = filled_up(problem, self._checked_optimum(forced, start))
        self.seconds += self.clock() - began
        return Gap(best - revenue(problem, allocation), allocation)

    def gaps(self, problem: Problem, optimum: Allocation, losers: Sequence[int]) -> dict[int, Gap]:
        return {loser: self.gap(problem, optimum, loser) for loser in losers}

    def prepare(self, problem: Problem) -> None:  # noqa: B027
        """Load whatever problems like this one need, so that no solve waits for it."""

    def is_quick(self, problem: Problem) -> bool:
        """Whether a solve is sure to end within milliseconds."""
        return False

    def interrupt(self) -> None:
        """From any thread, make the running solve and all later ones raise `Interrupted`."""
        self.effort.is_interrupted = True

    def _checked_optimum(self, problem: Problem, start: Allocation) -> Allocation:
        self.effort.check()
        found, stage = self.optimise(problem, start)
        self.effort.check()
        self.stages[stage] += 1
        if found == start:
            return start
        if not is_feasible(problem, found):
            raise AuctionError(f"the solver's {stage} stage returned an impossible allocation")
        return found if revenue(problem, found) > revenue(problem, start) else start

    @abstractmethod
    def optimise(self, problem: Problem, start: Allocation) -> tuple[Allocation, str]:
        """An optimum, and the name of the stage that proved it. ``start`` is feasible."""

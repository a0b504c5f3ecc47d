"""What all solvers share: accounting, the incumbent, and the check in integers."""

import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from ..model.bundles import Bundle
from ..model.errors import AuctionError
from ..model.supply import ONE_OF_EACH, Supply
from .effort import Effort
from .formula import write_wcnf
from .problem import (
    Allocation,
    Gap,
    Problem,
    dearest,
    entry_count,
    is_feasible,
    revenue,
    still_offered,
    with_bonus,
)

if TYPE_CHECKING:
    from .gap_bounds import GapBounds

# In the units of `Effort`.
_GAP_ALLOWANCE = 2_000_000
_STEPS_SHARING_THE_REST = 4
_GAP_EFFORT_OF_ANY_STEP = 20_000
_EFFORT_OF_ANY_SOLVE = 200
_BOUNDING_EFFORT_PER_ENTRY = 10


class Solver(ABC):
    """Finds proven optima. One solver serves one auction, and may keep what it learns."""

    def __init__(self, effort: Effort | None = None, supply: Supply = ONE_OF_EACH) -> None:
        self.supply = supply
        self.solves = 0
        self.seconds = 0.0
        self.stages: Counter[str] = Counter()
        self.dump_wcnf: Path | None = None
        self.on_solve: Callable[[], None] = lambda: None
        self.effort = effort or Effort()
        self.clock: Callable[[], float] = time.perf_counter
        self._gap_allowance = _GAP_ALLOWANCE
        self._effort_of_last_solve = 0

    def solve(self, problem: Problem, incumbent: Mapping[int, Bundle] | None = None) -> Allocation:
        """An optimal allocation: what is left of the incumbent, if that is optimal."""
        self.solves += 1
        self.on_solve()
        if self.dump_wcnf is not None:
            write_wcnf(problem, self.supply, self.dump_wcnf / f"solve-{self.solves:06d}.wcnf")
        began = self.clock()
        best = self._checked_optimum(problem, still_offered(problem, incumbent or {}))
        self.seconds += self.clock() - began
        return best

    def improved(self, problem: Problem, allocation: Allocation) -> Allocation | None:
        """An optimum that earns more than this feasible ``allocation``, if there is one."""
        best = self.solve(problem, allocation)
        return None if best == allocation else best

    def filled_up(self, problem: Problem, start: Allocation) -> Allocation:
        """An allocation with any offers added that still fit.

        To an optimum these can only be offers of zero, which no solve looks at.
        """
        supply, allocation = self.supply, dict(start)
        left = supply.left_beside(sold := supply.together(start.values()))
        for bidder, offers in problem.items():
            for bundle in () if bidder in allocation or not left else offers:
                if bundle & left == bundle:
                    allocation[bidder] = bundle
                    left = supply.left_beside(sold := supply.together((sold, bundle)))
                    break
        return allocation

    def gap(self, problem: Problem, optimum: Allocation, loser: int) -> Gap:
        """This bidder's gap exactly, by one more solve."""
        began = self.clock()
        best = revenue(problem, optimum)
        bundle = dearest(problem[loser])[0]
        start = self.filled_up({b: {won: 0} for b, won in optimum.items()}, {loser: bundle})
        bonus = best + 1 - revenue(problem, start)  # More than the gap, so that it must win.
        forced = {**problem, loser: with_bonus(problem[loser], bonus)}
        allocation = self.filled_up(problem, self._checked_optimum(forced, start))
        self.seconds += self.clock() - began
        return Gap(best - revenue(problem, allocation), allocation)

    def gaps(self, problem: Problem, optimum: Allocation, losers: Sequence[int]) -> dict[int, Gap]:
        """Exact gaps while those are cheap, and lower bounds for the rest.

        Bounds for everyone cost one LP, but bidders then need up to twice the quotes. So each step
        may spend a little on exact gaps, and more while the auction's allowance lasts.
        """
        gaps: dict[int, Gap] = {}
        entries, spent = entry_count(problem), 0
        most = max(
            _GAP_EFFORT_OF_ANY_STEP,
            _BOUNDING_EFFORT_PER_ENTRY * entries,
            self._gap_allowance // _STEPS_SHARING_THE_REST,
        )
        overhead = _EFFORT_OF_ANY_SOLVE + entries
        for loser in losers:
            each = overhead + (spent // len(gaps) if gaps else self._effort_of_last_solve)
            if each * len(losers) > most:
                break
            gaps[loser] = self.gap(problem, optimum, loser)
            spent += self._effort_of_last_solve
        self._gap_allowance -= spent + overhead * len(gaps)
        rest = losers[len(gaps) :]
        return gaps | self._gap_bounds(problem, optimum, rest) if rest else gaps

    def _gap_bounds(
        self, problem: Problem, optimum: Allocation, losers: Sequence[int]
    ) -> dict[int, Gap]:
        began, best = self.clock(), revenue(problem, optimum)
        sizes = self.least_gaps(problem, best, losers) if best else dict.fromkeys(losers, 0)
        self.seconds += self.clock() - began
        return {loser: Gap(size) for loser, size in sizes.items()}

    def least_gaps(self, problem: Problem, best: int, losers: Sequence[int]) -> dict[int, int]:
        """Lower bounds on these bidders' gaps. ``best``, the optimum's revenue, is above 0."""
        return self._bounds.at_least(problem, best, losers)

    @cached_property
    def _bounds(self) -> "GapBounds":
        from .gap_bounds import GapBounds

        return GapBounds()

    def effort_spent(self) -> int:
        """All the search that has been counted so far."""
        return self.effort.spent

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
        before = self.effort_spent()
        found, stage = self.optimise(problem, start)
        self._effort_of_last_solve = self.effort_spent() - before
        self.effort.check()
        self.stages[stage] += 1
        if found == start:
            return start
        if not is_feasible(problem, found, self.supply):
            raise AuctionError(f"the solver's {stage} stage returned an impossible allocation")
        return found if revenue(problem, found) > revenue(problem, start) else start

    @abstractmethod
    def optimise(self, problem: Problem, start: Allocation) -> tuple[Allocation, str]:
        """An optimum, and the name of the stage that proved it. ``start`` is feasible."""

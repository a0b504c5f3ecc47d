"""What all solvers share: accounting, the incumbent, and the check in integers."""

import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING

from ..model.bundles import Bundle
from ..model.errors import AuctionError
from ..model.result import UNPROVED
from .attempt import Attempt, Solution
from .effort import Effort, Interrupted, Stop
from .formula import write_wcnf
from .problem import (
    Allocation,
    Gap,
    Problem,
    dearest,
    entry_count,
    with_bonus,
)
from .reduction import Reduced, ReducedAttempt, Reduction
from .row_prices import ProbeRound

if TYPE_CHECKING:
    from .relaxation import Relaxation

# In the units of `Effort`.
_PROOF_ALLOWANCE = 500_000
_PATIENCE_OF_ANY_SOLVE = 3_000
_PATIENCE_PER_ENTRY = 4
_GAP_ALLOWANCE = 1_000_000
_SHARES_OF_ONE_GAP = 8
_CHARGE_FOR_NEEDLESS_GAPS = 5
_SHARE_THAT_MAKES_GAPS_NEEDLESS = 0.8
_STEPS_SHARING_THE_REST = 4
_GAP_EFFORT_OF_ANY_STEP = 8_000
_EFFORT_OF_ANY_SOLVE = 700
_BOUNDING_EFFORT_PER_ENTRY = 8

_FEW_SEATS = 64


class Solver(ABC):
    """Finds proven optima. One solver serves one auction, and may keep what it learns."""

    def __init__(self) -> None:
        self.solves = 0
        self.seconds = 0.0
        self.stages: Counter[str] = Counter()
        self.dump_wcnf: Path | None = None
        self.on_solve: Callable[[], None] = lambda: None
        self.effort = Effort()
        self.stop = self.effort.stop
        """For each solve that is given none of its own."""
        self.running: Attempt | None = None
        """The present solve, for another thread to look at."""
        self.in_money: Callable[[int], Decimal] = Decimal
        """What a revenue comes to, for showing a solve's progress."""
        self.clock: Callable[[], float] = time.perf_counter
        self._proof_allowance = _PROOF_ALLOWANCE
        self._gap_allowance = _GAP_ALLOWANCE
        self._effort_of_last_solve = 0
        self._lp_for_gaps: Relaxation | None = None
        self._reduction: Reduction | None = None

    def solve(self, problem: Problem, incumbent: Mapping[int, Bundle] | None = None) -> Allocation:
        """An optimal allocation: what is left of the incumbent, if that is optimal.

        It raises `Interrupted` once ``stop`` is set.
        """
        attempt = self._begin(problem, incumbent)
        self._prove(attempt, self.stop)
        return attempt.best

    def solve_roughly(
        self,
        problem: Problem,
        incumbent: Mapping[int, Bundle],
        is_enough: Callable[[Allocation], bool],
    ) -> tuple[Allocation, bool]:
        """An allocation, and whether it is proved optimal. Only one that ``is_enough`` may not be.

        Proofs spare bidders some quotes, so they are made for as long as they are cheap.
        """
        attempt, effort = self._begin(problem, incumbent), self.effort
        patience = _PATIENCE_OF_ANY_SOLVE + _PATIENCE_PER_ENTRY * entry_count(problem.bids)
        before, stage = effort.spent, None
        with effort.within(max(patience, self._proof_allowance // _STEPS_SHARING_THE_REST)):
            stage = self._prove(attempt, self.stop)
        self._proof_allowance -= max(0, effort.spent - before - patience)
        if stage:
            return attempt.best, True
        if not problem.allows(attempt.best):
            raise AuctionError("the solver left an impossible allocation")
        if is_enough(attempt.best):
            self.stages[UNPROVED] += 1
            return attempt.best, False
        self._prove(attempt, self.stop)
        return attempt.best, True

    def solve_until(
        self, stop: Stop, problem: Problem, incumbent: Mapping[int, Bundle] | None = None
    ) -> Solution:
        """An optimum, or the best allocation so far if ``stop`` comes first. Later solves go on."""
        attempt = self._begin(problem, incumbent)
        try:
            stage = self._prove(attempt, stop)
        except Interrupted:
            return attempt.so_far()
        earned = problem.revenue(attempt.best)
        return Solution(attempt.best, earned, earned, stage)

    def _begin(self, problem: Problem, incumbent: Mapping[int, Bundle] | None) -> Attempt:
        self.solves += 1
        self.on_solve()
        if self.dump_wcnf is not None:
            write_wcnf(self._reduced(problem), self.dump_wcnf, self.solves)
        return Attempt(problem, problem.left_of(incumbent or {}))

    def improved(self, problem: Problem, allocation: Allocation) -> Allocation | None:
        """An optimum that earns more than this feasible ``allocation``, if there is one."""
        best = self.solve(problem, allocation)
        return None if best == allocation else best

    def gap(self, problem: Problem, optimum: Allocation, loser: int) -> Gap:
        """A loser's gap, exactly, by one more solve. One that can never win has none."""
        bids, best, offers = problem.bids, problem.revenue(optimum), problem.bids[loser]
        if reduction := self._reduction_of(problem):
            offers = reduction.winnable(loser, offers)
        if not offers:
            return Gap(0)
        winners = problem.having({winner: {won: 0} for winner, won in optimum.items()})
        start = problem.left_of(winners.filled_up({loser: dearest(offers)[0]}))
        bonus = best + 1 - problem.revenue(start)  # More than the gap, so that it must win.
        forced = problem.having({**bids, loser: with_bonus(offers, bonus)})
        self._prove(attempt := Attempt(forced, start), self.stop, is_shown=False)
        if loser not in attempt.best:
            return Gap(0)
        allocation = problem.filled_up(attempt.best)
        return Gap(best - problem.revenue(allocation), allocation)

    def gaps(self, problem: Problem, optimum: Allocation, losers: Sequence[int]) -> dict[int, Gap]:
        """Exact gaps while those are cheap, and lower bounds for the rest.

        Bounds for everyone cost one LP, but bidders then need up to twice the quotes. So each step
        may spend a little on exact gaps, and more while the auction's allowance lasts.
        """
        gaps: dict[int, Gap] = {}
        if problem.rows.seating.sizes and len(problem.bids) > _FEW_SEATS:
            return self.gap_bounds(problem, optimum, losers)
        entries, effort, before = entry_count(problem.bids), self.effort, self.effort.spent
        most = max(
            _GAP_EFFORT_OF_ANY_STEP,
            _BOUNDING_EFFORT_PER_ENTRY * entries,
            self._gap_allowance // _STEPS_SHARING_THE_REST,
        )
        overhead, easy_before = _EFFORT_OF_ANY_SOLVE + entries, self.stages["lp-bound"]
        for loser in losers:
            each = (effort.spent - before) / len(gaps) if gaps else self._effort_of_last_solve
            if max(overhead, each) * len(losers) <= most:
                with effort.within(most * _SHARES_OF_ONE_GAP / len(losers)):
                    effort.spend(overhead)
                    gaps[loser] = self.gap(problem, optimum, loser)
            if loser not in gaps:
                break
        # Limits make many more losers. If nearly all their gaps needed no search, one LP's bounds
        # are about as good. Such gaps use up the allowance faster, so that bounds take over sooner.
        easy = self.stages["lp-bound"] - easy_before
        is_needless = easy >= _SHARE_THAT_MAKES_GAPS_NEEDLESS * len(gaps)
        charge = _CHARGE_FOR_NEEDLESS_GAPS if is_needless and not problem.rows.is_plain else 1
        self._gap_allowance -= charge * (effort.spent - before)
        rest = losers[len(gaps) :]
        return gaps | self.gap_bounds(problem, optimum, rest) if rest else gaps

    def gap_bounds(
        self, problem: Problem, optimum: Allocation, losers: Sequence[int]
    ) -> dict[int, Gap]:
        """Lower bounds, which hold even if ``optimum`` is only some allocation."""
        began, best = self.clock(), problem.revenue(optimum)
        # A bidder's seats all rise at once, so bounds on their gaps save too few quotes to pay.
        if not (best and losers) or problem.rows.seating.sizes:
            return dict.fromkeys(losers, Gap(0))
        from .relaxation import Relaxation

        problem, offset = self._reduced(problem)
        if self._lp_for_gaps is None or self._lp_for_gaps.columns.is_outdated(*problem[:2]):
            self._lp_for_gaps = Relaxation(problem.rows, Effort())
        able = [loser for loser in losers if loser in problem.bids]
        most = self._lp_for_gaps.most_with_each(problem.bids, able) if able else {}
        self.seconds += self.clock() - began
        return {b: Gap(max(0, best + offset - most[b]) if b in most else 0) for b in losers}

    def probes(self, choose: Callable[[], ProbeRound]) -> ProbeRound:
        """They rest on an LP in floats. So a journal records them, and its replay gives those."""
        began, chosen = self.clock(), choose()
        self.seconds += self.clock() - began
        return chosen

    def _reduction_of(self, problem: Problem) -> Reduction | None:
        if problem.rows.is_plain:
            return None
        if self._reduction is None or not self._reduction.serves(problem.rows):
            self._reduction = Reduction(problem.rows)
        return self._reduction

    def _reduced(self, problem: Problem) -> Reduced:
        reduction = self._reduction_of(problem)
        return Reduced(problem, 0) if reduction is None else reduction.of(problem)

    def unrecorded(self) -> "Solver":
        """The solver for work whose result no tie can change, and which no journal records."""
        return self

    def prepare(self, problem: Problem) -> None:  # noqa: B027
        """Load whatever problems like this one need, so that no solve waits for it."""

    def is_quick(self, problem: Problem) -> bool:
        """Whether a solve is sure to end within milliseconds."""
        return False

    def _prove(self, attempt: Attempt, stop: Stop, is_shown: bool = True) -> str:
        effort, start, began = self.effort, attempt.best, self.clock()
        effort.stop, before = stop, effort.spent
        self.running = attempt if is_shown else None
        try:
            effort.check()
            reduction = self._reduction_of(attempt.problem)
            stage = self.optimise(ReducedAttempt(attempt, reduction) if reduction else attempt)
            effort.check()
        finally:
            effort.stop, self.running = self.stop, None
            self.seconds += self.clock() - began
        self._effort_of_last_solve = effort.spent - before
        self.stages[stage] += 1
        if attempt.best is not start and not attempt.problem.allows(attempt.best):
            raise AuctionError(f"the solver's {stage} stage returned an impossible allocation")
        return stage

    @abstractmethod
    def optimise(self, attempt: Attempt) -> str:
        """Leave an optimum in the attempt, and name the stage that proved it."""

"""Taking one step of the auction and committing it, without holding up the heartbeats."""

from collections.abc import Callable
from time import perf_counter

import trio

from ..mechanism.auction import Auction
from ..mechanism.step import Step
from .records import Record, record_of
from .timing import Clock, Spent

_RULES_THAT_NEVER_SOLVE = ("sync", "certain")


class Stepper:
    def __init__(
        self, auction: Auction, clock: Clock, spent: Spent, write: Callable[[Record], None] | None
    ) -> None:
        self._auction = auction
        self._clock = clock
        self._spent = spent
        self._write = write

    async def step(self, now: float) -> Step:
        """On return the step is in the journal. Cancelling this stops its solve."""
        if self.is_quick():
            step = self.decide(now)
        else:
            try:
                step = await trio.to_thread.run_sync(self.decide, now, abandon_on_cancel=True)
            except (trio.Cancelled, KeyboardInterrupt):
                self._auction.solver.interrupt()
                raise
        if self._write is not None:
            began = perf_counter()
            await self.commit(self._record(step))
            self._spent.journal += perf_counter() - began
        return step

    async def commit(self, record: Record) -> None:
        if self._write is not None:
            await trio.to_thread.run_sync(self._write, record)

    def is_quick(self) -> bool:
        """Whether the next step is too short to be worth a thread."""
        auction = self._auction
        if auction.ledger.behind and auction.rule.name in _RULES_THAT_NEVER_SOLVE:
            return True
        return auction.solver.is_quick(auction.ledger.offers)

    def decide(self, now: float) -> Step:
        solver, began = self._auction.solver, perf_counter()
        solving = solver.seconds
        step = self._auction.step(now)
        solving = solver.seconds - solving
        self._spent.solver += solving
        self._spent.rule += perf_counter() - began - solving
        return step

    def _record(self, step: Step) -> Record:
        return record_of(self._auction, step) | {
            "now": step.now,
            "time": round(max(step.now, self._clock.now()) + 5e-7, 6),
            "solver_seconds": round(self._auction.solver.seconds, 6),
        }

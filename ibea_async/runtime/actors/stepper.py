"""Taking one step of the auction and committing it, without holding up the heartbeats."""

from collections.abc import Callable
from time import perf_counter

import trio

from ibea_async.market.mechanism.auction import Auction
from ibea_async.market.mechanism.roster import Lawful
from ibea_async.market.mechanism.step import Step
from ibea_async.market.model.result import Result
from ibea_async.market.rules.certain import certain
from ibea_async.market.rules.sync import sync
from ibea_async.support.concurrency import run_briefly_blocking, run_in_thread

from ..journal.records import Record, record_of
from .clocks import Clock, Spent

_UPDATES_THAT_NEVER_SOLVE = (sync.update, certain.update)
_FEW_BIDDERS = 16
"""With so few, no bids are worth reading during a quick commit."""


class Stepper:
    def __init__(
        self, auction: Auction, clock: Clock, spent: Spent, write: Callable[[Record], None] | None
    ) -> None:
        self._auction = auction
        self._clock = clock
        self._spent = spent
        self._write = write
        self._slow_step_began: float | None = None
        self._large_bids: list[tuple[int, Lawful]] = []

    def accept_in_step(self, bidder: int, bid: Lawful) -> None:
        """Have the next step's thread accept a large bid, since even that can be slow."""
        self._large_bids.append((bidder, bid))

    def accept_large_bids(self) -> None:
        while self._large_bids:
            self._auction.accept(*self._large_bids.pop(0))

    async def step_in_thread(self, now: float) -> Step:
        """Take the step without committing it. Cancelling this stops its solve."""
        self._slow_step_began = perf_counter()
        try:
            return await run_in_thread(self._decide, now)
        except (trio.Cancelled, KeyboardInterrupt):
            self._auction.solver.stop.set()
            raise
        finally:
            self._slow_step_began = None

    @property
    def solving_seconds(self) -> float | None:
        """How long the step that is in a thread has taken so far."""
        began = self._slow_step_began
        return None if began is None else perf_counter() - began

    async def commit_step(self, step: Step, was_overtaken: bool) -> None:
        """It ``was_overtaken`` if an order was committed while it ran."""
        if self._write is not None:
            began, write, auction = perf_counter(), self._write, self._auction
            more = {
                "now": step.now,
                "time": round(max(step.now, self._clock.now()) + 5e-7, 6),
                "solver_seconds": round(self._auction.solver.seconds, 6),
                **({"overtaken": True} if was_overtaken else {}),
            }
            is_small = len(auction.names) <= _FEW_BIDDERS and not auction.ledger.has_large_bids
            in_thread = run_briefly_blocking if is_small else trio.to_thread.run_sync
            await in_thread(lambda: write(record_of(auction, step) | more))
            self._spent.journal += perf_counter() - began

    async def commit(self, record: Record) -> None:
        if self._write is not None:
            await trio.to_thread.run_sync(self._write, record)

    async def result(self) -> Result:
        """The outcome of the closed auction."""
        auction, elapsed = self._auction, self._clock.now()
        if auction.ledger.has_large_bids:
            return await run_in_thread(auction.result, elapsed)
        return auction.result(elapsed)

    def step_if_quick(self, now: float) -> Step | None:
        """Take the step without committing it, if it is too short to be worth a thread."""
        return self._decide(now) if self._is_quick() else None

    def _is_quick(self) -> bool:
        auction = self._auction
        if self._large_bids or auction.ledger.has_large_bids:
            return False
        if auction.ledger.behind and auction.rule.update in _UPDATES_THAT_NEVER_SOLVE:
            return True
        return auction.solver.is_quick(auction.ledger.problem())

    def _decide(self, now: float) -> Step:
        solver, began = self._auction.solver, perf_counter()
        solving = solver.seconds
        self.accept_large_bids()
        step = self._auction.step(now)
        solving = solver.seconds - solving
        self._spent.solver += solving
        self._spent.rule += perf_counter() - began - solving
        return step

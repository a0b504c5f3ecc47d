"""The auctioneer actor, which alone changes the auction.

Theory of operation
-------------------
It is one task, in one of four states::

    waiting --(all have joined, or the join window ends)--> open --(the auction closes)--> closed
    waiting or open <--(the operator's pause and resume)--> paused
    waiting, open or paused --(the operator cancels)--> closed, with nothing sold

While it is open, it goes round one loop: take all that is in the `Inbox`, step the auction once,
commit that step to the journal, and only then send. Once closed, it hands out the outcomes.

These always hold:

- A bidder is told nothing that the journal does not have. So after a crash, the resumed auction
  agrees with all that anyone has heard.
- Each open quote has a deadline, until it is answered. No deadline runs in a pause or a stall.
- Each bidder has at most one session. Messages from an earlier one are ignored.
- The auctioneer never waits for a bidder. A post goes to the session's `Outbox` and returns.

Other tasks may read its public attributes, and reach it only through its inbox. A slow step or a
slow commit runs in a worker thread while this task waits, so that heartbeats go on. An order does
not wait for a long step. It is committed first, and only a silence must wait to reach the ledger.

The only other threads are those of `SlowMessages`. They judge a bid or encode a quote, and change
nothing of the auction. Meanwhile the task that waits for one has `Deadlines.suspended` stop that
bidder's deadline. Readers also add their time to ``spent``.
"""

import math
from collections.abc import Callable, Sequence
from time import perf_counter

import trio

from ibea_async.market.mechanism.auction import Auction, Observer
from ibea_async.market.mechanism.step import Step
from ibea_async.market.model.errors import BidRefused
from ibea_async.market.model.result import Result
from ibea_async.support.concurrency import single_error
from ibea_async.support.logs import LimitedLog, Log, LogLine
from ibea_async.support.text import printable, some_names
from ibea_async.support.uptime import Uptime

from ..journal.records import Record
from ..messages.definitions import BidMessage, Refusal
from ..operating.orders import Orders
from ..operating.verbs import VERBS, describe_order
from .clocks import Clock, Deadlines, Spent, Timing
from .inbox import Inbox, Joined, Judged, Left
from .sender import Sender
from .sessions import Session
from .stepper import Stepper

_RESUME_GRACE_SECONDS = 5.0
_LONG_STEP_SECONDS = 1.0
_WATCH_SECONDS = 0.25
_ORDER_SECONDS = 0.2
"""An order waits so long for a step, and then goes ahead of it."""
_CROWD = 500
_SHORT_SOLVE_SECONDS = 0.005
_GATHERING_OVER_SOLVING = 4
_MOST_GATHERING_SECONDS = 1.0
_TOO_LATE = "the deadline passed, so the standing bid is final"
_SILENCED = "the operator has made the standing bid final"


class Auctioneer:
    """Call `run`, and then `hand_out`. ``elapsed`` and ``orders`` are a resumed journal's."""

    def __init__(
        self,
        auction: Auction,
        timing: Timing,
        *,
        commit: Callable[[Record], None] | None = None,
        observers: Sequence[Observer] = (),
        log: Log = lambda line: None,
        elapsed: float = 0.0,
        orders: Orders | None = None,
    ) -> None:
        self.auction = auction
        self.observers = list(observers)
        self.orders = orders or Orders()
        self.inbox = Inbox()
        self.sessions: dict[int, Session] = {}
        self.clock = Clock(elapsed)
        self.uptime = Uptime()
        self.deadlines = Deadlines(self.uptime)
        self.spent = Spent()
        self.timing = timing
        self.configured_deadline = timing.deadline
        self.deadline = self.orders.deadline(timing.deadline)
        """The seconds to answer a quote."""
        self.committed_bids = auction.queries
        self._sender = Sender(auction, self.sessions, self.deadlines, self.orders)
        self._stepper = Stepper(auction, self.clock, self.spent, commit)
        self._is_mid_step = False
        self._log = log
        self._log_login = LimitedLog(log)
        self._has_joined: set[int] = set()
        self._paused_bids: dict[int, tuple[Session, BidMessage | Judged]] = {}
        """Those that came in a pause, to be judged when it ends."""
        # A journal can end on an order to silence, or before version 3, with nobody to wait for.
        self._has_news = auction.opened and not auction.closed and auction.is_step_due
        self._uncollected = set(everyone := auction.ledger.bidders)
        # Bidders need a moment to find a server that has come back.
        for bidder in () if auction.closed else filter(auction.roster.open_quote, everyone):
            extra = self.orders.extensions.get((bidder, auction.roster.quotes_sent(bidder)), 0.0)
            self.deadlines.set([bidder], self.deadline + extra + _RESUME_GRACE_SECONDS)

    def awaits(self, bidder: int) -> bool:
        """Whether the bidder has yet to answer its open quote."""
        return bidder in self.deadlines.due and bidder not in self._paused_bids

    @property
    def has_closed(self) -> bool:
        """Unlike the auction's own flag, this waits for a slow step to be let through."""
        return self.auction.is_cancelled or (self.auction.closed and not self._is_mid_step)

    def holding_up(self) -> list[int]:
        """Those who are awaited, less any whose answer is in and only waits for a long step."""
        excused = self.inbox.bidders_with_bids() | self.orders.silenced
        return [b for b in self.deadlines.due if self.awaits(b) and b not in excused]

    @property
    def solving_seconds(self) -> float | None:
        return self._stepper.solving_seconds

    async def run(self) -> Result:
        """Run to the close. If cancelled, a solve in progress is stopped; the journal is whole."""
        auction, clock, deadlines = self.auction, self.clock, self.deadlines
        if not auction.opened:
            await self._wait_to_open()
        if self._is_running():
            self._start_clocks()
        while not auction.closed:
            if self._has_news and self._is_running():
                solving = self.spent.solver
                await self._step()
                if len(auction.names) >= _CROWD:
                    await self._let_bids_gather(self.spent.solver - solving)
            if auction.wake_at < math.inf and auction.wake_at <= clock.now() and self._is_running():
                await self._step(at_least=auction.wake_at)
            # A silence that overtook the step is news already.
            if not (auction.closed or (self._has_news and self._is_running())):
                self._sender.catch_up()
                next_check = deadlines.clock.when(deadlines.next_check)
                await self._attend(min(next_check, clock.when(auction.wake_at)))
                if self._is_running():
                    self._silence_overdue()
        self._stop_clocks()
        return await self._stepper.result()

    async def hand_out(
        self, result: Result, is_watched: Callable[[], bool] = lambda: False
    ) -> list[str]:
        """Tell each bidder its own outcome, and return those who did not collect it in time.

        While it ``is_watched``, it stays to the end of the linger for pages that are reloaded.
        """
        linger_ends = self.uptime.now() + self.timing.linger
        self._sender.send_outcomes(result, everyone=True)
        while (self._uncollected or is_watched()) and (now := self.uptime.now()) < linger_ends:
            look_at = linger_ends if self._uncollected else min(linger_ends, now + _WATCH_SECONDS)
            await self._attend(self.uptime.when(look_at))
            self._sender.send_outcomes(result)
        return [self.auction.names[bidder] for bidder in sorted(self._uncollected)]

    def _is_running(self) -> bool:
        return not (self.orders.is_paused or self.auction.closed)

    async def _wait_to_open(self) -> None:
        names, timing = self.auction.names, self.timing
        window_ends = self.uptime.now() + timing.join_window
        while not self.auction.closed and (self.orders.is_paused or self._is_anyone_to_join()):
            if self.uptime.now() >= window_ends:
                if len(self.sessions) >= timing.min_bidders and not self.orders.is_paused:
                    break
                if window_ends > -math.inf and not self.orders.is_paused:
                    text = f"the join window is over; waiting for {timing.min_bidders} to connect"
                    self._log(LogLine("waiting", text))
                window_ends = -math.inf
            self._sender.catch_up()
            await self._attend(
                math.inf if window_ends == -math.inf else self.uptime.when(window_ends)
            )
        if self.auction.closed:
            return
        absent = [name for bidder, name in enumerate(names) if bidder not in self.sessions]
        away = f"; absent: {some_names(absent, 100)}" if absent else ""
        self._log(LogLine("open", f"the auction is open{away}"))
        self._has_news = True

    def _is_anyone_to_join(self) -> bool:
        """Nobody waits for a bidder whom the operator has silenced."""
        present, names = len(self.sessions), self.auction.names
        excused = sum(bidder not in self.sessions for bidder in self.orders.silenced)
        return present + excused < len(names) or present < min(self.timing.min_bidders, len(names))

    async def _attend(self, until: float) -> None:
        """Wait for anything to happen, and handle all that has."""
        await self.inbox.wait(until)
        self._read_inbox()
        while self.inbox.next_verb():
            if self._has_news and self._is_running():
                await self._step()  # So that the journal has the bids that came before the order.
            if verb := self.inbox.next_verb():
                self.inbox.finish_order(await self._obey(verb))
            self._read_inbox()

    def _read_inbox(self) -> None:
        began = perf_counter()
        for session, event in self.inbox.take_events():
            if type(event) is Joined:
                self._join(session)
            elif self.sessions.get(session.bidder) is not session:
                continue
            elif type(event) is BidMessage or type(event) is Judged:
                self._take(session, event)
            elif type(event) is Left:
                del self.sessions[session.bidder]
                if session.bidder in self._uncollected:
                    self._log_login(self._about(session.bidder, "left", "lost its connection"))
            elif self.auction.closed:  # That leaves a receipt.
                self._uncollected.discard(session.bidder)
        self.spent.checking += perf_counter() - began

    def _join(self, session: Session) -> None:
        bidder = session.bidder
        if earlier := self.sessions.get(bidder):
            earlier.outbox.dismiss("replaced", "this bidder has logged in somewhere else")
        self.sessions[bidder] = session
        self._sender.greet_later(session)
        log = self._log_login if bidder in self._has_joined else self._log
        what = "joined again, replacing its login" if earlier else "joined"
        log(self._about(bidder, "joined", what))
        self._has_joined.add(bidder)

    def _take(self, session: Session, message: BidMessage | Judged) -> None:
        bidder, roster = session.bidder, self.auction.roster
        try:
            if message.quote != roster.quotes_sent(bidder) or not self.awaits(bidder):
                if roster.is_silent(bidder):
                    raise BidRefused(
                        "deadline", _SILENCED if bidder in self.orders.silenced else _TOO_LATE
                    )
                raise BidRefused("stale", f"quote {message.quote} is not open")
            if self.orders.is_paused:
                self._paused_bids[bidder] = session, message
                return
            if isinstance(message, BidMessage):
                self.auction.accept(bidder, message.bid)
            elif isinstance(message.verdict, BidRefused):
                raise message.verdict
            else:
                self._stepper.accept_in_step(bidder, message.verdict)
        except BidRefused as refusal:
            reply = Refusal(message.quote, refusal.code, refusal.reason, refusal.seat)
            self._sender.refuse_later(session, reply)
            return
        del self.deadlines.due[bidder]
        self._has_news = True

    def _silence_overdue(self) -> None:
        for bidder in self.deadlines.pop_overdue():
            self.auction.silence(bidder)
            self._has_news = True
            what = "missed its deadline, so its standing bid is final"
            self._log(self._about(bidder, "late", what, "warning"))

    async def _step(self, at_least: float = 0.0) -> None:
        self._has_news, began = False, self.deadlines.clock.now()
        now, orders = max(at_least, self.clock.now()), list[Record]()
        step = self._stepper.step_if_quick(now) or await self._slow_step(now, orders)
        if step is None:
            self.orders.finish_silences(self.auction)
            return
        await self._stepper.commit_step(step, was_overtaken=bool(orders))
        # Meanwhile no login got its quote, and no bid its refusal.
        if (seconds := self.deadlines.clock.now() - began) > _LONG_STEP_SECONDS:
            self.deadlines.extend(seconds)
        self._announce(step)
        if orders:
            self._finish_silences([order for order in orders if order["operator"] == "silence"])

    def _finish_silences(self, orders: list[Record]) -> None:
        """Of orders that overtook a step. A bid that came in before its order still counts."""
        for order in sorted(orders, key=lambda order: order["had_answered"]):
            if order["had_answered"] and not self.auction.closed:
                self._read_inbox()
                self._stepper.accept_large_bids()  # Now, or one would undo the silence.
            self.auction.silence(order["bidder"])
            self.stop_awaiting(order["bidder"])

    async def _slow_step(self, now: float, orders: list[Record]) -> Step | None:
        """None if the sale is cancelled meanwhile. ``orders`` gets all those that it obeys."""
        if not self.inbox.has_operator:
            return await self._stepper.step_in_thread(now)
        step, has_ended = None, trio.Event()
        self._is_mid_step = True
        with single_error():
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self._obey_until, has_ended, orders)
                try:
                    step = await self._stepper.step_in_thread(now)
                except Exception:
                    if not self.auction.is_cancelled:
                        raise
                has_ended.set()
        # Whoever has paused may yet cancel, so the close waits uncommitted.
        while self.auction.closed and self.orders.is_paused and not self.auction.is_cancelled:
            await trio.sleep(_ORDER_SECONDS)
            await self._obey_mid_step(orders)
        self._is_mid_step = False
        if self.auction.is_cancelled:
            self.auction.cancel()  # Again, since the step may have gone on to find winners.
            self.auction.queries = self.committed_bids
            return None
        return step

    async def _obey_until(self, has_ended: trio.Event, obeyed: list[Record]) -> None:
        """Obey orders while a step runs in its thread, which alone may touch the ledger."""
        while True:
            with trio.move_on_after(_ORDER_SECONDS):
                return await has_ended.wait()
            await self._obey_mid_step(obeyed)

    async def _obey_mid_step(self, obeyed: list[Record]) -> None:
        while self.inbox.next_verb() and not self.auction.is_cancelled:
            if (order := self.inbox.begin_order()) is not None:
                had_answered = order.get("bidder") in self.inbox.bidders_with_bids()
                await self._carry_out(order := order | {"mid_step": True})
                obeyed.append(order | {"had_answered": had_answered})
            self.inbox.finish_order(order is not None)

    async def _let_bids_gather(self, solving: float) -> None:
        """A solve's time grows with the crowd, however few bids are new.

        Solving without a break would starve the sockets, so that each step took fewer bids still.
        """
        if solving > _SHORT_SOLVE_SECONDS:
            seconds = min(_GATHERING_OVER_SOLVING * solving, _MOST_GATHERING_SECONDS)
            await self.inbox.gather(len(self.deadlines.due), seconds)

    def _announce(self, step: Step) -> None:
        began, now = perf_counter(), max(step.now, self.clock.now())
        self.committed_bids = self.auction.queries
        if step.quotes:
            self.deadlines.set(step.quotes, self.deadline)
        self._sender.send(step)
        self.spent.sending += perf_counter() - began
        for observer in self.observers:
            observer(self.auction, step, now)

    async def _obey(self, verb: str) -> bool:
        """Commit the oldest order and carry it out. False if it is too late, or withdrawn."""
        if self.auction.closed and not VERBS[verb].works_after_close:
            return False
        if (order := self.inbox.begin_order()) is None:
            return False
        if not self.auction.closed:
            self._sender.catch_up()  # Now, or a greeting could show a bid that `resume` takes.
        await self._carry_out(order)
        return True

    async def _carry_out(self, order: Record) -> None:
        verb = VERBS[order["operator"]]
        if verb.stops_clocks:
            self._stop_clocks()
        await self._stepper.commit(order | {"time": self.clock.now()})
        verb.apply(order, self.orders, self.auction)
        text, fields = describe_order(order, self.auction.names)
        self._log(LogLine("order", text, **fields))
        verb.follow(order, self)
        if verb.notice is not None:
            self._sender.announce(*verb.notice, is_mid_step="mid_step" in order)

    def go_on(self) -> None:
        """After a pause, start the clocks and take the bids that came meanwhile."""
        if self.auction.opened:
            self._start_clocks()
            paused, self._paused_bids = self._paused_bids, {}
            for session, message in paused.values():
                self._take(session, message)
                if self.sessions.get(session.bidder) is not session:
                    self._sender.tell_past_again(session.bidder)

    def extend_deadlines(self, seconds: float) -> None:
        self.deadlines.extend(seconds)

    def renew_deadlines(self) -> None:
        """Give each open quote the whole of the deadline that now holds."""
        self.deadline = self.orders.deadline(self.configured_deadline)
        self.deadlines.set(list(self.deadlines.due), self.deadline)

    def stop_awaiting(self, bidder: int) -> None:
        """For a bidder whom the ledger has just silenced."""
        if held := self._paused_bids.pop(bidder, None):
            self._sender.refuse_later(held[0], Refusal(held[1].quote, "deadline", _SILENCED))
        self.deadlines.due.pop(bidder, None)
        self._has_news = self.auction.opened
        if session := self.sessions.get(bidder):
            self._sender.tell_if_late(session)

    def drop_logins(self, bidder: int) -> None:
        self._paused_bids.pop(bidder, None)
        # A login with the old token may still be in the inbox.
        logins = self.inbox.drop_events_of(bidder) | {self.sessions.pop(bidder, None)}
        for login in filter(None, logins):
            login.outbox.dismiss("login", "the operator has replaced this token")

    def abandon(self) -> None:
        """Wait for nobody, and stop any solve."""
        self.deadlines.due.clear()
        self.auction.solver.stop.set()

    def _start_clocks(self) -> None:
        self.clock.start()
        self.deadlines.clock.start()

    def _stop_clocks(self) -> None:
        self.clock.stop()
        self.deadlines.clock.stop()

    def _about(self, bidder: int, event: str, what: str, level: str = "info") -> LogLine:
        name = self.auction.names[bidder]
        return LogLine(event, f"{printable(name)} {what}", level, bidder=name)

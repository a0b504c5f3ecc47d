"""The auctioneer actor, which alone owns the auction's state."""

import math
from collections.abc import Callable, Sequence
from decimal import Decimal
from time import perf_counter

import trio

from ..journal.orders import Orders
from ..journal.records import Record
from ..mechanism.auction import Auction, Observer
from ..mechanism.step import Step
from ..messages.definitions import BidMessage, Dismissal, Outcome, Refusal
from ..model.errors import AuctionError, BidRefused
from ..model.result import Result
from ..support.logs import LimitedLog, Log
from ..support.text import printable, some_names
from .clocks import Clock, Deadlines, Spent, Timing, Uptime
from .sender import Sender
from .sessions import Event, Joined, Judged, Left, Session
from .stepper import Stepper

_RESUME_GRACE_SECONDS = 5.0
_LONG_STEP_SECONDS = 1.0


class Auctioneer:
    """Takes all that has arrived, steps the auction, commits, and only then sends."""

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
        self.timing = timing
        self.observers = list(observers)
        self.orders = orders or Orders()
        self.sessions: dict[int, Session] = {}
        self.clock = Clock(elapsed)
        self.uptime = Uptime()
        self.deadlines = Deadlines(self.uptime)
        self.spent = Spent()
        self.held_answers: dict[int, tuple[Session, BidMessage | Judged]] = {}
        """Those that came in a pause, to be judged when it ends."""
        self._sender = Sender(auction, self.sessions, self.deadlines, self.orders)
        self._stepper = Stepper(auction, self.clock, self.spent, commit)
        self._has_journal = commit is not None
        self._log = log
        self._log_login = LimitedLog(log)
        self._has_joined: set[int] = set()
        self._inbox: list[tuple[Session, Event]] = []
        self._waiting_orders: list[tuple[Record, trio.Event]] = []
        self._wakeup = trio.lowlevel.ParkingLot()
        # A journal before version 3 can end hung, on a loser whom nothing could raise or quote.
        self._has_news = auction.opened and not auction.closed and not auction.ledger.behind
        self._is_idle = False
        self._fault: Exception | None = None
        self._uncollected = set(range(len(auction.names)))
        # Bidders need a moment to find a server that has come back.
        for bidder in filter(auction.ledger.open_quote, auction.ledger.bidders):
            extra = self.orders.extensions.get((bidder, auction.ledger.quotes_sent(bidder)), 0.0)
            self.deadlines.set([bidder], timing.deadline + extra + _RESUME_GRACE_SECONDS)

    def tell(self, session: Session, event: Event) -> None:
        self._inbox.append((session, event))
        self._wake()

    def tell_from_socket(self, session: Session, event: Event) -> None:
        """Bidders in memory use `tell`, or the order of Trio's tasks would change their batches."""
        if self._is_idle and type(event) is BidMessage and 0 < len(self.deadlines.due) <= 2:
            self._step_at_once(session, event)
        else:
            self.tell(session, event)

    def _wake(self) -> None:
        self._is_idle = False
        if self._wakeup:
            self._wakeup.unpark()

    def _step_at_once(self, session: Session, answer: BidMessage) -> None:
        """No batch worth waiting for can form, so a quick step does not wake the actor."""
        auction, wake_at, next_check = self.auction, self.auction.wake_at, self.deadlines.next_check
        began, session.has_mail = perf_counter(), False
        if self.sessions.get(session.bidder) is session:
            self._take(session, answer)
        self.spent.checking += perf_counter() - began
        if not self._has_news or not self._stepper.is_quick():
            return self._wake()
        try:
            self._has_news, now = False, self.clock.now()
            self._announce(self._stepper.decide(now))
        except Exception as error:  # It is the actor's, and not this connection's.
            self._fault = error
        if (
            self._fault
            or auction.closed
            or (wake_at, next_check) != (auction.wake_at, self.deadlines.next_check)
        ):
            self._wake()
        return None

    async def order(self, order: Record) -> None:
        """Have an operator's order carried out between steps. On return it is in the journal."""
        self._waiting_orders.append((order, done := trio.Event()))
        self._wake()
        await done.wait()
        if "time" not in order:
            raise AuctionError("the auction has closed")

    async def run(self) -> Result:
        """Run to the close. If cancelled, a solve in progress is stopped; the journal is whole."""
        auction, clock, deadlines = self.auction, self.clock, self.deadlines
        if not auction.opened:
            await self._wait_to_open()
        if not self.orders.is_paused and not auction.closed:
            self._start_clocks()
        while not auction.closed:
            if self._has_news and not self.orders.is_paused:
                await self._step()
            if auction.wake_at <= clock.now() and not (auction.closed or self.orders.is_paused):
                await self._step(at_least=auction.wake_at)
            if not auction.closed:
                self._sender.catch_up()
                self._is_idle = not (
                    self._has_journal
                    or self._inbox
                    or self._waiting_orders
                    or self.orders.is_paused
                )
                next_check = deadlines.clock.when(deadlines.next_check)
                await self._attend(min(next_check, clock.when(auction.wake_at)))
                if not (self.orders.is_paused or auction.closed):
                    self._silence_overdue()
        self._stop_clocks()
        return await self._stepper.result()

    async def hand_out(self, result: Result) -> list[str]:
        """Tell each bidder its own outcome, and return those who did not collect it in time."""
        linger_ends = self.uptime.now() + self.timing.linger
        self._sender.newcomers[:] = self.sessions.values()
        while True:
            for session in self._sender.newcomers:
                name = self.auction.names[session.bidder]
                items, payment = result.allocation.get(name, ()), result.payments.get(name)
                self._sender.tell_if_late(session)
                session.post(Outcome(items, payment or Decimal(0)))
            self._sender.forget()
            if not self._uncollected or self.uptime.now() >= linger_ends:
                return [self.auction.names[bidder] for bidder in sorted(self._uncollected)]
            await self._attend(self.uptime.when(linger_ends))

    async def _wait_to_open(self) -> None:
        names, timing = self.auction.names, self.timing
        window_ends = self.uptime.now() + timing.join_window
        while self.orders.is_paused or len(self.sessions) < len(names):
            if self.uptime.now() >= window_ends:
                if len(self.sessions) >= timing.min_bidders and not self.orders.is_paused:
                    break
                if window_ends > -math.inf and not self.orders.is_paused:
                    self._log(
                        f"the join window is over; waiting for {timing.min_bidders} to connect"
                    )
                window_ends = -math.inf
            self._sender.catch_up()
            await self._attend(
                math.inf if window_ends == -math.inf else self.uptime.when(window_ends)
            )
        absent = [name for bidder, name in enumerate(names) if bidder not in self.sessions]
        self._log(
            "the auction is open" + (f"; absent: {some_names(absent, 100)}" if absent else "")
        )
        self._has_news = True

    async def _attend(self, until: float) -> None:
        """Wait for anything to happen, and handle all that has."""
        try:
            if self._inbox or self._waiting_orders:
                await trio.lowlevel.checkpoint()
            elif until == math.inf:
                await self._wakeup.park()
            else:
                with trio.CancelScope(deadline=until):
                    await self._wakeup.park()
        finally:
            self._is_idle = False
        if self._fault is not None:
            raise self._fault
        self._read_inbox()
        while self._waiting_orders:
            order, done = self._waiting_orders.pop(0)
            await self._obey(order)
            done.set()
            # A login with a token that the next order revokes may have come in meanwhile.
            self._read_inbox()

    def _read_inbox(self) -> None:
        events, self._inbox, began = self._inbox, [], perf_counter()
        for session, event in events:
            session.has_mail = False
            if session.mail_taken is not None:
                session.mail_taken.set()
            if type(event) is Joined:
                self._seat(session)
            elif self.sessions.get(session.bidder) is not session:
                continue
            elif type(event) is BidMessage or type(event) is Judged:
                self._take(session, event)
            elif type(event) is Left:
                del self.sessions[session.bidder]
                if session.bidder in self._uncollected:
                    self._log_login(self._about(session.bidder, "lost its connection"))
            elif self.auction.closed:
                self._uncollected.discard(session.bidder)
        self.spent.checking += perf_counter() - began

    def _seat(self, session: Session) -> None:
        if earlier := self.sessions.get(session.bidder):
            earlier.link.dismiss(Dismissal("replaced", "this bidder has logged in somewhere else"))
        self.sessions[session.bidder] = session
        self._sender.newcomers.append(session)
        log = self._log_login if session.bidder in self._has_joined else self._log
        log(
            self._about(
                session.bidder, "joined again, replacing its login" if earlier else "joined"
            )
        )
        self._has_joined.add(session.bidder)

    def _take(self, session: Session, answer: BidMessage | Judged) -> None:
        bidder, ledger = session.bidder, self.auction.ledger
        try:
            if ledger.is_silent(bidder):
                raise BidRefused("deadline", "the deadline passed, so the standing bid is final")
            is_awaited = bidder in self.deadlines.due and bidder not in self.held_answers
            if answer.quote != ledger.quotes_sent(bidder) or not is_awaited:
                raise BidRefused("stale", f"quote {answer.quote} is not open")
            if self.orders.is_paused:
                self.held_answers[bidder] = session, answer
                return
            if isinstance(answer, BidMessage):
                self.auction.accept(bidder, answer.bid)
            elif isinstance(answer.verdict, BidRefused):
                raise answer.verdict
            else:
                self._stepper.accept_in_step(bidder, answer.verdict)
        except BidRefused as refusal:
            self._sender.refusals.append(
                (session, Refusal(answer.quote, refusal.code, refusal.reason))
            )
            return
        del self.deadlines.due[bidder]
        self._has_news = True

    def _silence_overdue(self) -> None:
        for bidder in self.deadlines.pop_overdue():
            self.auction.silence(bidder)
            self._has_news = True
            self._log(self._about(bidder, "missed its deadline, so its standing bid is final"))

    async def _obey(self, order: Record) -> None:
        """Carry out an order and stamp it with the time, unless it comes too late."""
        verb = order["operator"]
        if self._has_news and not self.orders.is_paused and not self.auction.closed:
            await self._step()  # So that the journal has the bids that came before the order.
        if self.auction.closed and verb != "new-token":
            return
        if verb == "pause":
            self._stop_clocks()
        order["time"] = self.clock.now()
        await self._stepper.commit(order)
        self.orders.apply(order, self.auction)
        whose = (
            f" for {printable(self.auction.names[order['bidder']])}" if "bidder" in order else ""
        )
        self._log(f"the operator says: {verb}{whose}")
        if verb == "new-token":
            self.held_answers.pop(order["bidder"], None)
            if session := self.sessions.pop(order["bidder"], None):
                session.link.dismiss(Dismissal("login", "the operator has replaced this token"))
            return
        if verb == "extend":
            self.deadlines.extend(order["seconds"])
        elif verb == "resume" and self.auction.opened:
            self._start_clocks()
            held, self.held_answers = self.held_answers, {}
            for session, answer in held.values():
                self._take(session, answer)
        self._sender.announce(order)

    def _start_clocks(self) -> None:
        self.clock.start()
        self.deadlines.clock.start()

    def _stop_clocks(self) -> None:
        self.clock.stop()
        self.deadlines.clock.stop()

    async def _step(self, at_least: float = 0.0) -> None:
        self._has_news, began = False, self.deadlines.clock.now()
        step = await self._stepper.step(max(at_least, self.clock.now()))
        # Meanwhile no login got its quote, and no bid its refusal.
        if (seconds := self.deadlines.clock.now() - began) > _LONG_STEP_SECONDS:
            self.deadlines.extend(seconds)
        self._announce(step)

    def _announce(self, step: Step) -> None:
        began, now = perf_counter(), max(step.now, self.clock.now())
        if step.quotes:
            self.deadlines.set(step.quotes, self.timing.deadline)
        self._sender.send(step)
        self.spent.sending += perf_counter() - began
        for observer in self.observers:
            observer(self.auction, step, now)

    def _about(self, bidder: int, what: str) -> str:
        return f"{printable(self.auction.names[bidder])} {what}"

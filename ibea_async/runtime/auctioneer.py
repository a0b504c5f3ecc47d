"""The auctioneer actor, which alone owns the auction's state."""

import math
from collections.abc import Callable, Sequence
from decimal import Decimal
from itertools import takewhile
from typing import Protocol

import trio
from attrs import Factory, define, frozen

from ..mechanism.auction import Auction, Observer
from ..mechanism.step import Step
from ..model.errors import BidRefused
from ..model.result import Result
from ..model.text import printable
from ..wire.codec import encode
from ..wire.messages import Answer, Dismissal, Gain, Outcome, Receipt, Refusal
from ..wire.quotes import QuoteWriter

_RESUME_GRACE_SECONDS = 5.0
_RULES_THAT_NEVER_SOLVE = ("sync", "certain")


class Link(Protocol):
    """The way to one bidder. Neither call waits, so no bidder can hold up the actor."""

    def post(self, data: bytes) -> None: ...

    def dismiss(self, dismissal: Dismissal) -> None: ...


@define(eq=False)
class Session:
    """One login of one bidder."""

    bidder: int
    link: Link
    quotes: QuoteWriter = Factory(QuoteWriter)
    is_answer_due: bool = False
    has_mail: bool = False


class Joined:
    """The session has logged in."""


class Left:
    """The session's connection has ended."""


Event = Joined | Left | Answer | Receipt


@frozen(kw_only=True)
class Timing:
    """Seconds to wait: for an answer, for all to join, and for bidders to collect outcomes."""

    deadline: float = math.inf
    join_window: float = math.inf
    linger: float = math.inf


class Auctioneer:
    """Takes all that has arrived, steps the auction, commits, and only then sends."""

    def __init__(
        self,
        auction: Auction,
        timing: Timing,
        *,
        commit: Callable[[Step, float], None] | None = None,
        observers: Sequence[Observer] = (),
        log: Callable[[str], None] = lambda line: None,
        elapsed: float = 0.0,
    ) -> None:
        self.auction = auction
        self.sessions: dict[int, Session] = {}
        self.due: dict[int, float] = {}
        """When each open quote expires, the earliest first."""
        self._timing = timing
        self._commit = commit
        self._observers = observers
        self._log = log
        self._elapsed = elapsed
        self._began = 0.0
        self._inbox: list[tuple[Session, Event]] = []
        self._doorbell = trio.lowlevel.ParkingLot()
        self._newcomers: list[Session] = []
        self._refusals: list[tuple[Session, Refusal]] = []
        self._uncollected = set(range(len(auction.names)))

    def tell(self, session: Session, event: Event) -> None:
        self._inbox.append((session, event))
        self._doorbell.unpark()

    async def run(self) -> Result:
        """Run to the close. If cancelled, a solve in progress is stopped; the journal is whole."""
        auction = self.auction
        if not auction.opened:
            window_ends = trio.current_time() + self._timing.join_window
            while len(self.sessions) < len(auction.names) and trio.current_time() < window_ends:
                await self._wait(window_ends)
                self._read_inbox()
                self._send(Step())
            self._log("the auction is open")
        self._began = trio.current_time() - self._elapsed
        # Deadlines do not run while the server is down, nor while bidders find it again.
        expiry = trio.current_time() + self._timing.deadline + _RESUME_GRACE_SECONDS
        self.due = {b: expiry for b, seat in enumerate(auction.ledger.seats) if seat.open_quote}
        has_news = not auction.opened
        while not auction.closed:
            self._send(await self._step() if has_news else Step())
            if not auction.closed:
                await self._wait(next(iter(self.due.values()), math.inf))
                has_news = self._read_inbox() | self._silence_overdue()
        return auction.result(self._elapsed)

    async def hand_out(self, result: Result) -> list[str]:
        """Tell each bidder its own outcome, and return those who did not collect it in time."""
        linger_ends = trio.current_time() + self._timing.linger
        self._newcomers = list(self.sessions.values())
        while True:
            for session in self._newcomers:
                name = self.auction.names[session.bidder]
                items, payment = result.allocation.get(name, ()), result.payments.get(name)
                session.link.post(encode(Outcome(items, payment or Decimal(0))))
            self._newcomers, self._refusals = [], []
            if not self._uncollected or trio.current_time() >= linger_ends:
                return [self.auction.names[bidder] for bidder in sorted(self._uncollected)]
            await self._wait(linger_ends)
            self._read_inbox()

    async def _wait(self, until: float) -> None:
        if self._inbox:
            await trio.lowlevel.checkpoint()
        elif until == math.inf:
            await self._doorbell.park()
        else:
            with trio.move_on_at(until):
                await self._doorbell.park()

    def _read_inbox(self) -> bool:
        """Handle every event, and say whether a bid was accepted."""
        events, self._inbox, accepted = self._inbox, [], False
        for session, event in events:
            session.has_mail = False
            if isinstance(event, Joined):
                self._seat(session)
            elif self.sessions.get(session.bidder) is not session:
                continue
            elif isinstance(event, Answer):
                accepted |= self._take(session, event)
            elif isinstance(event, Left):
                del self.sessions[session.bidder]
                if session.bidder in self._uncollected:
                    self._say(session.bidder, "lost its connection")
            elif self.auction.closed:
                self._uncollected.discard(session.bidder)
        return accepted

    def _seat(self, session: Session) -> None:
        if earlier := self.sessions.get(session.bidder):
            earlier.link.dismiss(Dismissal("replaced", "this bidder has logged in somewhere else"))
        self.sessions[session.bidder] = session
        self._newcomers.append(session)
        self._say(session.bidder, "joined again, replacing its login" if earlier else "joined")

    def _take(self, session: Session, answer: Answer) -> bool:
        seat = self.auction.ledger.seats[session.bidder]
        try:
            if seat.silent:
                raise BidRefused("deadline", "the deadline passed, so the standing bid is final")
            if answer.quote != seat.quotes_sent:
                raise BidRefused("stale", f"quote {answer.quote} is not open")
            self.auction.accept(session.bidder, answer.bid)
        except BidRefused as refusal:
            self._refusals.append((session, Refusal(answer.quote, refusal.code, refusal.reason)))
            return False
        del self.due[session.bidder]
        return True

    def _silence_overdue(self) -> bool:
        if self._timing.deadline == math.inf:
            return False
        now = trio.current_time()
        overdue = [bidder for bidder, _ in takewhile(lambda due: due[1] <= now, self.due.items())]
        for bidder in overdue:
            del self.due[bidder]
            self.auction.silence(bidder)
            self._say(bidder, "missed its deadline, so its standing bid is final")
        return bool(overdue)

    async def _step(self) -> Step:
        auction = self.auction
        may_solve = not auction.ledger.behind or auction.rule.name not in _RULES_THAT_NEVER_SOLVE
        if may_solve and not auction.solver.is_quick(auction.ledger.offers):
            try:
                step = await trio.to_thread.run_sync(auction.step, abandon_on_cancel=True)
            except (trio.Cancelled, KeyboardInterrupt):
                auction.solver.interrupt()
                raise
        else:
            step = auction.step()
        self._elapsed = trio.current_time() - self._began
        if self._commit is not None:
            await trio.to_thread.run_sync(self._commit, step, self._elapsed)
        for observer in self._observers:
            observer(auction, step, self._elapsed)
        return step

    def _send(self, step: Step) -> None:
        now = trio.current_time()
        for session, refusal in self._refusals:
            session.link.post(encode(refusal))
        if step.quotes:
            # Never earlier than a deadline with grace in it, so that `due` stays in order.
            expiry = max(now + self._timing.deadline, next(reversed(self.due.values()), now))
            self.due.update(dict.fromkeys(step.quotes, expiry))
        for bidder in (*step.quotes, *step.gains):
            if connected := self.sessions.get(bidder):
                self._bring_up_to_date(connected, now)
        for session in self._newcomers:
            if session.bidder not in step.quotes and session.bidder not in step.gains:
                self._bring_up_to_date(session, now)
        self._newcomers, self._refusals = [], []

    def _bring_up_to_date(self, session: Session, now: float) -> None:
        seat = self.auction.ledger.seats[session.bidder]
        if seat.open_quote is not None:
            left = self.due[session.bidder] - now
            seconds_left = None if left == math.inf else max(0.0, left)
            query = session.quotes.write(seat.quotes_sent, seat.open_quote, seconds_left)
            session.is_answer_due = True
            session.link.post(encode(query))
        elif seat.told_holding is not None:
            session.link.post(encode(Gain(seat.told_holding)))

    def _say(self, bidder: int, what: str) -> None:
        self._log(f"{printable(self.auction.names[bidder])} {what}")

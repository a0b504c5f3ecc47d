"""The auction's own clock, and the deadlines that run on it."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from attrs import define, frozen

from ibea_async.support.uptime import TICK_SECONDS, Uptime

_GRACE_SECONDS = 0.25
"""After a stall, timers fire before sockets are read. This leaves a few ticks for the reading."""


@frozen(kw_only=True)
class Timing:
    """Seconds to wait: for an answer, for all to join, and for bidders to collect outcomes."""

    deadline: float = math.inf
    join_window: float = math.inf
    linger: float = math.inf
    min_bidders: int = 1
    """How many must be connected for the auction to open without the rest."""


@define
class Spent:
    """Where the auctioneer's seconds went. ``rule`` is all of a step but its solves."""

    decoding: float = 0.0
    checking: float = 0.0
    rule: float = 0.0
    solver: float = 0.0
    journal: float = 0.0
    sending: float = 0.0


class Clock:
    """Seconds since the opening. It stands still in a pause, and while the server is down."""

    def __init__(self, elapsed: float, source: Uptime | None = None) -> None:
        self._stopped_at = elapsed
        self._source = source or Uptime()
        self._origin: float | None = None

    def now(self) -> float:
        return self._stopped_at if self._origin is None else self._source.now() - self._origin

    def start(self) -> None:
        self._origin = self._source.now() - self.now()

    def stop(self) -> None:
        self._stopped_at, self._origin = self.now(), None

    def when(self, seconds: float) -> float:
        """Trio's time when this clock will show so many seconds."""
        if self._origin is None or seconds == math.inf:
            return math.inf
        return self._source.when(self._origin + seconds)


class Deadlines:
    """When each open quote expires, on a clock that stands still in a stall too."""

    def __init__(self, uptime: Uptime) -> None:
        self.clock = Clock(0.0, uptime)
        self.due: dict[int, float] = {}
        """The auctioneer takes a bidder out when it answers."""
        self.next_check = math.inf
        """Nobody is late before this."""
        self._suspended: list[int] = []
        self._allowed_for: dict[int, set[str]] = {}
        """The kinds of work whose time has been added to each bidder's open quote."""

    def set(self, bidders: Iterable[int], seconds: float) -> None:
        expiry = seconds if seconds == math.inf else self.clock.now() + seconds
        for bidder in bidders:
            self.due[bidder] = expiry
            self._allowed_for.pop(bidder, None)
        if expiry + _GRACE_SECONDS < self.next_check:
            self.next_check = expiry + _GRACE_SECONDS

    def extend(self, seconds: float) -> None:
        self.due = {bidder: expiry + seconds for bidder, expiry in self.due.items()}

    def left(self, bidder: int) -> float | None:
        expiry = self.due.get(bidder, math.inf)
        return None if expiry == math.inf else max(0.0, expiry - self.clock.now())

    @contextmanager
    def suspended(self, bidder: int, work: str) -> Iterator[None]:
        """While the server works on a bidder's own message, that bidder is not ruled late.

        The time is then added to its deadline, but only once for each quote and kind of ``work``.
        Otherwise a bidder could put off its deadline for ever, by causing more.
        """
        began = self.clock.now()
        if began >= self.due.get(bidder, -math.inf) + _GRACE_SECONDS:
            yield
            return
        allowed_for = self._allowed_for.setdefault(bidder, set())
        self._suspended.append(bidder)
        try:
            yield
        finally:
            self._suspended.remove(bidder)
            is_same_quote = bidder in self.due and self._allowed_for.get(bidder) is allowed_for
            if is_same_quote and work not in allowed_for:
                allowed_for.add(work)
                self.due[bidder] += self.clock.now() - began

    def pop_overdue(self) -> list[int]:
        if self.next_check == math.inf or (now := self.clock.now()) < self.next_check:
            return []
        expired = (bidder for bidder, expiry in self.due.items() if expiry + _GRACE_SECONDS <= now)
        overdue = [bidder for bidder in expired if bidder not in self._suspended]
        for bidder in overdue:
            del self.due[bidder]
        soonest = min(self.due.values(), default=math.inf) + _GRACE_SECONDS
        self.next_check = max(soonest, now + TICK_SECONDS)
        return overdue

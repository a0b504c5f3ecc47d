"""The auction's own clock, and the deadlines that run on it."""

import math
from collections.abc import Iterable

import trio
from attrs import define, frozen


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

    def __init__(self, elapsed: float) -> None:
        self._stopped_at = elapsed
        self._origin: float | None = None

    def now(self) -> float:
        return self._stopped_at if self._origin is None else trio.current_time() - self._origin

    def start(self) -> None:
        self._origin = trio.current_time() - self.now()

    def stop(self) -> None:
        self._stopped_at, self._origin = self.now(), None

    def when(self, seconds: float) -> float:
        """Trio's time when this clock will show so many seconds."""
        return math.inf if self._origin is None else self._origin + seconds


class Deadlines:
    """When each open quote expires, on the auction's clock."""

    def __init__(self) -> None:
        self.due: dict[int, float] = {}
        self.next_check = math.inf
        """No quote expires before this."""

    def set(self, bidders: Iterable[int], expiry: float) -> None:
        for bidder in bidders:
            self.due[bidder] = expiry
        if expiry < self.next_check:
            self.next_check = expiry

    def extend(self, seconds: float) -> None:
        self.due = {bidder: expiry + seconds for bidder, expiry in self.due.items()}

    def left(self, bidder: int, now: float) -> float | None:
        expiry = self.due.get(bidder, math.inf)
        return None if expiry == math.inf else max(0.0, expiry - now)

    def pop_overdue(self, now: float) -> list[int]:
        overdue = [bidder for bidder, expiry in self.due.items() if expiry <= now]
        for bidder in overdue:
            del self.due[bidder]
        self.next_check = min(self.due.values(), default=math.inf)
        return overdue

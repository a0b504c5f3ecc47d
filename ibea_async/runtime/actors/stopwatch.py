"""Timing a bidder's waits: from each of its bids to its next quote."""

from collections.abc import Callable
from time import perf_counter
from typing import NamedTuple


class Wait(NamedTuple):
    """Times are seconds on `perf_counter`, which all the processes of a machine share."""

    bidder: str
    quote: int
    """The number of the quote that the bid answered."""
    due: float
    """When the bid would have left, had its process been idle."""
    late: float
    """How long after that it left."""
    ended: float | None
    """When the next quote came, if one did."""

    @property
    def milliseconds(self) -> float | None:
        return None if self.ended is None else in_milliseconds(self.ended - self.due)


def in_milliseconds(seconds: float) -> float:
    """Rounded here and nowhere else, so that a summary can be worked out again from the rows."""
    return round(1000 * seconds, 4)


class Stopwatch:
    """Calls ``record`` with each of one bidder's waits, once it is over."""

    def __init__(self, bidder: str, record: Callable[[Wait], None]) -> None:
        self._bidder = bidder
        self._record = record
        self._running: tuple[int, float, float] | None = None

    def start(self, quote: int, late: float) -> None:
        """A bid is leaving. If the last one was refused, this takes its place."""
        self._running = quote, perf_counter() - late, late

    def note_quote(self, number: int, arrived: float) -> None:
        if self._running is not None and number > self._running[0]:  # A login repeats a quote.
            self.stop(arrived)

    def stop(self, ended: float | None = None) -> None:
        if self._running is not None:
            self._record(Wait(self._bidder, *self._running, ended))
            self._running = None

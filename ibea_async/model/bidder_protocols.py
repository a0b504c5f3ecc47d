"""What a strategy's bidder must be able to do, and what it may do besides."""

from collections.abc import Iterable
from typing import Protocol, runtime_checkable

from .bids import Bid, Past, Quote
from .bundles import Bundle
from .entries import Holding


class Bidder(Protocol):
    """Anything that answers quotes."""

    def bid(self, quote: Quote) -> Bid: ...


@runtime_checkable
class HearsRefusals(Protocol):
    """A bidder that is asked again after a refusal. Any other would only say the same."""

    def refused(self, reason: str) -> None: ...


@runtime_checkable
class HearsGains(Protocol):
    """A bidder that wants to know of a new holding before its next quote."""

    def gained(self, holding: Holding) -> None: ...


@runtime_checkable
class MayBlock(Protocol):
    """A bidder whose ``bid`` must run in a thread, if ``blocking`` is true."""

    blocking: bool


@runtime_checkable
class ThreadSafe(Protocol):
    """A bidder that hears its news while ``bid`` runs in another thread, if this is true."""

    thread_safe: bool


@runtime_checkable
class Watches(Protocol):
    """A bidder that reads the asks on these bundles alone."""

    watch: Iterable[Bundle]


@runtime_checkable
class Resumes(Protocol):
    """A bidder that keeps state, and can rebuild it before its first quote after a restart."""

    def resumed(self, past: Past) -> None: ...


@runtime_checkable
class KeepsTime(Protocol):
    """A bidder that shows its deadline. During a pause there is none."""

    def deadline_moved(self, seconds_left: float | None) -> None: ...


@runtime_checkable
class KnowsReserves(Protocol):
    """A bidder that allows for reserves itself, so its bids are not held to its listed values."""

    knows_reserves: bool

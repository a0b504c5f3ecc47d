"""Quotes and bids. Every price here is a whole number of increments."""

from collections.abc import Iterable, Sequence
from enum import StrEnum
from typing import NamedTuple, Protocol, runtime_checkable

from attrs import field, frozen

from .asks import Asks
from .bundles import Bundle

MAX_ENTRIES = 4096


class Kind(StrEnum):
    """Why an entry has its price."""

    ASK = "ask"
    REPEAT = "repeat"
    FINAL = "final"


class Entry(NamedTuple):
    """An offer for one bundle."""

    bundle: Bundle
    price: int
    kind: Kind = Kind.ASK


class Holding(NamedTuple):
    """What a bidder has in the provisional allocation."""

    bundle: Bundle
    price: int


def _as_tuple(entries: Iterable[Entry]) -> tuple[Entry, ...]:
    return tuple(entries)


@frozen
class Bid:
    """Entries of which at most one can win, after ``steps`` of the quote's headroom."""

    entries: tuple[Entry, ...] = field(default=(), converter=_as_tuple)
    steps: int = 0


def competitive(entries: Sequence[Entry]) -> tuple[Entry, ...]:
    """The entries at the ask that no other entry weakly dominates (Definitions 12 and 14)."""
    found = []
    for entry in entries:
        bundle, price, kind = entry
        if kind is Kind.ASK:
            for other, other_price, _ in entries:
                if other_price >= price and other & bundle == other and other != bundle:
                    break
            else:
                found.append(entry)
    return tuple(found)


@frozen
class Quote:
    """What a bidder is told, and must answer with one bid.

    With ``headroom``, it may answer as if its ``standing`` bid had lost up to that many more times.
    """

    asks: Asks
    holding: Holding | None = None
    headroom: int = 0
    standing: tuple[Entry, ...] = ()
    seconds_left: float | None = None

    def asks_after(self, steps: int) -> Asks:
        """The asks once some steps of the headroom are taken."""
        if not steps:
            return self.asks
        return self.asks.raised((entry.bundle for entry in competitive(self.standing)), steps)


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
class Watches(Protocol):
    """A bidder that reads the asks on these bundles alone."""

    watch: Iterable[Bundle]

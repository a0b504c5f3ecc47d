"""Quotes and bids. Every price here is a whole number of increments."""

from collections.abc import Iterable, Mapping, Sequence
from enum import StrEnum
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, cast, runtime_checkable

from attrs import field, frozen

from .asks import Asks
from .bundles import FEW_BUNDLES, Bundle

if TYPE_CHECKING:
    from .arrays import Numbers

MAX_ENTRIES = 1 << 20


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


def _frozen(entries: Iterable[Entry]) -> Sequence[Entry]:
    is_table = type(entries) is not list and hasattr(entries, "kinds")
    return cast(Sequence[Entry], entries) if is_table else tuple(entries)


@frozen
class Bid:
    """Entries of which at most one can win, after ``steps`` of the quote's headroom."""

    entries: Sequence[Entry] = field(default=(), converter=_frozen)
    steps: int = 0

    @classmethod
    def from_arrays(
        cls, bundles: "Numbers", prices: "Numbers", kinds: Any, steps: int = 0
    ) -> "Bid":
        """A large bid from NumPy arrays of integers. Kinds are 0 for ask, 1 repeat and 2 final."""
        from .arrays import numbers
        from .tables import KINDS, EntryTable

        bundles, prices, kinds = numbers(bundles), numbers(prices), numbers(kinds)
        if not len(bundles) == len(prices) == len(kinds):
            raise ValueError("the arrays differ in length")
        if len(kinds) and (bundles.min() < 0 or kinds.min() < 0 or kinds.max() >= len(KINDS)):
            raise ValueError("a bundle is negative, or a kind is not 0, 1 or 2")
        table = EntryTable(bundles, prices, kinds.astype("uint8"))
        return cls(table if len(table) > FEW_BUNDLES else tuple(table), steps)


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
    standing: Sequence[Entry] = ()
    seconds_left: float | None = None

    def asks_after(self, steps: int) -> Asks:
        """The asks once some steps of the headroom are taken."""
        if not steps:
            return self.asks
        if len(self.standing) > FEW_BUNDLES:
            from .tables import EntryTable, PriceTable

            rising = EntryTable.of(self.standing).competitive().bundles
            return self.asks.updated(PriceTable.sorting(rising, self.asks.on(rising) + steps))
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
class ThreadSafe(Protocol):
    """A bidder that hears its news while ``bid`` runs in another thread, if this is true."""

    thread_safe: bool


@runtime_checkable
class Watches(Protocol):
    """A bidder that reads the asks on these bundles alone."""

    watch: Iterable[Bundle]


@frozen
class Past:
    """What the auctioneer holds of a bidder that has started again in the middle of a sale."""

    standing: Sequence[Entry]
    prices: Mapping[Bundle, int]
    """The last price that it bid on each bundle."""
    finals: Mapping[Bundle, int]
    """Its last-and-final prices, which bind it."""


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

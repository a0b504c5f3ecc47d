"""Quotes and bids. Every price here is a whole number of increments."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, cast

from attrs import field, frozen

from . import bulk
from .asks import Asks
from .bundles import Bundle
from .entries import Entry, Holding, competitive
from .representation import compact_entries, is_table

MAX_ENTRIES = 1 << 20


def _frozen(entries: Iterable[Entry]) -> Sequence[Entry]:
    listed = cast(Sequence[Entry], entries)
    return listed if is_table(listed) else tuple(entries)


@frozen
class Bid:
    """Entries of which at most one can win, after ``steps`` of the quote's headroom."""

    entries: Sequence[Entry] = field(default=(), converter=_frozen)
    steps: int = 0

    @classmethod
    def from_arrays(
        cls, bundles: "bulk.Numbers", prices: "bulk.Numbers", kinds: Any, steps: int = 0
    ) -> "Bid":
        """A large bid from NumPy arrays of integers. Kinds are 0 for ask, 1 repeat and 2 final."""
        bundles, prices, kinds = map(bulk.numbers, (bundles, prices, kinds))
        if not len(bundles) == len(prices) == len(kinds):
            raise ValueError("the arrays differ in length")
        if len(kinds) and (bundles.min() < 0 or kinds.min() < 0 or kinds.max() > bulk.FINAL):
            raise ValueError("a bundle is negative, or a kind is not 0, 1 or 2")
        return cls(compact_entries(bulk.EntryTable(bundles, prices, kinds.astype("uint8"))), steps)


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
        if is_table(standing := compact_entries(self.standing)):
            rising = standing.competitive().bundles
            return self.asks.updated(bulk.PriceTable.sorting(rising, self.asks.on(rising) + steps))
        return self.asks.raised((entry.bundle for entry in competitive(self.standing)), steps)


@frozen
class Past:
    """What the auctioneer holds of a bidder that has started again in the middle of a sale."""

    standing: Sequence[Entry]
    prices: Mapping[Bundle, int]
    """The last price that it bid on each bundle."""
    finals: Mapping[Bundle, int]
    """Its last-and-final prices, which bind it."""

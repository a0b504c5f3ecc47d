"""A bidder's latest bid, and the rules that a bid must follow to become that."""

from collections.abc import Mapping

from attrs import frozen

from ..model.asks import Asks
from ..model.bids import MAX_ENTRIES, Bid, Entry, Holding, Kind, Quote, competitive
from ..model.bundles import Bundle, pairwise_overlap
from ..model.errors import BidRefused


@frozen(eq=False)
class StandingBid:
    """Entries that stay on offer until the bidder's next bid replaces them."""

    entries: tuple[Entry, ...]
    competitive: tuple[Entry, ...]
    prices: Mapping[Bundle, int]

    @classmethod
    def of(cls, entries: tuple[Entry, ...]) -> "StandingBid":
        return cls(entries, competitive(entries), {bundle: price for bundle, price, _ in entries})

    @property
    def is_safe(self) -> bool:
        """Whether every two competitive bundles share an item (Definition 15, corrected)."""
        return pairwise_overlap(entry.bundle for entry in self.competitive)

    @property
    def is_wholly_safe(self) -> bool:
        """Whether every two bundles share an item, discounted ones included."""
        return pairwise_overlap(self.prices)

    @property
    def is_final(self) -> bool:
        return not self.competitive and all(entry.kind is Kind.FINAL for entry in self.entries)


NO_BID = StandingBid.of(())


def admit(
    bid: Bid, quote: Quote, finals: Mapping[Bundle, int], item_count: int
) -> tuple[StandingBid, Asks]:
    """Check a bid against the quote that it answers, and put back a holding that it left out.

    Returns the standing bid and the asks that it was made at, or raises `BidRefused`.
    """
    if type(bid.steps) is not int or not 0 <= bid.steps <= quote.headroom:
        raise BidRefused("headroom", f"{bid.steps} steps taken, of {quote.headroom} allowed")
    if len(bid.entries) > MAX_ENTRIES:
        raise BidRefused("too-many-entries", f"a bid may have at most {MAX_ENTRIES} entries")
    asks, holding = quote.asks_after(bid.steps), quote.holding
    entries: dict[Bundle, Entry] = {}
    for entry in bid.entries:
        bundle, price, _ = entry
        if type(bundle) is not int or bundle <= 0 or bundle >> item_count:
            raise BidRefused("bundle", "a bundle is empty, or has an item that is not on sale")
        if bundle in entries:
            raise BidRefused("duplicate", "a bid has two entries on one bundle")
        _check_price(entry, asks[bundle], holding)
        for earlier, final_price in finals.items():
            if price > final_price and bundle & earlier == bundle:
                raise BidRefused(
                    "last-and-final",
                    f"the price {price} is above {final_price}, which was bid as last-and-final "
                    "on this bundle or a larger one",
                )
        entries[bundle] = entry
    if holding is not None and holding.bundle not in entries:
        entries[holding.bundle] = Entry(*holding, _kind_of_holding(holding, asks, finals))
    return StandingBid.of(tuple(entries.values())), asks


def _check_price(entry: Entry, ask: int, holding: Holding | None) -> None:
    bundle, price, kind = entry
    if kind is Kind.ASK:
        allowed = price == ask
    elif kind is Kind.REPEAT:
        allowed = holding == (bundle, price) and price < ask
    elif kind is Kind.FINAL:
        floor = holding.price if holding is not None and holding.bundle == bundle else 0
        allowed = price == ask - 1 >= floor or holding == (bundle, price)
    else:
        raise BidRefused("kind", f"{kind!r} is not a member of Kind")
    if not allowed or type(price) is not int:
        raise BidRefused("price", f"an entry of kind {kind} cannot have price {price} at ask {ask}")


def _kind_of_holding(holding: Holding, asks: Asks, finals: Mapping[Bundle, int]) -> Kind:
    if holding.bundle in finals:
        return Kind.FINAL
    return Kind.ASK if holding.price == asks[holding.bundle] else Kind.REPEAT

"""A bidder's latest bid, and the rules that a bid must follow to become that."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType

from attrs import frozen

from ..model.asks import Asks
from ..model.bids import MAX_ENTRIES, Bid, Entry, Holding, Kind, Quote, competitive
from ..model.bundles import FEW_BUNDLES, Bundle, any_nested, pairwise_overlap
from ..model.errors import BadPrice, BidRefused


@frozen(eq=False)
class StandingBid:
    """Entries that stay on offer until the bidder's next bid replaces them."""

    entries: Sequence[Entry]
    competitive: Sequence[Entry]
    prices: Mapping[Bundle, int]

    @staticmethod
    def of(entries: Sequence[Entry]) -> "StandingBid":
        if len(entries) > FEW_BUNDLES:
            from .large_bids import LargeBid

            return LargeBid.of(entries)
        entries = tuple(entries)
        prices = {bundle: price for bundle, price, _ in entries}
        if any_nested(tuple(prices)):
            return StandingBid(entries, competitive(entries), prices)
        return StandingBid(entries, tuple([e for e in entries if e[2] is Kind.ASK]), prices)

    @property
    def is_safe(self) -> bool:
        """Whether every two competitive bundles share an item (Definition 15, corrected)."""
        entries = self.competitive
        return len(entries) < 2 or pairwise_overlap([entry[0] for entry in entries])

    @property
    def is_wholly_safe(self) -> bool:
        """Whether every two bundles share an item, discounted ones included."""
        return pairwise_overlap(self.prices)

    @property
    def is_final(self) -> bool:
        return not self.competitive and all(entry.kind is Kind.FINAL for entry in self.entries)

    @property
    def has_repeat(self) -> bool:
        """Whether it offers a holding at the held price, under the ask and not last-and-final."""
        entries = self.entries
        return len(self.competitive) < len(entries) and any(e[2] is Kind.REPEAT for e in entries)

    @property
    def is_finished(self) -> bool:
        """Whether losing would change nothing: it has no entry to raise, and no holding to lose."""
        return not self.competitive and not self.has_repeat

    def final_prices(self) -> Mapping[Bundle, int]:
        """The prices of the last-and-final entries."""
        return {bundle: price for bundle, price, kind in self.entries if kind is Kind.FINAL}

    def raised_prices(self) -> Mapping[Bundle, int]:
        """One increment more on each competitive bundle."""
        return {bundle: price + 1 for bundle, price, _ in self.competitive}

    def made_final(self) -> "StandingBid":
        return self.of([Entry(bundle, price, Kind.FINAL) for bundle, price, _ in self.entries])

    def agrees_with(self, holding: Holding | None) -> bool:
        """Whether it has the holding, and repeats nothing else."""
        if holding is not None and holding.bundle not in self.prices:
            return False
        if len(self.competitive) == len(self.entries):
            return True
        return all(kind is not Kind.REPEAT or holding == (b, p) for b, p, kind in self.entries)

    def sees_change(self, before: Asks, after: Asks) -> bool:
        """Whether the ask on any of its bundles differs."""
        return any(before[bundle] != after[bundle] for bundle in self.prices)

    def read_only(self) -> "StandingBid":
        return StandingBid(self.entries, self.competitive, MappingProxyType(self.prices))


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
        raise BidRefused("too-many-entries", f"a bid may have at most {MAX_ENTRIES:,} entries")
    asks, holding = quote.asks_after(bid.steps), quote.holding
    if len(bid.entries) > FEW_BUNDLES or len(finals) > FEW_BUNDLES:
        from .large_bids import admit_large

        return admit_large(bid.entries, asks, holding, finals, item_count), asks
    entries: dict[Bundle, Entry] = {}
    for entry in bid.entries:
        bundle, price, kind = entry
        if type(bundle) is not int or bundle <= 0 or bundle >> item_count or bundle in entries:
            raise bad_bundle(is_repeated=bundle in entries)
        if kind is not Kind.ASK or price != asks[bundle] or type(price) is not int:
            check_price(entry, asks[bundle], holding)
        for earlier, final_price in finals.items():
            if price > final_price and bundle & earlier == bundle:
                raise above_final(entry, final_price)
        entries[bundle] = entry
    if holding is not None and holding.bundle not in entries:
        entries[holding.bundle] = entry_for(holding, asks, finals)
    return StandingBid.of(tuple(entries.values())), asks


def bad_bundle(*, is_repeated: bool) -> BidRefused:
    if is_repeated:
        return BidRefused("duplicate", "a bid has two entries on one bundle")
    return BidRefused("bundle", "a bundle is empty, or has an item that is not on sale")


def above_final(entry: Entry, final_price: int) -> BidRefused:
    reason = (
        "the price {} is above {}, which was bid as last-and-final on this bundle or a larger one"
    )
    return BadPrice("last-and-final", reason, entry.bundle, entry.price, final_price)


def check_price(entry: Entry, ask: int, holding: Holding | None) -> None:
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
    if type(price) is not int:
        raise BidRefused("price", f"the price {price!r} is not a whole number of increments")
    if not allowed:
        reason = f"an entry of kind {kind} cannot have price {{}} at ask {{}}"
        raise BadPrice("price", reason, bundle, price, ask)


def entry_for(holding: Holding, asks: Asks, finals: Mapping[Bundle, int]) -> Entry:
    if holding.bundle in finals:
        return Entry(*holding, Kind.FINAL)
    return Entry(*holding, Kind.ASK if holding.price == asks[holding.bundle] else Kind.REPEAT)

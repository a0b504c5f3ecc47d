"""The two ways in which a straightforward bidder takes headroom: a jump, and single steps.

Both end at the bid that so many single raises would have reached, and neither walks there. While a
bidder loses, its best surplus falls by one increment with each raise. So after a headroom of k it
is content with k less, and each bundle's ask *stops* at the first of these:

- its ask plus k;
- the price that leaves the bidder just that surplus, or in a sale with slack one increment less;
- one increment over its value, where it is bid as last-and-final.
"""

from collections.abc import Callable, Sequence
from functools import cache

from ibea_async import Asks, Bid, Bidder, Entry, Holding, Kind, Quote

Demand = Callable[[Asks, Holding | None], Sequence[Entry]]
"""The straightforward entries at some asks."""


def has_our_bid(bidder: Bidder, base: type[Bidder]) -> bool:
    """Whether a bidder, which may be a user's subclass of one of ours, still bids as ours does.

    A user's own ``bid`` may be older than jumps, and pass ours on as a plain bid.
    """
    return getattr(bidder.bid, "__func__", None) is base.bid


def jump(quote: Quote, stops: Sequence[Entry], demand: Demand) -> Bid:
    """Bid the demand at the asks that these entries would write."""
    while True:
        entries = demand(quote.asks_after_jump(stops), None)
        # The auctioneer lifts an old bundle by the whole headroom unless the bid ends it. So an
        # ending that is not in the demand, as after bids that were not straightforward, must go.
        if not (unused := _finals(stops) - _finals(entries)):
            return Bid(entries, jump=True)
        stops = [entry for entry in stops if entry.bundle not in unused]


def _finals(entries: Sequence[Entry]) -> set[int]:
    return {bundle for bundle, _, kind in entries if kind is Kind.FINAL}


def take_steps(quote: Quote, demand: Demand) -> Bid:
    """Bid a demand, taking headroom until its bundles or their kinds change."""
    entries = demand(quote.asks, quote.holding)
    if not quote.headroom or len(entries) != len(quote.standing):
        return Bid(entries)
    before = {(bundle, kind) for bundle, _, kind in quote.standing}

    @cache
    def entries_after(steps: int) -> Sequence[Entry]:
        return demand(quote.asks_after(steps), quote.holding) if steps else entries

    def has_changed(steps: int) -> bool:
        return {(bundle, kind) for bundle, _, kind in entries_after(steps)} != before

    # Doubling first keeps each look near the answer, since a proxy pays for looking further.
    unchanged, steps = -1, 0
    while not has_changed(steps):
        if steps == quote.headroom:
            return Bid(entries_after(steps), steps)
        unchanged, steps = steps, min(quote.headroom, 2 * steps + 1)
    while steps - unchanged > 1:
        middle = (unchanged + steps) // 2
        unchanged, steps = (unchanged, middle) if has_changed(middle) else (middle, steps)
    return Bid(entries_after(steps), steps)

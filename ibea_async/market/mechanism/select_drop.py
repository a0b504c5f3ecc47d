"""SelectDrop (Figure 6): who must leave the shared price table."""

from collections.abc import Mapping, Set

from ..model.representation import is_table
from ..model.supply import ONE_OF_EACH, Supply
from .dominance import EntryIndex
from .rivals import movers_among
from .standing import StandingBid, is_narrow


def select_drop(
    bids: Mapping[int, StandingBid], unhappy: Set[int], supply: Supply = ONE_OF_EACH
) -> set[int]:
    """The unhappy bidders who need personal prices. ``bids`` are the anonymous members'."""
    safe = {bidder for bidder, bid in bids.items() if bid.competitive and bid.is_safe}
    if unhappy & bids.keys() <= _twins(bids, safe):
        return set()
    narrow = (
        {b for b, bid in bids.items() if bid.competitive and is_narrow(bid)}
        if supply.has_units
        else safe
    )
    movers = movers_among(bids, narrow & unhappy, narrow - unhappy, supply, all_entries=False)
    raised = EntryIndex.of_competitive(bids, movers)
    return {
        bidder
        for bidder in (bids.keys() & unhappy) - movers
        if (bidder in safe and not supply.has_units)
        or not raised.covers(bidder, bids[bidder].competitive)
    }


def _twins(bids: Mapping[int, StandingBid], safe: Set[int]) -> set[int]:
    """Those with the very competitive entries of another. Each makes the other redundant.

    Shared asks make that the usual case, and it needs no index.
    """
    first: dict[object, int] = {}
    twins: set[int] = set()
    for bidder in safe:
        entries = bids[bidder].competitive
        if not is_table(entries) and (twin := first.setdefault(entries, bidder)) != bidder:
            twins.update((twin, bidder))
    return twins

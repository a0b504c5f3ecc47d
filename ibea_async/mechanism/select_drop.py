"""SelectDrop (Figure 6): who must leave the shared price table."""

from collections.abc import Mapping, Set

from .dominance import EntryIndex, mutually_redundant
from .standing import StandingBid


def select_drop(bids: Mapping[int, StandingBid], unhappy: Set[int]) -> set[int]:
    """The unhappy bidders who need personal prices. ``bids`` are the anonymous members'."""
    safe = {bidder for bidder, bid in bids.items() if bid.competitive and bid.is_safe}
    staying = mutually_redundant(bids, safe & unhappy, safe - unhappy, all_entries=False)
    raised = EntryIndex.of_competitive(bids, staying)
    return {
        bidder
        for bidder in (bids.keys() & unhappy) - staying
        if bidder in safe or not raised.covers(bidder, bids[bidder].competitive)
    }

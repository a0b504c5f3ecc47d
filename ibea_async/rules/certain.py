"""Section 4.2: raise the bidders who would lose whatever the missing bids turn out to be."""

from collections.abc import Mapping, Set

from ..mechanism.dominance import EntryIndex, mutually_redundant
from ..mechanism.rule import Rule, Update
from ..mechanism.standing import StandingBid
from ..mechanism.view import View


def unhappy_certain(bids: Mapping[int, StandingBid]) -> set[int]:
    """UnhappyCertain (Figure 7), on safe bids. Discounted entries must be dominated too."""
    remaining = EntryIndex.of_competitive(bids, bids)
    unhappy = set()
    for bidder, bid in bids.items():
        if remaining.covers(bidder, bid.entries):
            remaining.discard(bidder)
            unhappy.add(bidder)
    return unhappy


def anon_certain(
    bids: Mapping[int, StandingBid], unhappy: Set[int], anonymous: Set[int]
) -> set[int]:
    """AnonCertain (Figure 8): the unhappy-certain whom SelectDrop would keep anonymous."""
    return mutually_redundant(bids, unhappy & anonymous, anonymous - unhappy, all_entries=True)


def raise_certain_losers(view: View) -> Update | None:
    near = view.safe_contenders_near(view.arrived)
    if len(near) < 2:
        return None
    # Of two equal bids the first examined loses, and that should not be the holder's.
    order = sorted(near, key=lambda bidder: (bidder in view.holdings, bidder))
    bids = {bidder: view.bid(bidder) for bidder in order}
    unhappy = unhappy_certain(bids)
    anonymous = {bidder for bidder in bids if view.is_anonymous(bidder)}
    return Update(raised=(unhappy - anonymous) | anon_certain(bids, unhappy, anonymous))


certain = Rule(raise_certain_losers, name="certain")

"""Section 4.2: raise the bidders who would lose whatever the missing bids turn out to be."""

from collections.abc import Mapping, Set

from ..mechanism.dominance import EntryIndex
from ..mechanism.rivals import Rivals, movers_among
from ..mechanism.rule import Rule, Update
from ..mechanism.standing import StandingBid
from ..mechanism.view import View
from ..model.supply import ONE_OF_EACH, Supply, supply_of


def unhappy_certain(bids: Mapping[int, StandingBid], supply: Supply = ONE_OF_EACH) -> set[int]:
    """UnhappyCertain (Figure 7), on narrow bids. Discounted entries must be dominated too."""
    unhappy = set()
    if supply.has_units:
        rivals = Rivals(bids, bids, supply, all_entries=True)
        for bidder in filter(rivals.can_replace, bids):
            rivals.discard(bidder)
            unhappy.add(bidder)
        return unhappy
    remaining = EntryIndex.of_competitive(bids, bids)
    for bidder, bid in bids.items():
        if remaining.covers(bidder, bid.entries):
            remaining.discard(bidder)
            unhappy.add(bidder)
    return unhappy


def anon_certain(
    bids: Mapping[int, StandingBid],
    unhappy: Set[int],
    anonymous: Set[int],
    supply: Supply = ONE_OF_EACH,
) -> set[int]:
    """AnonCertain (Figure 8): the unhappy-certain whom SelectDrop would keep anonymous."""
    return movers_among(bids, unhappy & anonymous, anonymous - unhappy, supply, all_entries=True)


def raise_certain_losers(view: View) -> Update | None:
    near = view.safe_contenders_near(view.arrived)
    if len(near) < 2:
        return None
    # Of two equal bids the first examined loses, and that should not be the holder's.
    order = sorted(near, key=lambda bidder: (bidder in view.holdings, bidder))
    bids = {bidder: view.bid(bidder) for bidder in order}
    unhappy = unhappy_certain(bids, supply := supply_of(view.terms.supply))
    anonymous = {bidder for bidder in bids if view.is_anonymous(bidder)}
    return Update(raised=(unhappy - anonymous) | anon_certain(bids, unhappy, anonymous, supply))


certain = Rule(raise_certain_losers, name="certain", knows_seats=True)

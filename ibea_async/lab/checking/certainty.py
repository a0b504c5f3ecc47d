"""Whether a raise is certain, in the sense of Definitions 19 and 20."""

from collections.abc import Iterator, Set
from itertools import product

from ...mechanism.auction import Auction
from ...mechanism.select_drop import select_drop
from ...mechanism.standing import StandingBid
from ...model.bids import Entry
from ...model.bundles import bundle_of
from ...solver.problem import revenue
from .brute_force import allocations


def doubt_about(auction: Auction, raised: Set[int]) -> str | None:
    """Why one of these raises is not certain, if so. Call this before they are applied."""
    ledger = auction.ledger
    for bids in _completions(auction):
        problem = {bidder: bid.prices for bidder, bid in bids.items()}
        scored = [(revenue(problem, allocation), allocation) for allocation in allocations(problem)]
        best = max(earned for earned, _ in scored)
        optima = [allocation for earned, allocation in scored if earned == best]
        anonymous = {bidder: bid for bidder, bid in bids.items() if ledger.is_anonymous(bidder)}
        contenders = {bidder for bidder, bid in bids.items() if bid.competitive}
        for bidder in sorted(raised):
            lost = [allocation for allocation in optima if bidder not in allocation]
            if not lost:
                fault = "it wins in every optimum (Definition 19)"
            elif bidder in anonymous and all(
                bidder in select_drop(anonymous, contenders - allocation.keys())
                for allocation in lost
            ):
                fault = "SelectDrop takes it off the shared prices (Definition 20)"
            else:
                continue
            return f"bidder {auction.names[bidder]} is raised, but {_if(auction, bids)}{fault}"
    return None


def _completions(auction: Auction) -> Iterator[dict[int, StandingBid]]:
    """The current bids, with each way to share out items among the missing bidders at their asks.

    For Definition 19 this misses nothing: a bidder who wins in every optimum still does when each
    missing bid is cut down to the bundle that it gets in one of them.
    """
    ledger = auction.ledger
    members = [bidder for bidder in range(len(auction.names)) if bidder != auction.pivot]
    missing = [bidder for bidder in members if bidder in ledger.behind]
    current = {bidder: ledger.seats[bidder].bid for bidder in members if bidder not in missing}
    for owners in product([None, *missing], repeat=len(auction.terms.items)):
        bids = dict(current)
        for bidder in missing:
            if bundle := bundle_of(item for item, owner in enumerate(owners) if owner == bidder):
                bids[bidder] = StandingBid.of((Entry(bundle, ledger.asks(bidder)[bundle]),))
        yield bids


def _if(auction: Auction, bids: dict[int, StandingBid]) -> str:
    guesses = [
        f"{auction.names[bidder]} bids on {'+'.join(auction.terms.names(bid.entries[0].bundle))}"
        for bidder, bid in bids.items()
        if bidder in auction.ledger.behind
    ]
    return f"if {' and '.join(guesses) or 'no missing bidder bids'}, "

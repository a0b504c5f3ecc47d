"""Whether a raise is certain, in the sense of Definitions 19 and 20."""

from collections.abc import Iterable, Iterator, Sequence, Set
from itertools import islice, product
from random import Random

from ...mechanism.auction import Auction
from ...mechanism.select_drop import select_drop
from ...mechanism.standing import StandingBid
from ...model.bids import Entry
from ...model.bundles import bundle_of
from ...solver.problem import without
from .oracle import Oracle

_MOST_COMPLETIONS = 700
_MOST_OPTIMA = 64
_RAISES_SAMPLED = 3


def can_try_everything(auction: Auction) -> bool:
    """Whether an auction is small enough to try every completion of every raise."""
    count = len(auction.names)
    return count <= 6 and count ** len(auction.terms.items) <= _MOST_COMPLETIONS


def is_plainly_beaten(auction: Auction, bidder: int) -> bool:
    """A quick sign of a sound raise: the bid is safe, and current members dominate all of it."""
    ledger = auction.ledger
    bid = ledger.seats[bidder].bid
    rivals = [ledger.seats[r].bid.competitive for r in ledger.contenders - {bidder, auction.pivot}]
    return bid.is_wholly_safe and all(
        any(b & bundle == b and p >= price for entries in rivals for b, p, _ in entries)
        for bundle, price, _ in bid.entries
    )


def doubt_about(auction: Auction, raised: Set[int]) -> str | None:
    """Why one of these raises is not certain, if so. Call this before they are applied.

    In a large auction only some raises and some missing bids are tried, so a doubt can be missed.
    """
    ledger, suspects = auction.ledger, sorted(raised)
    missing = sorted(ledger.behind - {auction.pivot})
    owners: Iterable[Sequence[int | None]]
    if can_try_everything(auction):
        owners = product([None, *missing], repeat=len(auction.terms.items))
    else:
        random = Random(auction.queries)
        random.shuffle(suspects)
        suspects = sorted(suspects, key=lambda b: is_plainly_beaten(auction, b))[:_RAISES_SAMPLED]
        owners = _likely_owners(auction, suspects, missing, random)
    for bids in _completions(auction, missing, owners):
        problem = {bidder: bid.prices for bidder, bid in bids.items()}
        anonymous = {bidder: bid for bidder, bid in bids.items() if ledger.is_anonymous(bidder)}
        contenders = {bidder for bidder, bid in bids.items() if bid.competitive}
        best = Oracle(problem).best
        for bidder in suspects:
            others = Oracle(without(problem, [bidder]))
            if others.best < best:
                fault = "it wins in every optimum (Definition 19)"
            elif bidder in anonymous and all(
                number < _MOST_OPTIMA and bidder in select_drop(anonymous, contenders - lost.keys())
                for number, lost in enumerate(islice(others.optima(), _MOST_OPTIMA + 1))
            ):
                fault = "SelectDrop takes it off the shared prices (Definition 20)"
            else:
                continue
            return f"bidder {auction.names[bidder]} is raised, but {_if(auction, bids)}{fault}"
    return None


def _likely_owners(
    auction: Auction, suspects: list[int], missing: list[int], random: Random
) -> Iterator[list[int | None]]:
    """Nobody bids; then the missing bidders take the items that a raised bidder leaves."""
    items = range(len(auction.terms.items))
    yield [None for _ in items]
    for bidder in suspects if missing else ():
        left = random.choice(auction.ledger.seats[bidder].bid.entries).bundle
        takers = random.sample(missing, random.randint(1, len(missing)))
        yield [None if left >> item & 1 else random.choice(takers) for item in items]


def _completions(
    auction: Auction, missing: list[int], sharings: Iterable[Sequence[int | None]]
) -> Iterator[dict[int, StandingBid]]:
    """The current bids, with ways to share out items among the missing bidders at their asks.

    For Definition 19 all such ways miss nothing: a bidder who wins in every optimum still does when
    each missing bid is cut down to the bundle that it gets in one of them.
    """
    ledger, absent = auction.ledger, {auction.pivot, *missing}
    current = {bidder: seat.bid for bidder, seat in enumerate(ledger.seats) if bidder not in absent}
    for owners in sharings:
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

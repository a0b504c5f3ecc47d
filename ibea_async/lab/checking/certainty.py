"""Whether a raise is certain, in the sense of Definitions 19 and 20."""

from collections.abc import Iterable, Iterator, Sequence, Set
from itertools import islice, product
from random import Random

from ...mechanism.auction import Auction
from ...mechanism.select_drop import select_drop
from ...mechanism.standing import StandingBid
from ...model.bundles import Bundle
from ...model.entries import Entry
from ...solver.problem import without
from .oracle import MAX_LOTS, Oracle, independent_parts, lots_in

_MOST_COMPLETIONS = 700
_MOST_OPTIMA = 64
_RAISES_SAMPLED = 3


def can_try_everything(auction: Auction) -> bool:
    """Whether an auction is small enough to try every completion of every raise."""
    count = len(auction.names)
    return count <= 6 and max(2, count) ** len(auction.terms.items) <= _MOST_COMPLETIONS


def is_plainly_beaten(auction: Auction, bidder: int) -> bool:
    """A quick sign of a sound raise: the bid is safe, and current members dominate all of it."""
    ledger = auction.ledger
    bid = ledger.bid(bidder)
    rivals = [ledger.bid(r).competitive for r in ledger.contenders - {bidder, auction.pivot}]
    return bid.is_wholly_safe and all(
        any(b & bundle == b and p >= price for entries in rivals for b, p, _ in entries)
        for bundle, price, _ in bid.entries
    )


def certainty_fault(auction: Auction, raised: Set[int]) -> str | None:
    """Why one of these raises is not certain, if so. Call this before they are applied.

    In a large auction only some raises and some missing bids are tried, so a fault can be missed.
    """
    ledger, suspects = auction.ledger, sorted(raised)
    missing = sorted(ledger.behind - {auction.pivot})
    current = without(auction.problem(), missing)
    if can_try_everything(auction):
        items = [1 << item for item in range(len(auction.terms.items))]
        sharings = product([None, *missing], repeat=len(items))
        return _fault_among(auction, suspects, _completions(auction, current, items, sharings))
    random = Random(auction.queries)
    random.shuffle(suspects)
    suspects = sorted(suspects, key=lambda b: is_plainly_beaten(auction, b))[:_RAISES_SAMPLED]
    # Whether a bidder loses hangs only on those who want its items, and on their rivals in turn.
    for part in independent_parts(current):
        if (own := [b for b in suspects if b in part]) and len(lots := lots_in(part)) <= MAX_LOTS:
            likely = _likely_owners(auction, own, lots, missing, random)
            if fault := _fault_among(auction, own, _completions(auction, part, lots, likely)):
                return fault
    return None


def _fault_among(
    auction: Auction, suspects: list[int], completions: Iterable[dict[int, StandingBid]]
) -> str | None:
    ledger = auction.ledger
    for bids in completions:
        problem = {bidder: bid.prices for bidder, bid in bids.items()}
        anonymous = {bidder: bid for bidder, bid in bids.items() if ledger.is_anonymous(bidder)}
        contenders = {bidder for bidder, bid in bids.items() if bid.competitive}
        best = Oracle(problem).best
        for bidder in suspects:
            name, others = auction.names[bidder], Oracle(without(problem, [bidder]))
            if others.best < best:
                fault = f"bidder {name} wins in every best allocation (Definition 19)"
            elif bidder in anonymous and all(
                number < _MOST_OPTIMA and bidder in select_drop(anonymous, contenders - lost.keys())
                for number, lost in enumerate(islice(others.optima(), _MOST_OPTIMA + 1))
            ):
                fault = (
                    f"a full round would first give bidder {name} personal prices, and so would "
                    "not raise the asks of others (Definition 20)"
                )
            else:
                continue
            return f"bidder {name} is raised, but {_if(auction, bids)}{fault}"
    return None


def _likely_owners(
    auction: Auction, suspects: list[int], lots: list[Bundle], missing: list[int], random: Random
) -> Iterator[list[int | None]]:
    """Nobody bids; then the missing bidders take the lots that a raised bidder leaves."""
    yield [None for _ in lots]
    for bidder in suspects if missing else ():
        left = random.choice(auction.ledger.bid(bidder).entries).bundle
        takers = random.sample(missing, random.randint(1, len(missing)))
        yield [None if left & lot else random.choice(takers) for lot in lots]


def _completions(
    auction: Auction,
    current: Iterable[int],
    lots: list[Bundle],
    sharings: Iterable[Sequence[int | None]],
) -> Iterator[dict[int, StandingBid]]:
    """The current bids, with ways to share out lots among the missing bidders at their asks.

    For Definition 19 all such ways miss nothing: a bidder who wins in every optimum still does when
    each missing bid is cut down to the bundle that it gets in one of them.
    """
    ledger = auction.ledger
    standing = {bidder: ledger.bid(bidder) for bidder in current}
    for owners in sharings:
        bids = dict(standing)
        for bidder in sorted({owner for owner in owners if owner is not None}):
            bundle = sum(lot for lot, owner in zip(lots, owners, strict=True) if owner == bidder)
            bids[bidder] = StandingBid.of((Entry(bundle, ledger.asks(bidder)[bundle]),))
        yield bids


def _if(auction: Auction, bids: dict[int, StandingBid]) -> str:
    guesses = [
        f"{auction.names[bidder]} bids on {'+'.join(auction.terms.names(bid.entries[0].bundle))}"
        for bidder, bid in bids.items()
        if bidder in auction.ledger.behind
    ]
    return f"if {' and '.join(guesses) or 'no missing bidder bids'}, "

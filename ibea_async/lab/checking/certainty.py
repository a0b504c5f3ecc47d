"""Whether a raise is certain, in the sense of Definitions 19 and 20."""

from collections.abc import Iterable, Iterator, Sequence, Set
from itertools import chain, combinations_with_replacement, islice, product
from math import comb, prod
from random import Random

from ibea_async.market.mechanism.auction import Auction
from ibea_async.market.mechanism.select_drop import select_drop
from ibea_async.market.mechanism.standing import StandingBid, standing_bid
from ibea_async.market.model.bundles import Bundle, positions_of
from ibea_async.market.model.entries import Entry
from ibea_async.market.solver.problem import Bids, items_in, without

from .oracle import MAX_LOTS, Counts, Oracle, bundle_with, counts_in, independent_parts, lots_in

_MOST_COMPLETIONS = 700
_MOST_OPTIMA = 64
_RAISES_SAMPLED = 3


def can_try_everything(auction: Auction) -> bool:
    """Whether an auction is small enough to try every completion of every raise."""
    count = max(2, len(auction.names))
    sharings = (comb(count + units - 1, units) for units in _counts(auction))
    return count <= 6 and prod(sharings) <= _MOST_COMPLETIONS


def _counts(auction: Auction) -> Counts:
    return auction.terms.supply or (1,) * len(auction.terms.items)


def is_plainly_beaten(auction: Auction, bidder: int) -> bool:
    """A quick sign of a sound raise: the bid is safe, and current members dominate all of it.

    With several units a rival may be winning already, unless it is safe too.
    """
    ledger = auction.ledger
    bid = ledger.bid(bidder)
    others = map(ledger.bid, ledger.contenders - {bidder, auction.pivot})
    rivals = [o.competitive for o in others if not auction.terms.supply or o.is_wholly_safe]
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
    current = without(auction.problem().bids, missing)
    if can_try_everything(auction):
        counts = _counts(auction)
        units = [1 << unit for unit in range(sum(counts))]
        by_item = (combinations_with_replacement([None, *missing], count) for count in counts)
        sharings = (list(chain(*owners)) for owners in product(*by_item))
        return _fault_among(auction, suspects, _completions(auction, current, units, sharings))
    random = Random(auction.queries)
    random.shuffle(suspects)
    suspects = sorted(suspects, key=lambda b: is_plainly_beaten(auction, b))[:_RAISES_SAMPLED]
    # Whether a bidder loses hangs only on those who want its items, and on their rivals in turn.
    for part in independent_parts(current):
        if (own := [b for b in suspects if b in part]) and (lots := _lots_to_share(auction, part)):
            likely = _likely_owners(auction, own, lots, missing, random)
            if fault := _fault_among(auction, own, _completions(auction, part, lots, likely)):
                return fault
    return None


def _lots_to_share(auction: Auction, part: Bids) -> list[Bundle]:
    """There are none if they are too many to judge. With several units, each unit is a lot."""
    if supply := auction.terms.supply:
        wanted = counts_in(items_in(part), supply)
        whole = tuple(most * bool(count) for count, most in zip(wanted, supply, strict=True))
        return [1 << unit for unit in positions_of(bundle_with(whole, supply))]
    return lots if len(lots := lots_in(part)) <= MAX_LOTS else []


def _fault_among(
    auction: Auction, suspects: list[int], completions: Iterable[dict[int, StandingBid]]
) -> str | None:
    ledger, supply = auction.ledger, auction.terms.supply
    for bids in completions:
        problem = {bidder: bid.prices for bidder, bid in bids.items()}
        anonymous = {bidder: bid for bidder, bid in bids.items() if ledger.is_anonymous(bidder)}
        contenders = {bidder for bidder, bid in bids.items() if bid.competitive}
        best = Oracle(problem, supply).best
        for bidder in suspects:
            name, others = auction.names[bidder], Oracle(without(problem, [bidder]), supply)
            if others.best < best:
                fault = f"bidder {name} wins in every best allocation (Definition 19)"
            elif (
                bidder in anonymous
                and others.lists_optima
                and all(
                    number < _MOST_OPTIMA
                    and bidder in select_drop(anonymous, contenders - lost.keys(), ledger.supply)
                    for number, lost in enumerate(islice(others.optima(), _MOST_OPTIMA + 1))
                )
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
    ledger, supply = auction.ledger, auction.terms.supply
    standing = {bidder: ledger.bid(bidder) for bidder in current}
    for owners in sharings:
        bids = dict(standing)
        for bidder in sorted({owner for owner in owners if owner is not None}):
            bundle = sum(lot for lot, owner in zip(lots, owners, strict=True) if owner == bidder)
            if supply:  # A bundle has an item's first units, whichever were shared out.
                bundle = bundle_with(counts_in(bundle, supply), supply)
            entry = Entry(bundle, ledger.asks(bidder)[bundle])
            bids[bidder] = standing_bid((entry,), ledger.supply)
        yield bids


def _if(auction: Auction, bids: dict[int, StandingBid]) -> str:
    guesses = [
        f"{auction.names[bidder]} bids on {auction.terms.describe(bid.entries[0].bundle)}"
        for bidder, bid in bids.items()
        if bidder in auction.ledger.behind
    ]
    return f"if {' and '.join(guesses) or 'no missing bidder bids'}, "

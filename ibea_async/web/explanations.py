"""Why each winner pays what it does, and what the losers offered. ``outcome.html`` words it."""

import heapq
from decimal import Decimal
from operator import itemgetter
from typing import NamedTuple

from ibea_async.market.mechanism.auction import Auction
from ibea_async.market.solver.problem import dearest, revenue

_MOST_LOSERS = 50
_MOST_OFFERS = 3


class Explanation(NamedTuple):
    """The totals are of bids above their reserves, and ``reserve`` is the winner's own."""

    winner: str
    best_without: Decimal
    instead: list[str]
    """Those who would win without it."""
    others: Decimal
    """What the other winners bid."""
    reserve: Decimal
    due: Decimal
    """``best_without`` less ``others``, if that is above 0, plus the reserve."""


class Offer(NamedTuple):
    items: tuple[str, ...]
    price: Decimal


class Loser(NamedTuple):
    name: str
    offers: list[Offer]
    """Its highest."""
    more: int


def explanations(auction: Auction) -> list[Explanation]:
    """For a closed auction. There are none if it had no Phase II."""
    terms, names, offers = auction.terms, auction.names, auction.closing_offers
    won, found = auction.recorded()[0], []
    total = revenue(offers, won)
    for winner, instead in sorted(auction.best_without.items()):
        best, others = revenue(offers, instead), total - offers[winner][won[winner]]
        found.append(
            Explanation(
                names[winner],
                terms.amount(best),
                [names[bidder] for bidder in sorted(instead)],
                terms.amount(others),
                terms.reserve(won[winner]),
                terms.price(won[winner], max(0, best - others)),
            )
        )
    return found


def losers(auction: Auction) -> tuple[list[Loser], int]:
    """Those who offered the most, and how many losers there are in all."""
    terms, won = auction.terms, auction.recorded()[0]
    made = {b: auction.ledger.highest_offers(b) for b in auction.ledger.bidders if b not in won}
    found = []
    for bidder in heapq.nlargest(_MOST_LOSERS, made, lambda b: terms.price(*dearest(made[b]))):
        highest = heapq.nlargest(_MOST_OFFERS, made[bidder].items(), itemgetter(1))
        offers = [Offer(terms.names(bundle), terms.price(bundle, p)) for bundle, p in highest]
        offers.sort(key=itemgetter(1), reverse=True)  # Now with their reserves.
        found.append(Loser(auction.names[bidder], offers, len(made[bidder]) - len(offers)))
    return found, len(made)

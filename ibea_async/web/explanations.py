"""Why each winner pays what it does, and what the losers offered. ``outcome.html`` words it."""

import heapq
from decimal import Decimal
from operator import itemgetter
from typing import NamedTuple

from ibea_async.market.mechanism.auction import Auction
from ibea_async.market.mechanism.ledger import Ledger
from ibea_async.market.model.bundles import Bundle
from ibea_async.market.model.money import difference
from ibea_async.market.model.prices import Prices
from ibea_async.market.model.terms import headline_total
from ibea_async.market.solver.problem import Problem, dearest

_MOST_LOSERS = 50
_MOST_OFFERS = 3


class Explanation(NamedTuple):
    """The totals are of bids above their reserves, and ``reserve`` is the winner's own.

    In a tender they are total costs, with what is unbought at its maximum price.
    """

    winner: str
    best_without: Decimal
    instead: list[str]
    """Those who would win without it."""
    others: Decimal
    """The total with this winner, less its own bid."""
    reserve: Decimal
    due: Decimal
    """``best_without`` less ``others``, kept within the reserve, and in a sale added to it."""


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
    problem, found = Problem(offers, auction.ledger.rows), []
    total, won = problem.revenue(auction.recorded()[0]), problem.winnings(auction.recorded()[0])
    for winner, instead in sorted(auction.best_without.items()):
        bundle, best = won[winner].bundle, problem.revenue(instead)
        others = total - won[winner].price
        without_it = headline_total(terms, (), best)
        with_it = headline_total(terms, (), others)
        if terms.buy:
            with_it = difference(with_it, terms.reserve(bundle))
        found.append(
            Explanation(
                names[winner],
                without_it,
                [names[bidder] for bidder in problem.rows.by_bidder(instead)],
                with_it,
                terms.reserve(bundle),
                terms.price(bundle, max(0, best - others)),
            )
        )
    return found


def losers(auction: Auction) -> tuple[list[Loser], int]:
    """Those who offered the most, and how many losers there are in all."""
    terms, ledger = auction.terms, auction.ledger
    won = ledger.seating.bidders_of(auction.recorded()[0])
    made = {
        bidder: _highest_offers(ledger, bidder) for bidder in ledger.bidders if bidder not in won
    }
    found = []

    def keenness(offer: tuple[Bundle, int]) -> Decimal:
        return terms.amount(offer[1]) if terms.buy else terms.price(*offer)

    for bidder in heapq.nlargest(_MOST_LOSERS, made, lambda b: keenness(dearest(made[b]))):
        highest = heapq.nlargest(_MOST_OFFERS, made[bidder].items(), itemgetter(1))
        highest.sort(key=keenness, reverse=True)  # Now with their reserves.
        offers = [Offer(terms.names(bundle), terms.price(bundle, p)) for bundle, p in highest]
        found.append(Loser(auction.names[bidder], offers, len(made[bidder]) - len(offers)))
    return found, len(made)


def _highest_offers(ledger: Ledger, bidder: int) -> Prices:
    """Of any of its seats."""
    tables = list(map(ledger.highest_offers, ledger.seats_of(bidder)))
    if len(tables) == 1:
        return tables[0]
    return dict(sorted((offer for table in tables for offer in table.items()), key=itemgetter(1)))

"""What the winners pay (section 4.1.4)."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from ..model.bundles import Bundle
from ..model.or_bids import Group, OrBids
from ..model.prices import Prices, asks_on, named, overlaid
from ..model.terms import Terms
from ..model.valuation import Values
from ..solver.problem import Allocation, Bids, Problem
from .ledger import Ledger


class Bill(NamedTuple):
    """All that a winner's seats won, its bid on that, and what it pays, in increments."""

    bundle: Bundle
    bid: int
    payment: int | Fraction


def bills(
    ledger: Ledger,
    problem: Problem,
    allocation: Allocation,
    discounts: Mapping[int, int | Fraction],
    is_capped: bool,
) -> dict[int, Bill]:
    """Each winner's final price less its discount, up to the most that it ever bid.

    The cap matters only to older journals, in which a left-out bundle is priced at its ask.
    """
    found = {}
    for winner, (bundle, price) in problem.winnings(allocation).items():
        has_cap = is_capped and winner not in ledger.seating.sizes
        bid = min(price, ledger.most_bid(winner, bundle)) if has_cap else price
        found[winner] = Bill(bundle, bid, min(bid, price - discounts.get(winner, 0)))
    return found


def final_prices(ledger: Ledger) -> dict[int, Prices]:
    """For each bundle that a seat ever bid on: its standing entry's price, else the ask."""
    return {
        seat: overlaid(
            asks_on(ledger.asks(seat), ledger.past(seat).prices), ledger.bid(seat).prices
        )
        for seat in sorted(ledger.seats)
    }


def named_prices(
    ledger: Ledger, terms: Terms, names: Sequence[str], prices: Bids, listed: Bids
) -> dict[str, Values]:
    """The seats' final ``prices`` in money by bidder, with the asks on any ``listed`` bundles."""

    def of_seat(seat: int) -> Values:
        if seat not in listed:
            return named(terms, prices[seat])
        return named(terms, overlaid(asks_on(ledger.asks(seat), listed[seat]), prices[seat]))

    def of_bidder(bidder: int) -> Values:
        if bidder not in ledger.seating.sizes:
            return of_seat(bidder)
        tiers = enumerate(ledger.seating.tiers_of(bidder))
        groups = [Group(of_seat(s), k, least) for k, (seats, least) in tiers for s in seats]
        return OrBids(names[bidder], groups, terms, are_prices=True)

    return {name: of_bidder(bidder) for bidder, name in enumerate(names) if bidder in prices}


def vickrey_discounts(
    problem: Problem, allocation: Allocation, without_winner: Mapping[int, Allocation]
) -> dict[int, int]:
    """What each winner adds to the seller's revenue at these prices, up to its own price."""
    won, total = problem.winnings(allocation), problem.revenue(allocation)
    return {
        winner: min(won[winner].price, max(0, total - problem.revenue(rest)))
        for winner, rest in without_winner.items()
    }

"""What the winners pay (section 4.1.4)."""

from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from ..model.prices import Prices, asks_on, overlaid
from ..solver.problem import Allocation, Bids, Problem
from .ledger import Ledger


class Bill(NamedTuple):
    """A winner's bid on what it won, and what it pays, in increments."""

    bid: int
    payment: int | Fraction


def bills(
    ledger: Ledger,
    prices: Bids,
    allocation: Allocation,
    discounts: Mapping[int, int | Fraction],
    is_capped: bool,
) -> dict[int, Bill]:
    """Each winner's final price less its discount, up to the most that it ever bid.

    The cap matters only to older journals, in which a left-out bundle is priced at its ask.
    """
    found = {}
    for winner, bundle in sorted(allocation.items()):
        price = prices[winner][bundle]
        bid = min(price, ledger.most_bid(winner, bundle)) if is_capped else price
        found[winner] = Bill(bid, min(bid, price - discounts.get(winner, 0)))
    return found


def final_prices(ledger: Ledger) -> dict[int, Prices]:
    """For each bundle that a bidder ever bid on: its standing entry's price, else the ask."""
    return {
        b: overlaid(asks_on(ledger.asks(b), ledger.past(b).prices), ledger.bid(b).prices)
        for b in ledger.bidders
    }


def vickrey_discounts(
    problem: Problem, allocation: Allocation, without_winner: Mapping[int, Allocation]
) -> dict[int, int]:
    """What each winner adds to the seller's revenue at these prices, up to its own price."""
    prices, total = problem.bids, problem.revenue(allocation)
    return {
        winner: min(prices[winner][allocation[winner]], max(0, total - problem.revenue(rest)))
        for winner, rest in without_winner.items()
    }

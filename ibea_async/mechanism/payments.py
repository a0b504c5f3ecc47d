"""What the winners pay (section 4.1.4)."""

from collections.abc import Mapping
from fractions import Fraction

from ..model.prices import Prices, asks_on, overlaid
from ..solver.base import Solver
from ..solver.core import core_payoffs
from ..solver.problem import Allocation, Problem, revenue, without
from .ledger import Ledger


def final_prices(ledger: Ledger) -> dict[int, Prices]:
    """For each bundle that a bidder ever bid on: its standing entry's price, else the ask."""
    return {
        bidder: overlaid(asks_on(ledger.asks(bidder), seat.revealed), seat.bid.prices)
        for bidder, seat in enumerate(ledger.seats)
    }


def vickrey_discounts(
    prices: Problem, allocation: Allocation, without_winner: Mapping[int, Allocation]
) -> dict[int, int]:
    """What each winner adds to the seller's revenue at these prices, up to its own price."""
    total = revenue(prices, allocation)
    return {
        winner: min(prices[winner][allocation[winner]], max(0, total - revenue(prices, rest)))
        for winner, rest in without_winner.items()
    }


def core_discounts(prices: Problem, allocation: Allocation, solver: Solver) -> dict[int, Fraction]:
    """The greatest discounts that leave the prices in equilibrium all at once (Lemma 1)."""
    rest = {winner: solver.solve(without(prices, [winner]), allocation) for winner in allocation}
    alone = vickrey_discounts(prices, allocation, rest)
    return core_payoffs(prices, solver.solve(prices, allocation), alone, solver)

"""What the proof of the Vickrey outcome needs of each problem as it settles (Lemmas 9 and 11).

A rule can break these in one auction of a hundred, and the outcome in one of ten thousand. They
hold of straightforward bidders in an exact auction.
"""

from collections.abc import Mapping

from ibea_async.market.mechanism.auction import Auction
from ibea_async.market.mechanism.step import Solve

from .cases import Table
from .oracle import best_in


def fault_in_settling(
    auction: Auction, solve: Solve, values: Mapping[int, Table], is_personal: bool
) -> str | None:
    """Why the standing bids were not enough to settle on, if so.

    A bidder's *surplus* is the best that its standing bid would give it. It would be as content
    with any other bundle at its value less that surplus, so the seller must not do better at those
    prices. Where prices have been personal from the start, it must have bid on all such bundles.
    Here each seat is a bidder, as it is to a rule.
    """
    problem = "the problem" + ("" if solve.pivot is None else f" without bidder {solve.pivot}")
    willing: dict[int, Table] = {}
    for bidder, table in values.items():
        if bidder in auction.ledger.seats_of(solve.pivot):
            continue
        bid = auction.ledger.bid(bidder).prices
        surplus = max((table[bundle] - price for bundle, price in bid.items()), default=0)
        willing[bidder] = {b: value - surplus for b, value in table.items() if value >= surplus}
        for bundle in willing[bidder] if is_personal else ():
            if bundle not in bid and _is_worth_bidding_on(bundle, table):
                return (
                    f"{problem} settles, but bidder {bidder} does not bid on "
                    f"{auction.terms.describe(bundle)}, which it values at {table[bundle]}, "
                    f"though its bid gives it a surplus of only {surplus}"
                )
    if (best := best_in(auction.problem().having(willing), auction.terms.supply)) != solve.revenue:
        return (
            f"{problem} settles at a revenue of {solve.revenue}, but at each bidder's values less "
            f"its surplus the seller could earn {best}"
        )
    return None


def _is_worth_bidding_on(bundle: int, table: Table) -> bool:
    subsets = (value for subset, value in table.items() if subset & bundle == subset != bundle)
    return table[bundle] > max(subsets, default=0)

"""Treat the standing bids as a full round would, without waiting for the missing ones.

Under personal prices, raising a bidder's whole competitive set keeps its prices a translation of
its values (Definition 9), and no problem settles while a raised winner repeats its holding. So a
needless raise reveals more, but cannot harm the outcome.
"""

from ..mechanism.rule import Rule, Update
from ..mechanism.view import View


def raise_present_losers(view: View) -> Update:
    allocation = view.best_allocation()
    return Update(holdings=allocation, raised=view.contenders - allocation.keys())


eager = Rule(raise_present_losers, name="eager", personal_prices=True, knows_seats=True)

"""What must hold after every step, whatever lawful bids and updates have come in.

These are the checks that cost next to nothing. Those that need the bidders' values are in
`lab.checking.lemmas`.
"""

from ..model.errors import AuctionError
from ..model.representation import is_table
from .ledger import Ledger
from .step import Step


class BrokenInvariant(AuctionError):
    """A fault of the auction itself. ``code`` names the invariant."""

    def __init__(self, code: str, fault: str) -> None:
        super().__init__(code, fault)
        self.code = code
        self.fault = fault

    def __str__(self) -> str:
        return f"the auction has a fault of its own, and stopped: {self.fault}"


def check_step(ledger: Ledger, step: Step, is_closed: bool) -> None:
    """Raise `BrokenInvariant` if the auction is stuck, an item is oversold or an ask fell."""
    # Each bidder who is behind has been quoted by now.
    if not (is_closed or ledger.behind):
        raise BrokenInvariant("termination", "it has not closed, and no quote is open")
    may_have_moved = step.solves or step.update is not None
    if may_have_moved and not ledger.rows.allow(
        {b: held[0] for b, held in ledger.holdings.items()}
    ):
        raise BrokenInvariant(
            "outcome", "the holdings have more of an item than there is, or break a limit"
        )
    for bidder, whole in step.quotes.items():
        for place, quote in whole.seats.items() or [(0, whole)]:
            asks, prices = quote.asks, ledger.bid(ledger.seats_of(bidder)[place]).prices
            for bundle, price in () if is_table(prices) else prices.items():
                if asks[bundle] < price:
                    raise BrokenInvariant("rising-asks", f"an ask to bidder {bidder} fell")

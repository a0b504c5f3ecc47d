"""Running a bidder's strategy, whose faults must not look like ours."""

from collections.abc import Callable

from ..model.bids import Bid, Bidder, Entry, HearsGains, HearsRefusals, Holding, Kind, Quote
from ..model.errors import AuctionError, IbeaError
from ..model.text import printable, quoted

ThinkTime = Callable[[], float]
"""Draws the seconds that a bidder takes over its next answer."""


def ask_for_bid(name: str, bidder: Bidder, quote: Quote) -> Bid:
    try:
        bid = bidder.bid(quote)
    except IbeaError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise AuctionError(f"the strategy of bidder {quoted(name)} failed: {cause}") from error
    if not isinstance(bid, Bid) or not all(map(_is_well_formed, bid.entries)):
        raise AuctionError(
            f"the strategy of bidder {quoted(name)} must return a Bid of Entry(int, int, Kind)"
        )
    return bid


def _is_well_formed(entry: object) -> bool:
    return (
        type(entry) is Entry
        and type(entry.bundle) is type(entry.price) is int
        and entry.bundle >= 0
        and type(entry.kind) is Kind
    )


def report_refusal(name: str, bidder: Bidder, reason: str) -> None:
    """Give a strategy with a ``refused`` method another go. Any other would only say the same."""
    if not isinstance(bidder, HearsRefusals):
        raise AuctionError(f"the bid of bidder {quoted(name)} was refused: {printable(reason)}")
    bidder.refused(reason)


def report_holding(bidder: Bidder, holding: Holding) -> None:
    if isinstance(bidder, HearsGains):
        bidder.gained(holding)

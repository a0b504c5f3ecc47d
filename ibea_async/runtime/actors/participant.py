"""Running a bidder's strategy, whose faults must not look like ours."""

from collections.abc import Callable, Mapping, Sequence
from typing import Protocol, TypeVar, runtime_checkable

from attrs import evolve, frozen

from ibea_async.market.model.bidder_protocols import Bidder, HearsRefusals
from ibea_async.market.model.bids import Bid, Gained, Quote
from ibea_async.market.model.entries import Entry, Kind
from ibea_async.market.model.errors import AuctionError, IbeaError
from ibea_async.support.text import printable, quoted

from .stopwatch import Stopwatch

_T = TypeVar("_T")

ThinkTime = Callable[[], float]
"""Draws the seconds that a bidder takes over its next answer."""


@runtime_checkable
class _MadeOfSeats(Protocol):
    def withdraw_answer(self, place: int | None) -> Bidder: ...


@frozen
class Participant:
    name: str
    bidder: Bidder
    think: ThinkTime | None = None
    delay: ThinkTime | None = None
    """The network's, each way."""
    stopwatch: Stopwatch | None = None


def seconds_to_answer(think: ThinkTime | None, delay: ThinkTime | None) -> float:
    """One draw of the time from a quote's leaving to its bid's arriving."""
    return (think() if think else 0.0) + (delay() + delay() if delay else 0.0)


def call_strategy(name: str, method: Callable[..., _T], *arguments: object) -> _T:
    try:
        return method(*arguments)
    except IbeaError:
        raise
    except Exception as error:
        cause = f"the strategy of bidder {quoted(name)} failed: {type(error).__name__}: {error}"
        raise AuctionError(cause).caused_by(error) from error


def can_jump(bidder: Bidder) -> bool:
    """A wrapper that passes on every attribute of one of ours has not said so of itself."""
    is_its_own = hasattr(type(bidder), "can_jump") or "can_jump" in getattr(bidder, "__dict__", ())
    return is_its_own and getattr(bidder, "can_jump", False) is True


def ask_for_bid(name: str, bidder: Bidder, quote: Quote) -> Bid:
    if (quote.may_jump or quote.seats) and not can_jump(bidder):
        quote = without_jumps(quote)
    bid = call_strategy(name, bidder.bid, quote)
    if not _is_a_bid(bid) or ((bid.seats or bid.tiers != ()) and not _has_sound_seats(bid)):
        raise AuctionError(
            f"the strategy of bidder {quoted(name)} must return a Bid of Entry(int, int, Kind)"
            + ", with any tiers as pairs of integers" * bool(getattr(bid, "seats", ()))
        )
    return bid


def without_jumps(quote: Quote) -> Quote:
    """A bidder may be built round one of ours, and would pass on that one's jump as a plain bid."""
    seats = {place: without_jumps(own) for place, own in quote.seats.items()}
    return evolve(quote, may_jump=False, seats=seats)


def _is_a_bid(bid: object) -> bool:
    return isinstance(bid, Bid) and (
        type(bid.entries) is not tuple or all(map(_is_well_formed, bid.entries))
    )


def _has_sound_seats(bid: Bid) -> bool:
    if not (isinstance(bid.seats, Mapping) and isinstance(bid.tiers, Sequence)):
        return False
    return all(
        type(place) is int and _is_a_bid(own) and not own.seats for place, own in bid.seats.items()
    ) and all(isinstance(t, Sequence) and list(map(type, t)) == [int, int] for t in bid.tiers)


def _is_well_formed(entry: object) -> bool:
    return (
        type(entry) is Entry
        and type(entry.bundle) is type(entry.price) is int
        and entry.bundle >= 0
        and type(entry.kind) is Kind
    )


def report_refusal(name: str, bidder: Bidder, reason: str, seat: int | None = None) -> None:
    """Give a strategy with a ``refused`` method another go. Any other would only say the same."""
    if isinstance(bidder, _MadeOfSeats):
        bidder = bidder.withdraw_answer(seat)
    if not isinstance(bidder, HearsRefusals):
        raise AuctionError(f"the bid of bidder {quoted(name)} was refused: {printable(reason)}")
    call_strategy(name, bidder.refused, reason)


def report_holding(name: str, bidder: Bidder, holding: Gained) -> None:
    if hasattr(bidder, "gained"):
        call_strategy(name, bidder.gained, holding)

"""A bidder with OR bids, made of one that a strategy gave for each of its seats."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ibea_async.market.model.bidder_protocols import Bidder
from ibea_async.market.model.bids import Bid, Gained, Past, Quote
from ibea_async.market.model.entries import Holding
from ibea_async.market.model.errors import InputError
from ibea_async.market.model.or_bids import OrBids
from ibea_async.market.model.terms import Terms
from ibea_async.support.text import quoted

from ..actors.participant import can_jump, without_jumps


class EachSeat:
    """``as_one`` makes a bidder with one seat, which may take the place of them all.

    That is for a sale that this bidder began without seats, or a strategy that has values of its
    own, since it would bid those in every seat.
    """

    def __init__(
        self, seats: Sequence[Bidder], values: OrBids, terms: Terms, as_one: Callable[[], Bidder]
    ) -> None:
        self._seats, self._values, self._terms, self._as_one = seats, values, terms, as_one
        self._whole: Bidder | None = None
        self.can_jump = all(map(can_jump, seats))
        self.blocking = any(getattr(seat, "blocking", False) for seat in seats)
        self._answers: dict[int, Bid] = {}
        self._is_asked_again = False

    def bid(self, quote: Quote) -> Bid:
        if self._whole is not None:
            return self._whole.bid(quote if can_jump(self._whole) else without_jumps(quote))
        kept = self._answers if self._is_asked_again else {}
        if not self._is_asked_again:
            self.gained(quote.gains)
        quotes = quote.seats or dict.fromkeys(range(len(self._seats)), quote)
        if max(quotes) >= len(self._seats):
            raise self._other_bids()
        self._is_asked_again = False
        self._answers = {p: kept.get(p) or self._seats[p].bid(own) for p, own in quotes.items()}
        if quote.seats:
            return Bid(seats=self._answers)
        if self._ignore_their_groups():
            self._whole = self._as_one()
            return self.bid(quote)
        return Bid(seats=self._answers, tiers=self._values.tier_sizes)

    def _ignore_their_groups(self) -> bool:
        """Whether all made the same first bid, though some seat's group lacks a bundle in it."""
        first = self._answers[0]
        if not isinstance(first, Bid) or any(bid != first for bid in self._answers.values()):
            return False
        bundles = {entry[0] for entry in first.entries}
        return any(bundles - set(map(self._terms.bundle, group)) for group in self._values.groups)

    @property
    def own_values(self) -> object:
        return getattr(self._whole, "own_values", None)

    def withdraw_answer(self, place: int | None) -> Bidder:
        """The bidder of a seat whose bid was refused. It alone is asked again."""
        if place is None:
            return self._whole or self
        self._answers = {p: bid for p, bid in self._answers.items() if p != place}
        self._is_asked_again = True
        return self._seats[place]

    def gained(self, holdings: Gained) -> None:
        if isinstance(holdings, Holding):
            _tell(self._whole, "gained", holdings)
            return
        for place, holding in holdings.items():
            _tell(self._seats[place], "gained", holding)

    def deadline_moved(self, seconds_left: float | None) -> None:
        for seat in [self._whole] if self._whole else self._seats:
            _tell(seat, "deadline_moved", seconds_left)

    def resumed(self, past: Past) -> None:
        if not past.seats:
            self._whole = self._as_one()
            _tell(self._whole, "resumed", past)
            return
        has_same_tiers = tuple(past.tiers) == self._values.tier_sizes
        if not (has_same_tiers and _is_past_of(past, self._values.groups, self._terms)):
            raise self._other_bids()
        for seat, own in zip(self._seats, past.seats, strict=True):
            _tell(seat, "resumed", own)

    def _other_bids(self) -> InputError:
        return InputError(
            f"bidder {quoted(self._values.bidder)} began this sale with other OR bids or tiers, or "
            "with these in another order, and must go on with the same ones"
        )


def _is_past_of(past: Past, groups: Sequence[Mapping[Any, object]], terms: Terms) -> bool:
    """A strategy may bid on bundles of its own, but one of another seat's shows a change."""
    listed = [set(map(terms.bundle, group)) for group in groups]
    everything = set[int]().union(*listed)
    return len(listed) == len(past.seats) and all(
        everything.intersection(own.prices) <= bundles
        for own, bundles in zip(past.seats, listed, strict=True)
    )


def _tell(bidder: Bidder | None, method: str, news: object) -> None:
    if hasattr(bidder, method):
        getattr(bidder, method)(news)

"""The two ends of a stream of quotes, which sends each price change once."""

from collections.abc import Iterable

from ibea_async.market.model.asks import Asks
from ibea_async.market.model.bids import Quote
from ibea_async.market.model.bundles import Bundle
from ibea_async.market.model.representation import is_many, is_table

from .definitions import QuoteMessage

_NO_ASKS = Asks()


class QuoteWriter:
    def __init__(self) -> None:
        self._sent = Asks()
        self._watched: dict[Bundle, int] | None = None
        self._watches_many = False
        self._sent_to_seats: dict[int, Asks] = {}

    def watch(self, bundles: Iterable[Bundle]) -> None:
        """Send the asks on these bundles alone, so that a quote does not grow with the table."""
        self._watched = dict.fromkeys(bundles, 0)
        self._watches_many = is_many(self._watched)

    def is_slow(self, quote: Quote) -> bool:
        """Whether writing this quote works on many bundles."""
        if quote.seats:
            return is_many(quote.seats) or any(map(self.is_slow, quote.seats.values()))
        return self._watches_many or quote.asks.is_large or is_table(quote.standing)

    def write(self, number: int, quote: Quote, seconds_left: float | None = None) -> QuoteMessage:
        asks = quote.asks
        if quote.seats:
            seats = {place: self._to_seat(place, own) for place, own in quote.seats.items()}
            return QuoteMessage(number, {}, None, 0, (), seconds_left, seats, quote.gains)
        if self._watched is None:
            changes, self._sent = asks.changes_since(self._sent), asks
        elif self._watches_many:
            now = dict(zip(self._watched, asks.on(self._watched).tolist(), strict=True))
            changes, self._watched = dict(now.items() - self._watched.items()), now
        else:
            changes = {b: ask for b, sent in self._watched.items() if (ask := asks[b]) != sent}
            self._watched.update(changes)
        holding, headroom, probe = quote.holding, quote.headroom, quote.probe
        return QuoteMessage(
            number, changes, holding, headroom, quote.standing, seconds_left, probe=probe
        )

    def _to_seat(self, place: int, quote: Quote) -> QuoteMessage:
        changes = quote.asks.changes_since(self._sent_to_seats.get(place, _NO_ASKS))
        self._sent_to_seats[place] = quote.asks
        return QuoteMessage(0, changes, quote.holding, quote.headroom, quote.standing)


class QuoteReader:
    def __init__(self) -> None:
        self.has_jumps = False
        """Whether the connection has that feature."""
        self._asks: dict[int | None, Asks] = {}
        """By the place of the seat, or None for a bidder that has taken none."""

    def read(self, message: QuoteMessage) -> Quote:
        left = message.seconds_left
        if not message.seats:
            return self._read(None, message, left)
        seats = {place: self._read(place, own, left) for place, own in message.seats.items()}
        return Quote(_NO_ASKS, seconds_left=left, seats=seats, gains=message.gains or {})

    def _read(self, place: int | None, message: QuoteMessage, seconds_left: float | None) -> Quote:
        asks = self._asks.get(place) or Asks()
        asks = self._asks[place] = asks.updated(message.asks) if message.asks else asks
        holding, headroom = message.holding, message.headroom
        may_jump = headroom > 0 and holding is None and self.has_jumps
        standing, probe = message.standing, message.probe
        return Quote(asks, holding, headroom, standing, seconds_left, may_jump, probe=probe)

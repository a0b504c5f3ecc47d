"""The two ends of a stream of quotes, which sends each price change once."""

from ..model.asks import Asks
from ..model.bids import Quote
from .messages import Query


class QuoteWriter:
    def __init__(self) -> None:
        self._sent = Asks()

    def write(self, number: int, quote: Quote, seconds_left: float | None = None) -> Query:
        changes, self._sent = quote.asks.changes_since(self._sent), quote.asks
        return Query(number, changes, quote.holding, quote.headroom, quote.standing, seconds_left)


class QuoteReader:
    def __init__(self) -> None:
        self._asks = Asks()

    def read(self, query: Query) -> Quote:
        if query.asks:
            self._asks = self._asks.updated(query.asks)
        return Quote(self._asks, query.holding, query.headroom, query.standing, query.seconds_left)

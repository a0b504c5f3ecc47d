"""The two ends of a stream of quotes, which sends each price change once."""

from collections.abc import Iterable

from ibea_async.market.model.asks import Asks
from ibea_async.market.model.bids import Quote
from ibea_async.market.model.bundles import Bundle
from ibea_async.market.model.representation import is_many, is_table

from .definitions import QuoteMessage


class QuoteWriter:
    def __init__(self) -> None:
        self._sent = Asks()
        self._watched: dict[Bundle, int] | None = None
        self._watches_many = False

    def watch(self, bundles: Iterable[Bundle]) -> None:
        """Send the asks on these bundles alone, so that a quote does not grow with the table."""
        self._watched = dict.fromkeys(bundles, 0)
        self._watches_many = is_many(self._watched)

    def is_slow(self, quote: Quote) -> bool:
        """Whether writing this quote works on many bundles."""
        return self._watches_many or quote.asks.is_large or is_table(quote.standing)

    def write(self, number: int, quote: Quote, seconds_left: float | None = None) -> QuoteMessage:
        asks = quote.asks
        if self._watched is None:
            changes, self._sent = asks.changes_since(self._sent), asks
        elif self._watches_many:
            now = dict(zip(self._watched, asks.on(self._watched).tolist(), strict=True))
            changes, self._watched = dict(now.items() - self._watched.items()), now
        else:
            changes = {b: ask for b, sent in self._watched.items() if (ask := asks[b]) != sent}
            self._watched.update(changes)
        return QuoteMessage(
            number, changes, quote.holding, quote.headroom, quote.standing, seconds_left
        )


class QuoteReader:
    def __init__(self) -> None:
        self.has_jumps = False
        """Whether the connection has that feature."""
        self._asks = Asks()

    def read(self, message: QuoteMessage) -> Quote:
        if message.asks:
            self._asks = self._asks.updated(message.asks)
        holding, headroom = message.holding, message.headroom
        may_jump = headroom > 0 and holding is None and self.has_jumps
        return Quote(
            self._asks, holding, headroom, message.standing, message.seconds_left, may_jump
        )

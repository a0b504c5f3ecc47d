"""One login of one bidder, as the auctioneer sees it."""

from collections.abc import Callable
from functools import partial

from attrs import Factory, define

from ibea_async.market.model.bids import Quote

from ..messages.definitions import FromAuctioneer, Notice
from ..messages.msgpack_codec import encode
from ..messages.quote_stream import QuoteWriter
from .outbox import Outbox


@define(eq=False)
class Session:
    """What this login has been told. No method waits, so no bidder can hold up the auctioneer."""

    bidder: int
    outbox: Outbox
    features: frozenset[str]
    quotes: QuoteWriter = Factory(QuoteWriter)
    _last_quote: int = 0
    _is_bid_due: bool = False
    _has_large_quotes: bool = False

    def post(self, message: FromAuctioneer) -> None:
        self.outbox.post(encode(message, "packed" in self.features))

    def post_large(self, write: Callable[[], FromAuctioneer]) -> None:
        """Post a message that is slow to write or to encode."""
        self.outbox.post_slow(lambda: encode(write(), "packed" in self.features))

    def post_quote(self, number: int, quote: Quote, seconds_left: float | None) -> None:
        """Send a quote, unless this login has had it."""
        if number <= self._last_quote:
            return
        self._last_quote, self._is_bid_due = number, True
        # Each quote builds on the last, so once one is written in a thread, all later ones are.
        self._has_large_quotes = self._has_large_quotes or self.quotes.is_slow(quote)
        if self._has_large_quotes:
            self.post_large(partial(self.quotes.write, number, quote, seconds_left))
        else:
            message = self.quotes.write(number, quote, seconds_left)
            self.outbox.post(encode(message, "packed" in self.features))

    def notify(self, code: str, text: str, seconds_left: float | None = None) -> None:
        if "notices" in self.features:
            self.post(Notice(code, text, seconds_left))

    def note_bid(self) -> bool:
        """Whether a bid that has just come is the first since the last quote."""
        was_due, self._is_bid_due = self._is_bid_due, False
        return was_due

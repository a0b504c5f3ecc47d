"""One login of one bidder, and what it can tell the auctioneer."""

from collections.abc import Callable
from functools import partial
from typing import Protocol

import trio
from attrs import Factory, define, frozen

from ..mechanism.ledger import LawfulBid
from ..messages.definitions import BidMessage, Dismissal, FromAuctioneer, Notice, Receipt
from ..messages.msgpack_codec import encode
from ..messages.quote_stream import QuoteWriter
from ..model.bids import Quote
from ..model.errors import BidRefused


class Link(Protocol):
    """The way to one bidder. Neither call waits, so no bidder can hold up the actor."""

    def post(self, data: bytes) -> None: ...

    def dismiss(self, dismissal: Dismissal) -> None: ...


@define(eq=False)
class Session:
    bidder: int
    link: Link
    features: frozenset[str]
    quotes: QuoteWriter = Factory(QuoteWriter)
    last_quote: int = 0
    is_answer_due: bool = False
    knows_it_is_late: bool = False
    has_mail: bool = False
    """Whether a message of this session's is waiting for the actor."""
    mail_taken: trio.Event | None = None
    is_being_read: bool = False
    """Whether its last message is still being decoded or judged, or waits for the one before."""
    post_from_thread: Callable[[Callable[[], bytes]], None] | None = None
    """If the link can, it makes a frame in a thread, and sends it in its turn."""
    has_large_quotes: bool = False

    def post(self, message: FromAuctioneer) -> None:
        self.link.post(encode(message, "packed" in self.features))

    def post_large(self, write: Callable[[], FromAuctioneer]) -> None:
        """Post a message that is slow to write or to encode."""
        if self.post_from_thread is None:
            self.post(write())
        else:
            self.post_from_thread(lambda: encode(write(), "packed" in self.features))

    def post_quote(self, number: int, quote: Quote, seconds_left: float | None) -> None:
        """Send a quote, unless this login has had it."""
        if number <= self.last_quote:
            return
        self.last_quote, self.is_answer_due = number, True
        # Each quote builds on the last, so once one is written in a thread, all later ones are.
        self.has_large_quotes = self.has_large_quotes or self.quotes.is_slow(quote)
        if self.has_large_quotes:
            self.post_large(partial(self.quotes.write, number, quote, seconds_left))
        else:
            self.post(self.quotes.write(number, quote, seconds_left))

    def notify(self, code: str, text: str, seconds_left: float | None = None) -> None:
        if "notices" in self.features:
            self.post(Notice(code, text, seconds_left))


class Joined:
    """The session has logged in."""


class Left:
    """The session's connection has ended."""


@frozen
class Judged:
    """An answer to the quote of this number, which a thread has judged already."""

    quote: int
    verdict: LawfulBid | BidRefused


Event = Joined | Left | BidMessage | Judged | Receipt

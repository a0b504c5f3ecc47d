"""One login of one bidder, and what it can tell the auctioneer."""

from typing import Protocol

import trio
from attrs import Factory, define

from ..wire.codec import encode
from ..wire.messages import Answer, Dismissal, FromAuctioneer, Notice, Receipt
from ..wire.quotes import QuoteWriter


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

    def post(self, message: FromAuctioneer) -> None:
        self.link.post(encode(message, "packed" in self.features))

    def notify(self, code: str, text: str, seconds_left: float | None = None) -> None:
        if "notices" in self.features:
            self.post(Notice(code, text, seconds_left))


class Joined:
    """The session has logged in."""


class Left:
    """The session's connection has ended."""


Event = Joined | Left | Answer | Receipt

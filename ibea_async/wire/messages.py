"""The messages. Prices are whole numbers of increments."""

from collections.abc import Mapping
from decimal import Decimal

from attrs import field, frozen

from ..model.bids import Bid, Entry, Holding
from ..model.bundles import Bundle
from ..model.terms import Terms

PROTOCOL_VERSION = 1


@frozen
class Hello:
    name: str
    token: str = field(repr=False)


@frozen
class Answer:
    """A bid, and the number of the quote that it answers."""

    quote: int
    bid: Bid


@frozen
class Watch:
    """From now on, the bidder wants the asks on these bundles alone."""

    bundles: tuple[Bundle, ...]


@frozen
class Ping:
    """Sent by the auctioneer at each heartbeat, and sent back by the bidder."""


@frozen
class Receipt:
    """The bidder has its outcome."""


@frozen
class Welcome:
    terms: Terms
    heartbeat: float | None = None


@frozen
class Query:
    """A quote, with only the asks that changed since the last one on this connection."""

    number: int
    asks: Mapping[Bundle, int]
    holding: Holding | None = None
    headroom: int = 0
    standing: tuple[Entry, ...] = ()
    seconds_left: float | None = None


@frozen
class Gain:
    """The bidder has a new holding. This needs no answer."""

    holding: Holding


@frozen
class Refusal:
    quote: int
    code: str
    reason: str


@frozen
class Outcome:
    """What one bidder won, and what it pays."""

    items: tuple[str, ...]
    payment: Decimal


@frozen
class Dismissal:
    """Why the auctioneer is closing this connection."""

    code: str
    reason: str


FromBidder = Hello | Answer | Watch | Ping | Receipt
FromAuctioneer = Welcome | Query | Gain | Refusal | Outcome | Dismissal | Ping

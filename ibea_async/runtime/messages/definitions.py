"""The messages. Prices are whole numbers of increments."""

from collections.abc import Mapping, Sequence
from decimal import Decimal

from attrs import define, field, frozen

from ibea_async.market.model.bids import Bid, Gained, Past
from ibea_async.market.model.bundles import Bundle
from ibea_async.market.model.entries import Entry, Holding
from ibea_async.market.model.probes import Probe
from ibea_async.market.model.terms import Terms

PROTOCOL_VERSION = 1

LOCAL_FEATURES = frozenset({"packed", "reserves", "jumps", "units", "buy", "seats", "probes"})
"""A bidder that starts and ends with its auction needs no notices and has no past."""

FEATURES = LOCAL_FEATURES | {"notices", "past"}
"""What a connection may use beyond version 1, if both of its ends name it."""

SERVED_FEATURES = FEATURES | {"acks"}
"""Only a person needs to hear that a bid has arrived. A program is spared those messages."""


def agreed(features: frozenset[str], terms: Terms) -> frozenset[str]:
    """Those of a bidder's features that its connection to this sale has."""
    allowed = {"seats": terms.allows_seats, "probes": terms.allows_probes}
    return frozenset(name for name in features & SERVED_FEATURES if allowed.get(name, True))


MISSED_HEARTBEATS = 4
"""After more than these in a row, either end takes the other for dead."""


@define
class Hello:
    """``process`` is any text that one run of a bidder keeps, and ``attempt`` counts its logins.

    One that ``yields`` is refused if the bidder's latest login was from another process.
    """

    name: str
    token: str = field(repr=False)
    features: frozenset[str] = FEATURES
    process: str = ""
    attempt: int = 0
    yields: bool = False


@define
class BidMessage:
    """A bid, and the number of the quote that it answers."""

    quote: int
    bid: Bid


@define
class Watch:
    """From now on, the bidder wants the asks on these bundles alone."""

    bundles: tuple[Bundle, ...]


@define
class Ping:
    """Sent by the auctioneer at each heartbeat, and sent back by the bidder."""


@define
class Receipt:
    """The bidder has its outcome."""


@define
class Welcome:
    terms: Terms
    heartbeat: float | None = None
    features: frozenset[str] = frozenset()


@define
class QuoteMessage:
    """A quote, with only the asks that changed since the last one on this connection."""

    number: int
    asks: Mapping[Bundle, int]
    holding: Holding | None = None
    headroom: int = 0
    standing: Sequence[Entry] = ()
    seconds_left: float | None = None
    seats: Mapping[int, "QuoteMessage"] | None = None
    gains: Mapping[int, Holding] | None = None
    probe: Probe | None = None


@define
class Gain:
    """The bidder has a new holding. This needs no answer."""

    holding: Gained


@define
class Notice:
    """News for a person. ``seconds_left`` is for the open quote, if its deadline is running."""

    code: str
    text: str
    seconds_left: float | None = None


@define
class Accepted:
    """The bid on the quote of this number is in the journal."""

    quote: int


@define
class Refusal:
    quote: int
    code: str
    reason: str
    seat: int | None = None


@frozen
class Outcome:
    """What one bidder won, and what it pays.

    Attributes:
        items: The names of its items. A loser has none.
        payment: Money, with any reserves included. A loser pays 0. In a tender the bidder is paid
            it.
        cancelled: Whether the operator cancelled the sale, so that nobody won anything.
    """

    items: tuple[str, ...]
    payment: Decimal
    cancelled: bool = False


@define
class Dismissal:
    """Why the auctioneer is closing this connection."""

    code: str
    reason: str


FromBidder = Hello | BidMessage | Watch | Ping | Receipt
FromAuctioneer = (
    Welcome | QuoteMessage | Gain | Accepted | Refusal | Outcome | Dismissal | Ping | Notice | Past
)

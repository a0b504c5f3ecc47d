"""The operator's verbs. Each has a class here with all that it takes, records and does.

A request becomes an *order*, which is a row of the journal. Once that is committed it is applied,
as it is again on each replay. Only a running server then also follows it. Two things need the
server's own timing, and so are done there: `OperatorPort` swaps a token just before its commit, and
`Auctioneer` holds back a silence until the step that it overtook has ended.

Every command loads this for its help, so it imports nothing slow.
"""

import math
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol

from ibea_async.market.model.errors import InputError
from ibea_async.support.text import printable, quoted

if TYPE_CHECKING:
    from ibea_async.market.mechanism.auction import Auction

    from .orders import Orders

Order = dict[str, Any]
VerbName = Literal[
    "status", "pause", "resume", "extend", "deadline", "silence", "new-token", "cancel"
]

PAUSED = "paused", "the operator has paused the sale; no deadline runs"

_MOST_SECONDS = 1e9


class RunningSale(Protocol):
    """What a verb may ask of the auctioneer."""

    auction: "Auction"
    orders: "Orders"
    configured_deadline: float

    def go_on(self) -> None: ...
    def extend_deadlines(self, seconds: float) -> None: ...
    def renew_deadlines(self) -> None: ...
    def stop_awaiting(self, bidder: int) -> None: ...
    def drop_logins(self, bidder: int) -> None: ...
    def abandon(self) -> None: ...


class Verb:
    summary = ""
    argument = ""
    """``SECONDS`` or ``NAME``, if it takes one."""
    notice: tuple[str, str] | None = None
    """The code and the text that bidders are sent."""
    stops_clocks = False
    works_after_close = False

    def details(self, request: Mapping[str, Any], sale: RunningSale) -> Order | None:
        """The order's own keys, or None if it would change nothing."""
        return {}

    def apply(self, order: Order, orders: "Orders", auction: "Auction") -> None:
        """Change what outlives a restart."""

    def follow(self, order: Order, sale: RunningSale) -> None:
        """Bring the deadlines and the connections into line."""


class _Status(Verb):
    summary = "who is connected and awaited, and their time left"

    def details(self, request: Mapping[str, Any], sale: RunningSale) -> Order | None:
        return None


class _Pause(Verb):
    summary = "until resume, no quote goes out and no deadline runs"
    notice = PAUSED
    stops_clocks = True

    def details(self, request: Mapping[str, Any], sale: RunningSale) -> Order | None:
        return None if sale.orders.is_paused and not sale.auction.closed else {}

    def apply(self, order: Order, orders: "Orders", auction: "Auction") -> None:
        orders.is_paused = True


class _Resume(Verb):
    summary = "end a pause"
    notice = "resumed", "the operator has resumed the sale"

    def details(self, request: Mapping[str, Any], sale: RunningSale) -> Order | None:
        return {} if sale.orders.is_paused or sale.auction.closed else None

    def apply(self, order: Order, orders: "Orders", auction: "Auction") -> None:
        orders.is_paused = False

    def follow(self, order: Order, sale: RunningSale) -> None:
        sale.go_on()


class _Extend(Verb):
    summary, argument = "lengthen the open deadlines", "SECONDS"
    notice = "extended", "the operator has extended the deadline"

    def details(self, request: Mapping[str, Any], sale: RunningSale) -> Order | None:
        if not 0 < (seconds := _given(request, "seconds", float)) <= _MOST_SECONDS:
            raise InputError("an extension must be above 0 seconds, and at most 10^9")
        return {"seconds": seconds}

    def apply(self, order: Order, orders: "Orders", auction: "Auction") -> None:
        roster, everyone = auction.roster, auction.ledger.bidders
        quotes = ((b, roster.quotes_sent(b)) for b in everyone if roster.open_quote(b))
        orders.extensions = {q: orders.extensions.get(q, 0.0) + order["seconds"] for q in quotes}

    def follow(self, order: Order, sale: RunningSale) -> None:
        sale.extend_deadlines(order["seconds"])


class _Deadline(Verb):
    summary, argument = "set the time to answer, for open quotes too; 0 for none", "SECONDS"
    # Released bidders move their clocks on this code.
    notice = "extended", "the operator has changed the deadline"

    def details(self, request: Mapping[str, Any], sale: RunningSale) -> Order | None:
        if not 0 <= (seconds := _given(request, "seconds", float)) <= _MOST_SECONDS:
            raise InputError("a deadline must be from 0 to 10^9 seconds, where 0 is none")
        configured = sale.configured_deadline
        return {"seconds": seconds, "configured": 0 if configured == math.inf else configured}

    def apply(self, order: Order, orders: "Orders", auction: "Auction") -> None:
        orders.new_deadline = order["configured"] or math.inf, order["seconds"] or math.inf
        orders.extensions = {}

    def follow(self, order: Order, sale: RunningSale) -> None:
        sale.renew_deadlines()


class _Silence(Verb):
    """One that comes in mid-step reaches the ledger only once that step has ended."""

    summary, argument = "make a bidder's standing bid final, for good", "NAME"

    def details(self, request: Mapping[str, Any], sale: RunningSale) -> Order | None:
        return {"bidder": _bidder_in(request, sale)}

    def apply(self, order: Order, orders: "Orders", auction: "Auction") -> None:
        orders.silenced.add(bidder := auction.ledger.bidders.index(order["bidder"]))
        orders.silences_to_finish.append(bidder)
        if "mid_step" not in order:
            orders.finish_silences(auction)

    def follow(self, order: Order, sale: RunningSale) -> None:
        if "mid_step" not in order:
            sale.stop_awaiting(order["bidder"])


class _NewToken(Verb):
    summary, argument = "replace a lost or leaked token, and drop that connection", "NAME"
    works_after_close = True

    def details(self, request: Mapping[str, Any], sale: RunningSale) -> Order | None:
        bidder = _bidder_in(request, sale)
        if not re.fullmatch("[0-9a-f]{64}", new := _given(request, "hash", str)):
            raise InputError("a token's hash must be a SHA-256, in hex")
        return {"bidder": bidder, "new": new}

    def apply(self, order: Order, orders: "Orders", auction: "Auction") -> None:
        orders.new_tokens.append((auction.names[order["bidder"]], order["old"], order["new"]))

    def follow(self, order: Order, sale: RunningSale) -> None:
        sale.drop_logins(order["bidder"])


class _Cancel(Verb):
    summary = "end the sale for good, with nothing sold"
    stops_clocks = True

    def details(self, request: Mapping[str, Any], sale: RunningSale) -> Order | None:
        return None if sale.auction.is_cancelled else {}

    def apply(self, order: Order, orders: "Orders", auction: "Auction") -> None:
        auction.cancel()

    def follow(self, order: Order, sale: RunningSale) -> None:
        sale.abandon()


VERBS: dict[str, Verb] = {
    "status": _Status(),
    "pause": _Pause(),
    "resume": _Resume(),
    "extend": _Extend(),
    "deadline": _Deadline(),
    "silence": _Silence(),
    "new-token": _NewToken(),
    "cancel": _Cancel(),
}


def verb_named(name: str) -> Verb:
    if name not in VERBS:
        raise InputError(f"unknown verb {quoted(name)}: choose from {', '.join(VERBS)}")
    return VERBS[name]


def describe_order(order: Order, names: Sequence[str]) -> tuple[str, dict[str, Any]]:
    """A line for the log, and its parts by name."""
    verb = order["operator"]
    text, fields = f"the operator says: {verb}", {"verb": verb}
    if "bidder" in order:
        fields["bidder"] = names[order["bidder"]]
        text += f"{' for' * (verb == 'new-token')} {printable(fields['bidder'])}"
    if "seconds" in order:
        fields["seconds"] = order["seconds"]
        text += f" {order['seconds']:g} s"
    return text, fields


def _given(request: Mapping[str, Any], key: str, kind: type) -> Any:
    if type(request.get(key)) is not kind:
        raise InputError(f"the field '{key}' is missing or has the wrong type")
    return request[key]


def _bidder_in(request: Mapping[str, Any], sale: RunningSale) -> int:
    if (name := _given(request, "name", str)) not in sale.auction.names:
        raise InputError(f"there is no bidder {quoted(name, 200)}")
    return sale.auction.names.index(name)

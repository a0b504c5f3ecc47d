"""Messages to bytes and back. Decoding checks every type, and coerces nothing."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, TypeVar

import msgpack

from ..model.bids import MAX_ENTRIES, Bid, Entry, Holding, Kind
from ..model.bundles import MAX_ITEMS, Bundle, positions_of
from ..model.errors import ProtocolError
from ..model.money import format_amount
from ..model.terms import Terms
from ..model.text import quoted
from .framing import frame
from .messages import (
    PROTOCOL_VERSION,
    Answer,
    Dismissal,
    FromAuctioneer,
    FromBidder,
    Gain,
    Hello,
    Outcome,
    Ping,
    Query,
    Receipt,
    Refusal,
    Watch,
    Welcome,
)

_T = TypeVar("_T")
_KINDS = {kind.value: kind for kind in Kind}
_MAX_ASKS = 1 << 20
_PLAIN_DECIMAL = re.compile(r"[0-9]{1,40}(\.[0-9]{1,60})?")


def encode(message: FromBidder | FromAuctioneer) -> bytes:
    """One whole frame."""
    return frame(msgpack.packb(_fields(message)))


def _fields(message: FromBidder | FromAuctioneer) -> dict[str, object]:
    match message:
        case Answer(quote, bid):
            entries = pack_entries(bid.entries)
            return {"type": "bid", "quote": quote, "entries": entries, "steps": bid.steps}
        case Query():
            return _query_fields(message)
        case Gain(holding):
            return {"type": "holding", "holding": (positions_of(holding.bundle), holding.price)}
        case Hello(name, token):
            return {"type": "hello", "version": PROTOCOL_VERSION, "name": name, "token": token}
        case Welcome(terms, heartbeat):
            return {
                "type": "welcome",
                "version": PROTOCOL_VERSION,
                "items": terms.items,
                "increment": format_amount(terms.increment),
                "exact": terms.exact,
                "heartbeat": heartbeat,
            }
        case Refusal(quote, code, reason):
            return {"type": "refusal", "quote": quote, "code": code, "reason": reason}
        case Outcome(items, payment):
            return {"type": "outcome", "items": items, "payment": format_amount(payment)}
        case Dismissal(code, reason):
            return {"type": "error", "code": code, "reason": reason}
        case Watch(bundles):
            return {"type": "watch", "bundles": list(map(positions_of, bundles))}
        case Ping():
            return {"type": "ping"}
        case Receipt():
            return {"type": "receipt"}


def _query_fields(query: Query) -> dict[str, object]:
    asks = [(positions_of(bundle), price) for bundle, price in query.asks.items()]
    fields: dict[str, object] = {"type": "quote", "quote": query.number, "asks": asks}
    if query.holding is not None:
        fields["holding"] = (positions_of(query.holding.bundle), query.holding.price)
    if query.headroom:
        fields["headroom"], fields["standing"] = query.headroom, pack_entries(query.standing)
    if query.seconds_left is not None:
        fields["seconds_left"] = query.seconds_left
    return fields


def pack_entries(entries: Iterable[Entry]) -> list[tuple[tuple[int, ...], int, Kind]]:
    return [(positions_of(bundle), price, kind) for bundle, price, kind in entries]


def decode_from_bidder(payload: bytes) -> FromBidder:
    fields = _unpack(payload, max(MAX_ENTRIES, MAX_ITEMS))
    match fields.get("type"):
        case "bid":
            entries = unpack_entries(_get(fields, "entries", tuple))
            return Answer(_get(fields, "quote", int), Bid(entries, _get(fields, "steps", int, 0)))
        case "hello":
            _check_version(fields)
            return Hello(_get(fields, "name", str), _get(fields, "token", str))
        case "ping":
            return Ping()
        case "watch":
            return Watch(tuple(map(_bundle, _get(fields, "bundles", tuple))))
        case "receipt":
            return Receipt()
    raise _malformed("the message has no known type")


def decode_from_auctioneer(payload: bytes) -> FromAuctioneer | None:
    """The message, or None if its type is one that a later release added."""
    fields = _unpack(payload, _MAX_ASKS)
    match _get(fields, "type", str):
        case "quote":
            return _decode_query(fields)
        case "holding":
            return Gain(Holding(*_priced_bundle(fields.get("holding"))))
        case "welcome":
            _check_version(fields)
            increment = _amount(fields, "increment")
            if not increment:
                raise _malformed("the increment is zero")
            terms = Terms(_names(fields), increment, _get(fields, "exact", bool))
            return Welcome(terms, _seconds(fields, "heartbeat"))
        case "refusal":
            code, reason = _get(fields, "code", str), _get(fields, "reason", str)
            return Refusal(_get(fields, "quote", int), code, reason)
        case "outcome":
            return Outcome(_names(fields), _amount(fields, "payment"))
        case "error":
            return Dismissal(_get(fields, "code", str), _get(fields, "reason", str))
        case "ping":
            return Ping()
    return None


def _decode_query(fields: dict[str, Any]) -> Query:
    holding, headroom = fields.get("holding"), _get(fields, "headroom", int, 0)
    return Query(
        _get(fields, "quote", int),
        dict(map(_priced_bundle, _get(fields, "asks", tuple))),
        None if holding is None else Holding(*_priced_bundle(holding)),
        headroom,
        unpack_entries(_get(fields, "standing", tuple)) if headroom else (),
        _seconds(fields, "seconds_left"),
    )


def unpack_entries(raw: Iterable[Any]) -> tuple[Entry, ...]:
    entries = []
    for entry in raw:
        if type(entry) is not tuple or len(entry) != 3:
            raise _malformed("an entry is not [items, price, kind]")
        items, price, kind = entry
        if type(price) is not int or type(kind) is not str or kind not in _KINDS:
            raise _malformed("an entry needs an integer price, and ask, repeat or final")
        entries.append(Entry(_bundle(items), price, _KINDS[kind]))
    return tuple(entries)


def _unpack(payload: bytes, max_array: int) -> dict[str, Any]:
    try:
        fields = msgpack.unpackb(
            payload,
            use_list=False,
            max_array_len=min(max_array, len(payload)),
            max_map_len=32,
            max_str_len=4096,
            max_bin_len=0,
            max_ext_len=0,
            ext_hook=_refuse_extension,
        )
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        cause = quoted(str(error) or type(error).__name__)
        raise _malformed(f"the frame is not msgpack within the limits: {cause}") from None
    if type(fields) is not dict:
        raise _malformed("the message is not a map")
    return fields


def _refuse_extension(code: int, data: bytes) -> None:
    raise ValueError("extension types are not allowed")


def _get(fields: dict[str, Any], key: str, kind: type[_T], default: _T | None = None) -> _T:
    value = fields.get(key, default)
    if type(value) is not kind:
        raise _malformed(f"the field '{key}' is missing or has the wrong type")
    return value


def _bundle(items: object) -> Bundle:
    if type(items) is not tuple:
        raise _malformed("a bundle is not an array")
    bundle = 0
    for item in items:
        if type(item) is not int or not 0 <= item < MAX_ITEMS:
            raise _malformed("a bundle holds something other than an item's position")
        bundle |= 1 << item
    return bundle


def _priced_bundle(pair: object) -> tuple[Bundle, int]:
    if type(pair) is not tuple or len(pair) != 2 or type(pair[1]) is not int:
        raise _malformed("a price is not [items, price]")
    return _bundle(pair[0]), pair[1]


def _names(fields: dict[str, Any]) -> tuple[str, ...]:
    names = _get(fields, "items", tuple)
    if not all(type(name) is str for name in names):
        raise _malformed("an item's name is not a string")
    return names


def _amount(fields: dict[str, Any], key: str) -> Decimal:
    text = _get(fields, key, str)
    if not _PLAIN_DECIMAL.fullmatch(text):
        raise _malformed(f"the field '{key}' is not a decimal")
    return Decimal(text)


def _seconds(fields: dict[str, Any], key: str) -> float | None:
    value = fields.get(key)
    if value is None:
        return None
    if type(value) not in (int, float) or not value >= 0:
        raise _malformed(f"the field '{key}' is not a number of seconds")
    return float(value)


def _check_version(fields: dict[str, Any]) -> None:
    version = _get(fields, "version", int)
    if version != PROTOCOL_VERSION:
        raise ProtocolError(
            "version", f"protocol version {version} is unknown: this side speaks {PROTOCOL_VERSION}"
        )


def _malformed(reason: str) -> ProtocolError:
    return ProtocolError("malformed", reason)

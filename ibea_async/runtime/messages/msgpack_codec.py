"""Messages to bytes and back."""

import threading
from collections.abc import Callable, Mapping, Sequence
from itertools import repeat

import msgpack

from ibea_async.market.model import bulk
from ibea_async.market.model.bids import Bid, Past
from ibea_async.market.model.bundles import Bundle, positions_of
from ibea_async.market.model.entries import Entry, Holding
from ibea_async.market.model.errors import ProtocolError
from ibea_async.market.model.money import format_amount
from ibea_async.market.model.representation import is_many, is_table
from ibea_async.market.model.term_fields import fields_in_use, terms_as_data, terms_from_data

from .definitions import (
    PROTOCOL_VERSION,
    Accepted,
    BidMessage,
    Dismissal,
    FromAuctioneer,
    FromBidder,
    Gain,
    Hello,
    Notice,
    Outcome,
    Ping,
    QuoteMessage,
    Receipt,
    Refusal,
    Watch,
    Welcome,
)
from .packed import pack, unpack_entries, unpack_prices
from .unpacking import (
    SMALL_BYTES,
    Fields,
    amount_of,
    as_fields,
    bundle_of,
    entry_of,
    get,
    malformed,
    priced_bundle,
    seconds,
    texts,
    unpack,
    unpack_large,
)

_MAX_ASKS = 1 << 23
_WIDEST = 1 << 64
"""msgpack's integers end here."""


class _PerThread(threading.local):
    def __init__(self) -> None:
        self.pack: Callable[[Fields], bytes] = msgpack.Packer().pack


_packer = _PerThread()
"""Making a packer takes longer than packing a bid."""


def encode(message: FromBidder | FromAuctioneer, packed: bool = False) -> bytes:
    """One message, for a channel to send. Give ``packed`` only if the peer has that feature."""
    if type(message) is BidMessage:
        bid = message.bid
        entries = _pack_entries(bid.entries, packed)
        fields = {"type": "bid", "quote": message.quote, "entries": entries, "steps": bid.steps}
        if bid.jump:
            fields["jump"] = True
    elif type(message) is QuoteMessage:
        fields = _quote_fields(message, packed)
    else:
        fields = _other_fields(message, packed)
    return _packer.pack(fields)


def _quote_fields(message: QuoteMessage, packed: bool) -> Fields:
    fields = {"type": "quote", "quote": message.number, "asks": _pack_prices(message.asks, packed)}
    if message.holding is not None:
        fields["holding"] = (positions_of(message.holding.bundle), message.holding.price)
    if message.headroom:
        fields["headroom"] = message.headroom
        fields["standing"] = _pack_entries(message.standing, packed)
    if message.seconds_left is not None:
        fields["seconds_left"] = message.seconds_left
    return fields


def _other_fields(message: FromBidder | FromAuctioneer, packed: bool) -> Fields:
    match message:
        case Gain(holding):
            return {"type": "holding", "holding": (positions_of(holding.bundle), holding.price)}
        case Ping():
            return {"type": "ping"}
        case Hello(name, token, features, process, attempt):
            login: Fields = {"name": name, "token": token, "features": sorted(features)}
            if process:
                login |= {"process": process, "attempt": attempt}
            return {"type": "hello", "version": PROTOCOL_VERSION} | login
        case Welcome():
            return _welcome_fields(message)
        case Notice(code, text, seconds_left):
            return {"type": "notice", "code": code, "text": text, "seconds_left": seconds_left}
        case Past(standing, prices, finals):
            return {
                "type": "past",
                "standing": _pack_entries(standing, packed),
                "prices": _pack_prices(prices, packed),
                "finals": _pack_prices(finals, packed),
            }
        case Accepted(quote):
            return {"type": "accepted", "quote": quote}
        case Refusal(quote, code, reason):
            return {"type": "refusal", "quote": quote, "code": code, "reason": reason}
        case Outcome(items, payment, cancelled):
            outcome: Fields = {"type": "outcome", "items": items, "payment": format_amount(payment)}
            return outcome | {"cancelled": True} if cancelled else outcome
        case Dismissal(code, reason):
            return {"type": "error", "code": code, "reason": reason}
        case Watch(bundles):
            return {"type": "watch", "bundles": list(map(positions_of, bundles))}
    return {"type": "receipt"}


def _welcome_fields(welcome: Welcome) -> Fields:
    data = terms_as_data(welcome.terms)
    fields = {"type": "welcome", "version": PROTOCOL_VERSION, "heartbeat": welcome.heartbeat}
    fields |= {field.name: data[field.name] for field in fields_in_use(welcome.terms)}
    return fields | {"features": sorted(welcome.features)} if welcome.features else fields


def _pack_entries(entries: Sequence[Entry], packed: bool) -> object:
    if packed and is_many(entries) and (data := pack(bulk.EntryTable.of(entries))):
        return data
    return [
        (bundle if packed and bundle < _WIDEST else positions_of(bundle), price, kind)
        for bundle, price, kind in entries
    ]


def _pack_prices(prices: Mapping[Bundle, int], packed: bool) -> object:
    if packed and is_table(prices) and is_many(prices) and (data := pack(prices)):
        return data
    return [
        (bundle if packed and bundle < _WIDEST else positions_of(bundle), price)
        for bundle, price in prices.items()
    ]


def decode_from_bidder(payload: bytes, features: frozenset[str] = frozenset()) -> FromBidder:
    """The message, on a connection with these features."""
    packed = "packed" in features
    fields = as_fields(
        unpack(payload) if len(payload) <= SMALL_BYTES else unpack_large(payload, packed)
    )
    match fields.get("type"):
        case "bid":
            # Without the feature this key is unknown, and so free to hold anything.
            is_jump = "jump" in fields and "jumps" in features and get(fields, "jump", bool)
            bid = Bid(_entries(fields, "entries", packed), get(fields, "steps", int, 0), is_jump)
            return BidMessage(get(fields, "quote", int), bid)
        case "hello":
            return _decode_hello(fields)
        case "ping":
            return Ping()
        case "watch":
            if type(bundles := fields.get("bundles")) is list:  # `unpack_large` has decoded them.
                return Watch(tuple(bundles))
            return Watch(tuple(map(bundle_of, get(fields, "bundles", tuple))))
        case "receipt":
            return Receipt()
    raise malformed("the message has no known type")


def decode_from_auctioneer(payload: bytes) -> FromAuctioneer | None:
    """The message, or None if its type is one that a later release added."""
    fields = as_fields(unpack(payload, _MAX_ASKS))
    if fields.get("type") == "quote":
        return _decode_quote(fields)
    match get(fields, "type", str):
        case "holding":
            return Gain(Holding(*priced_bundle(fields.get("holding"))))
        case "welcome":
            return _decode_welcome(fields)
        case "refusal":
            code, reason = get(fields, "code", str), get(fields, "reason", str)
            return Refusal(get(fields, "quote", int), code, reason)
        case "outcome":
            payment = amount_of(get(fields, "payment", str), "payment")
            return Outcome(texts(fields, "items"), payment, fields.get("cancelled") is True)
        case "error":
            return Dismissal(get(fields, "code", str), get(fields, "reason", str))
        case "ping":
            return Ping()
        case "notice":
            code, text = get(fields, "code", str), get(fields, "text", str)
            return Notice(code, text, seconds(fields, "seconds_left"))
        case "past":
            standing = _entries(fields, "standing")
            return Past(standing, _prices(fields, "prices"), _prices(fields, "finals"))
    return None


def _decode_hello(fields: Fields) -> Hello:
    _check_version(fields)
    features = frozenset(texts(fields, "features", ()))
    hello = Hello(get(fields, "name", str), get(fields, "token", str), features)
    # These keys were once unknown, and so free to hold anything.
    if type(fields.get("process")) is str and type(fields.get("attempt")) is int:
        hello.process, hello.attempt = fields["process"], fields["attempt"]
        hello.yields = fields.get("yields") is True
    return hello


def _decode_quote(fields: Fields) -> QuoteMessage:
    holding, headroom = (
        fields.get("holding"),
        get(fields, "headroom", int) if "headroom" in fields else 0,
    )
    return QuoteMessage(
        get(fields, "quote", int),
        _prices(fields, "asks"),
        None if holding is None else Holding(*priced_bundle(holding)),
        headroom,
        _entries(fields, "standing") if headroom else (),
        seconds(fields, "seconds_left") if "seconds_left" in fields else None,
    )


def _decode_welcome(fields: Fields) -> Welcome:
    _check_version(fields)
    try:
        terms = terms_from_data(fields)
    except ValueError as error:
        raise malformed(str(error)) from None
    return Welcome(terms, seconds(fields, "heartbeat"), frozenset(texts(fields, "features", ())))


def _entries(fields: Fields, key: str, packed: bool = True) -> Sequence[Entry]:
    raw = fields.get(key)
    if packed and type(raw) is bytes:
        return unpack_entries(raw)
    if type(raw) is list:  # `unpack_large` has decoded them.
        return tuple(raw)
    listed = raw if type(raw) is tuple else get(fields, key, tuple)
    return tuple([entry_of(entry, packed) for entry in listed])


def _prices(fields: Fields, key: str) -> Mapping[Bundle, int]:
    if type(raw := fields.get(key)) is bytes:
        return unpack_prices(raw)
    listed = raw if type(raw) is tuple else get(fields, key, tuple)
    return dict(map(priced_bundle, listed, repeat(True)))


def _check_version(fields: Fields) -> None:
    version = get(fields, "version", int)
    if version != PROTOCOL_VERSION:
        raise ProtocolError(
            "version", f"protocol version {version} is unknown: this side speaks {PROTOCOL_VERSION}"
        )

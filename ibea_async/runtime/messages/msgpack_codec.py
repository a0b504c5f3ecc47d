"""Messages to bytes and back."""

import threading
from collections.abc import Callable, Mapping, Sequence
from itertools import repeat

import msgpack
from attrs import evolve

from ibea_async.market.model import bulk
from ibea_async.market.model.bids import Bid, Past
from ibea_async.market.model.bundles import Bundle, positions_of
from ibea_async.market.model.entries import Entry, Holding
from ibea_async.market.model.errors import ProtocolError
from ibea_async.market.model.money import format_amount
from ibea_async.market.model.probes import Probe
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
    long_integer,
    malformed,
    missing,
    priced_bundle,
    rows,
    seconds,
    texts,
    unpack,
    unpack_large,
)

_MAX_ASKS = 1 << 23
_FEW_SEATS_BYTES = 16 << 10
"""A longer bid may have more seats than `unpack` takes in one array."""
_PAST_KEYS = ("standing", "prices", "finals")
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
        if bid.seats:
            fields["seats"] = [
                (place, _pack_entries(own.entries, packed), own.steps, own.jump)
                for place, own in bid.seats.items()
            ]
        if bid.tiers:
            fields["tiers"] = list(bid.tiers)
        if bid.probed:
            fields["probed"] = True
    elif type(message) is QuoteMessage:
        fields = _quote_fields(message, packed)
    else:
        fields = _other_fields(message, packed)
    return _packer.pack(fields)


def _quote_fields(message: QuoteMessage, packed: bool) -> Fields:
    fields = {"type": "quote", "quote": message.number, "asks": _pack_prices(message.asks, packed)}
    if message.holding is not None:
        fields["holding"] = _pack_holding(message.holding)
    if message.headroom:
        fields["headroom"] = message.headroom
        fields["standing"] = _pack_entries(message.standing, packed)
    if message.seconds_left is not None:
        fields["seconds_left"] = message.seconds_left
    if message.seats:
        fields["seats"] = [
            (
                place,
                _pack_prices(own.asks, packed),
                own.holding and _pack_holding(own.holding),
                own.headroom,
                _pack_entries(own.standing, packed),
            )
            for place, own in message.seats.items()
        ]
    if message.gains:
        fields["gains"] = _pack_gains(message.gains)
    if (probe := message.probe) is not None:
        fields["probe"] = list(map(_pack_long, probe.prices)), _pack_long(probe.floor), probe.limit
    return fields


def _pack_long(number: int) -> int | str:
    """A price that fits msgpack's integers may not do so in parts of an increment."""
    return number if abs(number) < _WIDEST // 2 else str(number)


def _pack_holding(holding: Holding) -> object:
    return positions_of(holding.bundle), holding.price


def _pack_gains(gains: Mapping[int, Holding]) -> object:
    return [(place, _pack_holding(holding)) for place, holding in gains.items()]


def _pack_past(past: Past, packed: bool) -> tuple[object, ...]:
    prices, finals = _pack_prices(past.prices, packed), _pack_prices(past.finals, packed)
    return _pack_entries(past.standing, packed), prices, finals


def _other_fields(message: FromBidder | FromAuctioneer, packed: bool) -> Fields:
    match message:
        case Gain(Holding() as holding):
            return {"type": "holding", "holding": _pack_holding(holding)}
        case Gain(Mapping() as gains):
            return {"type": "holding", "gains": _pack_gains(gains)}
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
        case Past(seats=seats, tiers=tiers):
            past = dict(zip(_PAST_KEYS, _pack_past(message, packed), strict=True))
            if seats:
                past |= {"seats": [_pack_past(own, packed) for own in seats], "tiers": tiers}
            return {"type": "past"} | past
        case Accepted(quote):
            return {"type": "accepted", "quote": quote}
        case Refusal(quote, code, reason, seat):
            refusal: Fields = {"type": "refusal", "quote": quote, "code": code, "reason": reason}
            return refusal if seat is None else refusal | {"seat": seat}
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
    packed, has_seats = "packed" in features, "seats" in features
    is_small = len(payload) <= (_FEW_SEATS_BYTES if has_seats else SMALL_BYTES)
    fields = as_fields(unpack(payload) if is_small else unpack_large(payload, features))
    match fields.get("type"):
        case "bid":
            # Without the feature this key is unknown, and so free to hold anything.
            is_jump = "jump" in fields and "jumps" in features and get(fields, "jump", bool)
            entries = _entries(fields.get("entries"), "entries", packed)
            bid = Bid(entries, get(fields, "steps", int, 0), is_jump)
            if has_seats and ("seats" in fields or "tiers" in fields):
                seats = _seats_of_bid(fields, packed, "jumps" in features)
                bid = evolve(bid, seats=seats, tiers=_tiers(fields))
            if "probed" in fields and "probes" in features:
                bid = evolve(bid, probed=get(fields, "probed", bool))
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
            return Gain(_gains(fields) or Holding(*priced_bundle(fields.get("holding"))))
        case "welcome":
            return _decode_welcome(fields)
        case "refusal":
            code, reason = get(fields, "code", str), get(fields, "reason", str)
            seat = get(fields, "seat", int) if "seat" in fields else None
            return Refusal(get(fields, "quote", int), code, reason, seat)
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
            seats = [_past_of(*row) for row in rows(fields, "seats", 3)]
            past = _past_of(*map(fields.get, _PAST_KEYS))
            return evolve(past, seats=seats, tiers=_tiers(fields)) if seats else past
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
        _prices(fields.get("asks"), "asks"),
        None if holding is None else Holding(*priced_bundle(holding)),
        headroom,
        _entries(fields.get("standing"), "standing") if headroom else (),
        seconds(fields, "seconds_left") if "seconds_left" in fields else None,
        _seats_of_quote(fields) if "seats" in fields else None,
        _gains(fields) if "gains" in fields else None,
        _probe_of(fields["probe"]) if "probe" in fields else None,
    )


def _probe_of(raw: object) -> Probe:
    match raw:
        case (tuple(prices), floor, int(limit)) if limit > 0:
            return Probe(tuple(map(long_integer, prices)), long_integer(floor), limit)
    raise malformed("a probe is not [prices, floor, limit]")


def _seats_of_quote(fields: Fields) -> dict[int, QuoteMessage]:
    seats = {}
    for place, asks, holding, headroom, standing in rows(fields, "seats", 5):
        if not type(place) is type(headroom) is int:
            raise malformed("a seat's place or its headroom is not an integer")
        held = None if holding is None else Holding(*priced_bundle(holding))
        entries = _entries(standing, "standing")
        seats[place] = QuoteMessage(0, _prices(asks, "asks"), held, headroom, entries)
    return seats


def _seats_of_bid(fields: Fields, packed: bool, has_jumps: bool) -> dict[int, Bid]:
    seats = {}
    for place, entries, steps, jump in rows(fields, "seats", 4):
        if not (type(place) is type(steps) is int and type(jump) is bool) or place in seats:
            raise malformed("a seat's bid is not [place, entries, steps, jump], or comes twice")
        seats[place] = Bid(_entries(entries, "entries", packed), steps, jump and has_jumps)
    return seats


def _tiers(fields: Fields) -> tuple[tuple[int, int], ...]:
    return tuple(map(_tier_of, rows(fields, "tiers", 2)))


def _tier_of(row: Sequence[object]) -> tuple[int, int]:
    size, least = row
    if type(size) is not int or type(least) is not int:
        raise malformed("a tier is not [seats, least]")
    return size, least


def _gains(fields: Fields) -> dict[int, Holding]:
    pairs = rows(fields, "gains", 2)
    if not all(type(place) is int for place, _ in pairs):
        raise malformed("a seat's place is not an integer")
    return {place: Holding(*priced_bundle(holding)) for place, holding in pairs}


def _past_of(standing: object, prices: object, finals: object) -> Past:
    return Past(
        _entries(standing, "standing"), _prices(prices, "prices"), _prices(finals, "finals")
    )


def _decode_welcome(fields: Fields) -> Welcome:
    _check_version(fields)
    try:
        terms = terms_from_data(fields)
    except ValueError as error:
        raise malformed(str(error)) from None
    features = frozenset(texts(fields, "features", ()))
    terms = evolve(terms, allows_seats="seats" in features, allows_probes="probes" in features)
    return Welcome(terms, seconds(fields, "heartbeat"), features)


def _entries(raw: object, key: str, packed: bool = True) -> Sequence[Entry]:
    if packed and type(raw) is bytes:
        return unpack_entries(raw)
    if type(raw) is list:  # `unpack_large` has decoded them.
        return tuple(raw)
    if type(raw) is not tuple:
        raise missing(key)
    return tuple([entry_of(entry, packed) for entry in raw])


def _prices(raw: object, key: str) -> Mapping[Bundle, int]:
    if type(raw) is bytes:
        return unpack_prices(raw)
    if type(raw) is not tuple:
        raise missing(key)
    return dict(map(priced_bundle, raw, repeat(True)))


def _check_version(fields: Fields) -> None:
    version = get(fields, "version", int)
    if version != PROTOCOL_VERSION:
        raise ProtocolError(
            "version", f"protocol version {version} is unknown: this side speaks {PROTOCOL_VERSION}"
        )

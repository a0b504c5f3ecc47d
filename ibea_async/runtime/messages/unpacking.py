"""Bytes to fields, within bounds, and fields to values. Nothing is coerced."""

import re
from decimal import Decimal
from typing import Any, TypeVar

import msgpack

from ibea_async.market.model.bids import MAX_ENTRIES
from ibea_async.market.model.bundles import MAX_ITEMS, Bundle
from ibea_async.market.model.entries import Entry, Kind
from ibea_async.market.model.errors import ProtocolError
from ibea_async.market.model.money import PLAIN_DECIMAL
from ibea_async.market.model.seating import MAX_SEATS
from ibea_async.support.text import quoted

Fields = dict[str, Any]

SMALL_BYTES = 32 << 10

_T = TypeVar("_T")
_KINDS = {kind.value: kind for kind in Kind}
_MAX_KEYS = 32
_BINARY_MARKERS = b"\xc4\xc5\xc6"
_BIDDERS_KEYS = ("type", "quote", "steps", "jump", "entries", "bundles")
_FAULTS = (ValueError, TypeError, IndexError, msgpack.UnpackException)


def malformed(reason: str) -> ProtocolError:
    return ProtocolError("malformed", reason)


def unpack(payload: bytes, max_array: int = MAX_ITEMS) -> Any:
    try:
        return msgpack.unpackb(
            payload,
            use_list=False,
            max_array_len=min(max_array, len(payload)),
            max_map_len=_MAX_KEYS,
            max_str_len=4096,
            max_ext_len=0,
            ext_hook=_refuse_extension,
        )
    except _FAULTS as error:
        raise _not_msgpack(error) from None


def unpack_large(payload: bytes, features: frozenset[str]) -> Fields:
    """A bidder's long message, a small piece at a time, with its entries already decoded.

    Unpacked whole, nested arrays could take seventy times the message's size in memory.
    """
    keys = ("seats", "tiers") * ("seats" in features) + ("probed",) * ("probes" in features)
    try:
        return _Pieces(payload, "packed" in features).fields(_BIDDERS_KEYS + keys)
    except _FAULTS as error:
        raise _not_msgpack(error) from None


class _Pieces:
    def __init__(self, payload: bytes, packed: bool) -> None:
        self._payload, self._packed = payload, packed
        self._reader = msgpack.Unpacker(max_buffer_size=len(payload))
        self._reader.feed(payload)
        self._entries_left = MAX_ENTRIES

    def fields(self, keys: tuple[str, ...]) -> Fields:
        reader, fields = self._reader, {}
        if (count := reader.read_map_header()) > _MAX_KEYS:
            raise ValueError("the map has too many keys")
        for _ in range(count):
            if (key := self._piece()) not in keys:
                reader.skip()
            elif key == "entries":
                fields[key] = self._entries()
            elif key == "bundles" and not self._is_at_binary():
                fields[key] = [bundle_of(self._piece()) for _ in self._elements(key, MAX_ITEMS)]
            elif key == "seats":
                fields[key] = tuple([self._seat() for _ in self._elements(key, MAX_SEATS)])
            else:
                fields[key] = self._piece()
        if reader.tell() < len(self._payload):
            raise ValueError("bytes follow the map")
        return fields

    def _is_at_binary(self) -> bool:
        return self._payload[self._reader.tell()] in _BINARY_MARKERS

    def _piece(self) -> Any:
        reader = self._reader
        start, is_binary = reader.tell(), self._is_at_binary()
        reader.skip()
        if reader.tell() - start > SMALL_BYTES and not is_binary:
            raise malformed("a value is longer than any lawful one")
        return unpack(self._payload[start : reader.tell()])

    def _elements(self, key: str, most: int) -> range:
        if (length := self._reader.read_array_header()) > most:
            raise ProtocolError("too-large", f"'{key}' has {length:,} elements, which is too many")
        return range(length)

    def _entries(self) -> Any:
        if self._is_at_binary():
            return self._piece()
        self._entries_left -= len(each := self._elements("entries", self._entries_left))
        return [entry_of(self._piece(), self._packed) for _ in each]

    def _seat(self) -> tuple[Any, ...]:
        if self._reader.read_array_header() != 4:
            raise malformed("a seat's bid is not [place, entries, steps, jump]")
        place, entries, steps, jump = self._piece(), self._entries(), self._piece(), self._piece()
        if not (type(place) is type(steps) is int and type(jump) is bool):  # Now, or they pile up.
            raise malformed("a seat's bid is not [place, entries, steps, jump]")
        return place, entries, steps, jump


def _not_msgpack(error: Exception) -> ProtocolError:
    cause = quoted(str(error) or type(error).__name__)
    return malformed(f"the frame is not msgpack within the limits: {cause}")


def _refuse_extension(code: int, data: bytes) -> None:
    raise ValueError("extension types are not allowed")


def as_fields(unpacked: object) -> Fields:
    if type(unpacked) is not dict:
        raise malformed("the message is not a map")
    return unpacked


def get(fields: Fields, key: str, kind: type[_T], default: _T | None = None) -> _T:
    value = fields.get(key, default)
    if type(value) is not kind:
        raise missing(key)
    return value


def missing(key: str) -> ProtocolError:
    return malformed(f"the field '{key}' is missing or has the wrong type")


def rows(fields: Fields, key: str, width: int) -> tuple[tuple[Any, ...], ...]:
    """An array of arrays of one length, which may be left out."""
    found = get(fields, key, tuple, ())
    if not all(type(row) is tuple and len(row) == width for row in found):
        raise malformed(f"each of '{key}' must be an array of {width} values")
    return found


def bundle_of(items: object, packed: bool = False) -> Bundle:
    if packed and type(items) is int and items >= 0:
        return items
    if type(items) is not tuple:
        raise malformed("a bundle is not an array")
    bundle = 0
    for item in items:
        if type(item) is not int or not 0 <= item < MAX_ITEMS:
            raise malformed("a bundle holds something other than an item's position")
        bundle |= 1 << item
    return bundle


def entry_of(raw: Any, packed: bool) -> Entry:
    if type(raw) is not tuple or len(raw) != 3:
        raise malformed("an entry is not [items, price, kind]")
    items, price, kind = raw
    if type(price) is not int or type(kind) is not str or kind not in _KINDS:
        raise malformed("an entry needs an integer price, and ask, repeat or final")
    return tuple.__new__(Entry, (bundle_of(items, packed), price, _KINDS[kind]))  # Twice as quick.


def priced_bundle(pair: object, packed: bool = False) -> tuple[Bundle, int]:
    if type(pair) is not tuple or len(pair) != 2 or type(pair[1]) is not int:
        raise malformed("a price is not [items, price]")
    return bundle_of(pair[0], packed), pair[1]


def long_integer(raw: object) -> int:
    """One that msgpack cannot hold comes as a string of digits."""
    if type(raw) is int or (type(raw) is str and re.fullmatch("-?[0-9]{1,60}", raw)):
        return int(raw)
    raise malformed("a probe has a price or a floor that is not an integer")


def texts(fields: Fields, key: str, default: tuple[str, ...] | None = None) -> tuple[str, ...]:
    found = get(fields, key, tuple, default)
    if not all(type(text) is str for text in found):
        raise malformed(f"the field '{key}' holds something other than strings")
    return found


def amount_of(text: str, key: str) -> Decimal:
    if not PLAIN_DECIMAL.fullmatch(text):
        raise malformed(f"the field '{key}' is not a decimal")
    return Decimal(text)


def seconds(fields: Fields, key: str) -> float | None:
    value = fields.get(key)
    if value is None:
        return None
    if type(value) not in (int, float) or not value >= 0:
        raise malformed(f"the field '{key}' is not a number of seconds")
    return float(value)

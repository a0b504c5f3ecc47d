"""Instances as JSON or TOML, and SATS's JSON export."""

import json
import re
from decimal import Decimal
from typing import Any

from ..model.errors import InputError
from ..model.instance import Instance, InstanceBuilder
from ..model.money import format_amount
from ..model.text import quoted
from .source import Source
from .syntax import field_of, locate, parse_json, parse_toml

FORMAT_VERSION = 1


def read_json(source: Source) -> Instance:
    document = parse_json(source)
    return _read_sats(source, document) if isinstance(document, list) else _read(source, document)


def read_toml(source: Source) -> Instance:
    return _read(source, parse_toml(source))


def _read(source: Source, document: object) -> Instance:
    if not isinstance(document, dict) or not isinstance(field_of(document, "bidders"), dict):
        line = locate(source, ("bidders", 0))
        raise source.error(line, "expected 'bidders', with a list of bundles under each name")
    items = field_of(document, "items")
    try:
        builder = InstanceBuilder(None if items is None else names_in(items, "items"))
    except InputError as error:
        raise source.error(locate(source, ("items", 0)), error) from None
    for name, offers in field_of(document, "bidders").items():
        add_offers(source, builder, name, offers, [("bidders", 0), (name, 0)])
    return builder.build()


def _read_sats(source: Source, bidders: list[Any]) -> Instance:
    builder, seen = InstanceBuilder(), set()
    for number, bidder in enumerate(bidders):
        place = [("bidder", number)]
        name = field_of(bidder, "bidder") if isinstance(bidder, dict) else None
        if not isinstance(name, str | Decimal) or _as_name(name) in seen:
            raise source.error(locate(source, *place), "each element needs a 'bidder' of its own")
        seen.add(_as_name(name))
        offers = field_of(bidder, "bids")
        if isinstance(offers, list) and any(
            isinstance(o, dict) and "quantities" in o for o in offers
        ):
            line = locate(source, ("quantities", 0))
            raise source.error(line, "'quantities' means multi-unit goods, which iBEA cannot sell")
        add_offers(source, builder, _as_name(name), offers, place, bundle_key="licenses")
    return builder.build()


def add_offers(
    source: Source,
    builder: InstanceBuilder,
    name: str,
    offers: object,
    place: list[tuple[str, int]],
    bundle_key: str = "bundle",
) -> None:
    """Add one bidder's list of bundles and values. ``place`` leads `locate` to that list."""
    try:
        if not isinstance(offers, list):
            raise InputError(f"bidder {quoted(name)} needs a list of bundles and values")
        builder.add_bidder(name)
    except InputError as error:
        raise source.error(locate(source, *place), error) from None
    for number, offer in enumerate(offers):
        try:
            fields = [field_of(offer, k) for k in (bundle_key, "value") if isinstance(offer, dict)]
            if not fields or None in fields:
                raise InputError(f"each bid needs '{bundle_key}' and 'value'")
            builder.add(name, names_in(fields[0], bundle_key), fields[1])
        except InputError as error:
            key = "value" if "the amount" in str(error) else bundle_key
            source.bad_bid(locate(source, *place, (key, number)), f"bidder {quoted(name)}: {error}")


def names_in(raw: object, key: str) -> list[str]:
    if not isinstance(raw, list) or not all(type(name) in (str, int, Decimal) for name in raw):
        raise InputError(f"'{key}' must be a list of item names")
    return [_as_name(name) for name in raw]


def _as_name(name: object) -> str:
    """A number names the same thing whether it is saved as 1 or as 1.0."""
    return re.sub(r"\.0+$", "", str(name)) if isinstance(name, Decimal) else str(name)


def write_json(instance: Instance) -> str:
    position = {item: number for number, item in enumerate(instance.items)}

    def offer(bundle: frozenset[str], value: Decimal) -> str:
        items = json.dumps(sorted(bundle, key=position.__getitem__))
        return f'\n      {{"bundle": {items}, "value": {format_amount(value)}}}'

    bidders = ",".join(
        f"\n    {json.dumps(name)}: [{','.join(offer(*pair) for pair in values.items())}\n    ]"
        for name, values in instance.bidders.items()
    )
    return (
        f'{{\n  "version": {FORMAT_VERSION},\n  "items": {json.dumps(instance.items)},\n'
        f'  "bidders": {{{bidders}\n  }}\n}}\n'
    )

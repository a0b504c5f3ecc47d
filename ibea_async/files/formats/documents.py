"""Instances as JSON or TOML. Whatever their shape, their bids become rows of a table."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

from attrs import evolve

from ibea_async.market.model.bundle_text.counts import several
from ibea_async.market.model.bundle_text.reader import Cell
from ibea_async.market.model.errors import InputError, NoSupply
from ibea_async.market.model.instance import Instance, checked_name
from ibea_async.market.model.words import words_for
from ibea_async.support.text import quoted, some_names

from .numerals import Number
from .offers import Mark, Offers
from .sheets.shapes import read_table, refuse_too_many_items, rows_at_a_glance
from .sheets.table import Row, Table
from .source import Source
from .stated_terms import StatedTerms, is_term
from .syntax import field_of, locate, parse_json, parse_toml
from .tenders import warn_if_buying, warn_if_named_for_buying
from .vocabulary import (
    is_about_tiers,
    is_cap,
    is_supply_label,
    language_in,
    likely_role,
    role_of,
    usual_role,
    warn_if_bidder_like,
    warn_of_ignored,
)

_BIDS_KEYS = frozenset({"bids", "values", "valuations", "offers", "costs"})
_PARTICULARS = frozenset({"id", "name", "email", "type", "capacity", "limit"})
_MAX_KEYS = 200

_Place = tuple[tuple[str, int], ...]
"""The keys that lead `locate` to something."""
_Bid = tuple[str | None, Any, _Place, int]
"""A bid's bidder, the bid, the place of its list, and its number in that list."""


def read_json(source: Source) -> Instance:
    return _read(source, parse_json(source))


def read_toml(source: Source) -> Instance:
    return _read(source, parse_toml(source))


def _read(source: Source, document: Any) -> Instance:
    fields = document if isinstance(document, dict) else {"bids": document}
    keys = {key.strip().lower(): key for key in fields}
    terms = StatedTerms(source, fields, has_holder="bidders" in keys or "bids" in keys)
    source, supplies = terms.source, terms.supplies
    used = {keys[key] for key in ("items", "version") if key in keys} | terms.keys
    if key := _language_key(fields):
        used.add(key)
        language = source.options.language or language_in(fields[key])
        source = evolve(source, reading=evolve(source.options, language=language))
    holders, named = [key for key in ("bidders", "bids") if key in keys], None
    if len(holders) == 2 and not _holds_bids(beside := fields[keys["bidders"]], source.buy):
        holders.remove("bidders")
        terms.read_caps_among(beside)
        if isinstance(beside, list) and all(type(name) in (str, int, Decimal) for name in beside):
            named = list(map(_as_name, beside))
            used.add(keys["bidders"])
    if holder := next(iter(holders), None):
        body = fields[keys[holder]]
        if (
            isinstance(fields.get("prices"), str) and "order" in fields
        ):  # A counter-example from check-rule.
            used.add("prices")
        ignored = [key for key in fields if key not in used and key != keys[holder]]
        warn_if_buying(source, None, ignored)
    else:
        body = {key: value for key, value in fields.items() if key not in used}
        ignored = []
        warn_if_named_for_buying(source, None, body)
        for key in supplies:
            warn_if_bidder_like(source, None, key)
        if source.options.sole_bidder and not any(
            isinstance(v, dict | list) for v in body.values()
        ):
            body = {source.options.sole_bidder: body}
        if not all(isinstance(value, dict | list) for value in body.values()):
            body = None
    if not isinstance(body, dict | list) or not (body or holder):
        line = locate(source, ("bidders", 0))
        unknown = [quoted(key) for key in fields if key not in used and key.lower() != holder]
        raise source.error(
            line,
            "expected 'bidders', with bundles under each name, or a list of 'bids'"
            + f"; nothing is read from {some_names(unknown)}" * bool(unknown),
        )
    nested = {k for k in ignored if isinstance(fields[k], dict) and any(map(is_term, fields[k]))}
    warn_of_ignored(source, None, "key", ignored, nested)
    listed = field_of(fields, "items")
    with source.at(locate(source, ("items", 0)) if listed is not None else None):
        items = None if listed is None else _items_on_sale(source, listed)
    for key in supplies:
        with source.at(locate(source, (key, 0))):
            for item, count in _pairs(fields[key], key, items):
                source.add_supply(item, count)
    for item, times in Counter(items or ()).items():
        if times > 1 and item not in source.supply:
            cause = NoSupply(f"'items' lists {quoted(item)} twice", item)
            raise source.error(locate(source, ("items", 0)), cause)
    items = items and list(dict.fromkeys(items))
    sale = read_bidders(source, body, items, holder or "", terms.reserves)
    return terms.limiting(sale if named is None else _with_named_bidders(source, sale, named))


def _holds_bids(raw: object, buy: bool) -> bool:
    """Whether what stands under ``bidders`` is more than their names, number or particulars."""
    if isinstance(raw, dict):
        keys = [key for table in raw.values() if isinstance(table, dict) for key in table]
        has_lists = any(isinstance(table, list) for table in raw.values())
        return has_lists or not all(
            _is_setting(key) or is_cap(key) or key.lower() in _PARTICULARS for key in keys
        )
    elements = [e for e in raw if isinstance(e, dict)] if isinstance(raw, list) else []
    return _lists_bidders(elements) or any(
        usual_role(k, buy) == "value" for e in elements for k in e
    )


def _with_named_bidders(source: Source, sale: Instance, named: list[str]) -> Instance:
    """A name with no bids is a bidder all the same, unless the bids name theirs another way."""
    if strangers := [name for name in sale.bidders if name not in named]:
        source.warn(None, f"'bidders' does not list {some_names(strangers)}, who made bids")
        return sale
    with source.at(locate(source, ("bidders", 0))):
        tables = {checked_name(n, "a bidder"): sale.bidders.get(n, {}) for n in named}
    return evolve(sale, bidders=tables)


def _items_on_sale(source: Source, listed: object) -> list[str]:
    """A list of names, or a table that also has their supply."""
    if not _has_counts(listed):
        return names_in(listed, "items")
    pairs = _pairs(listed, "items")
    for item, count in pairs:
        source.add_supply(item, count)
    return [item for item, _ in pairs]


def _has_counts(raw: object) -> bool:
    return isinstance(raw[0] if isinstance(raw, list) and raw else raw, dict)


def _pairs(raw: Any, key: str, order: Sequence[str] | None = None) -> list[tuple[str, str]]:
    """Items and counts: ``{"A": 2}``, ``[{"item": "A", "quantity": 2}]``, or ``[2]`` in order."""
    if isinstance(raw, dict):
        return [(item, _as_name(count)) for item, count in raw.items()]
    if order and len(order) == len(raw) and not _has_counts(raw):
        return list(zip(order, map(_as_name, raw), strict=True))
    pairs = []
    for element in raw:
        fields = dict(element) if isinstance(element, dict) else {}
        counts = [
            fields.pop(k)
            for k in list(fields)
            if is_supply_label(k, buy=False)
            or is_supply_label(k, buy=True)
            or likely_role(k) == "quantity"
        ]
        if len(counts) != 1 or len(fields) != 1:
            raise InputError(f"{quoted(key)} must have names, or a number of units under each item")
        (name,) = fields.values()
        parts = name.values() if isinstance(name, dict) else [name]  # SATS's generic definition
        pairs.append((" ".join(map(_as_name, parts)), _as_name(counts[0])))
    return pairs


def _language_key(fields: dict[str, Any]) -> str | None:
    keys = (key for key, value in fields.items() if language_in(value))
    return next((key for key in keys if likely_role(key) == "language"), None)


def read_bidders(
    source: Source,
    body: Any,
    items: Sequence[str] | None,
    holder: str,
    reserves: Any = None,
    supply: Mapping[str, int] | None = None,
) -> Instance:
    """From bids by bidder, a list of bidders with their bids, or a flat list of bids."""
    for item, count in (supply or {}).items():
        source.add_supply(item, count)
    bidders, bids, caps = _flattened(source, body, ((holder, 0),) if holder else ())
    keys = {key: None for _, bid, _, _ in bids if isinstance(bid, dict) for key in bid}
    headers = list({key.strip().lower(): key for key in keys}.values())
    if len(headers) > _MAX_KEYS:
        raise source.error(None, f"the bids have over {_MAX_KEYS} different keys")
    roles = [role_of(header, source) for header in headers]
    titles = list(headers)
    if "quantities" in headers and "items" not in roles:
        if not source.supply:
            raise source.error(1, NoSupply("a bid has 'quantities'"))
        place = headers.index("quantities")
        titles[place] = roles[place] = "items"
    value_key = next(
        (h for h, role in zip(headers, roles, strict=True) if role == "value"), "value"
    )
    text = source

    def line_of(number: int) -> int:
        _, _, place, skipped = bids[number - 1] if 0 < number <= len(bids) else (None, None, (), 0)
        return locate(text, *place, (value_key, skipped))

    if (
        "licenses" in map(str.lower, headers) and not bidders and "bidder" not in roles
    ):  # SATS's file for one bidder
        source = evolve(
            source, reading=evolve(source.options, sole_bidder=source.options.sole_bidder or "b0")
        )
    source = evolve(source, line_of=line_of)
    offers = Offers(source, items)
    for name, language in bidders.items():
        offers.add_bidder(0, name, Mark(language=language))
    for name, most in caps.items():
        with text.at(locate(text, (name, 0))):
            offers.add_cap(name, most)
    for item, amount in reserves.items() if isinstance(reserves, dict) else ():
        offers.add_reserve(0, offers.bundles.names_in([item]), amount)
    if bidders:
        own = (f"bid's {h}" if r == "bidder" else h for h, r in zip(titles, roles, strict=True))
        titles = ["bidder", *own]

    def table_of(some: list[_Bid]) -> Table:
        rows = _rows(source, some, headers, roles, is_named=bool(bidders))
        return Table(source, 1, titles, rows, column_word="key")

    glance = rows_at_a_glance(len(titles) + 1)
    if len(bids) > glance and (first_rows := table_of(bids[:glance])).rows:
        refuse_too_many_items(first_rows)
    table = table_of(bids)
    instance = read_table(table, offers) if table.rows else offers.build()
    if reserves is None or isinstance(reserves, dict):
        return instance
    with text.at(None):
        return instance.with_reserves(reserves)


def _flattened(
    source: Source, body: Any, place: _Place
) -> tuple[dict[str, str | None], list[_Bid], dict[str, object]]:
    """Each bidder with any language that it states, all the bids, and the bidders' caps."""
    if isinstance(body, dict):
        tables = [(name, table, (*place, (name, 0))) for name, table in body.items()]
    elif _lists_bidders(body):
        tables = [_listed_bidder(source, element, number) for number, element in enumerate(body)]
    else:
        return {}, [(None, bid, place, number) for number, bid in enumerate(body)], {}
    caps: dict[str, object] = {}
    bids: list[_Bid] = []
    names: dict[str, str | None] = {}
    ignored: dict[str, list[str]] = {}
    for name, table, where in tables:
        if name in names:
            raise source.error(locate(source, *where), "each element needs a 'bidder' of its own")
        names[name], rest = None, {}
        if isinstance(table, dict):
            rest = dict(table)
            if key := _language_key(rest):
                names[name] = language_in(rest.pop(key))
            if key := _tiers_key(rest):
                with source.at(locate(source, *where)):
                    table = _bids_in_tiers(source, name, rest.pop(key))
                table = [*_as_list(source, rest.pop(_bids_key(rest) or "", [])), *table]
            elif key := _bids_key(rest):
                table = rest.pop(key)
            else:
                table, rest = (rest if isinstance(body, dict) else None), {}
        for key in list(filter(is_cap, rest)):
            if (most := rest.pop(key)) is not None:
                caps[name] = most
        if isinstance(table, dict):
            for key in filter(is_term, table):
                cause = f"{quoted(key)} is among the bids of {quoted(name)}: move it to the top"
                raise source.error(locate(source, (key, 0)), cause)
            for key in () if _is_one_bid(source, table) else filter(is_about_tiers, table):
                cause = (
                    f"{quoted(key)} is among the bids of {quoted(name)}, and so taken as an item"
                )
                source.warn(None, f"{cause}: a least belongs in one of its 'tiers'")
            for key in table.keys() & {"cap", "max_lots"}:
                cause = f"{quoted(key)} is taken as an item: for a limit, put it beside 'bids'"
                source.warn(None, cause)
            if not _is_one_bid(source, table):
                rest |= {k: v for k, v in table.items() if _is_setting(k)}
            table = _as_list(source, table)
        if not isinstance(table, list):
            cause = f"bidder {quoted(name)} needs a list of bundles and values"
            raise source.error(locate(source, *where), cause)
        bids += [(name, bid, where, number) for number, bid in enumerate(table)]
        for key, value in rest.items():
            ignored.setdefault(key, []).append(str(value))
    varying = {k for k, said in ignored.items() if len(said) < len(names) or len(set(said)) > 1}
    warn_of_ignored(source, None, "key", ignored, varying)
    return names, bids, caps


def _is_one_bid(source: Source, table: dict[str, Any]) -> bool:
    return any(usual_role(key, source.buy) in ("items", "value") for key in table)


def _as_list(source: Source, bids: list[Any] | dict[str, Any]) -> list[Any]:
    if isinstance(bids, list) or _is_one_bid(source, bids):
        return bids if isinstance(bids, list) else [bids]
    return [{"bundle": key, "value": value} for key, value in bids.items() if not _is_setting(key)]


def _tiers_key(element: dict[str, Any]) -> str | None:
    keys = (key for key, value in element.items() if isinstance(value, dict | list))
    return next((key for key in keys if key.strip().lower() == "tiers"), None)


def _bids_in_tiers(source: Source, bidder: str, tiers: Any) -> list[Any]:
    """Each bid with its tier and its least, as a row of a table would have them."""
    bids, fault = [], f"each tier of bidder {quoted(bidder)} takes 'bids', and any 'least'"
    if isinstance(tiers, dict) and tiers.keys() == {"least", "bids"}:
        tiers = [tiers]
    for label, tier in tiers.items() if isinstance(tiers, dict) else enumerate(tiers, 1):
        if not isinstance(tier, dict) or not (key := _bids_key(tier)):
            raise InputError(fault)
        rest = {k.strip().lower(): v for k, v in tier.items() if k != key}
        for unknown in sorted(rest.keys() - {"least", "name", "tier", "note"}):
            raise InputError(f"{fault}, but not {quoted(unknown)}")
        marks = {"tier": label, "least": rest.get("least") or 0}
        for bid in _as_list(source, tier[key]):
            if isinstance(bid, dict) and not marks.keys().isdisjoint(map(str.lower, bid)):
                raise InputError(f"{fault}, and a bid inside one has no tier or least of its own")
            bids.append(bid | marks if isinstance(bid, dict) else bid)
    return bids


def _lists_bidders(body: list[Any]) -> bool:
    elements = [element for element in body if isinstance(element, dict)]
    keys = set(map(str.lower, set().union(*elements)))
    return bool(keys & {"tiers", *_BIDS_KEYS}) and any(
        _bids_key(e) or _tiers_key(e) for e in elements
    )


def _is_setting(key: str) -> bool:
    return key.lower() == "budget"


def _bids_key(element: dict[str, Any]) -> str | None:
    keys = (key for key, value in element.items() if isinstance(value, dict | list))
    return next((key for key in keys if key.lower() in _BIDS_KEYS), None)


def _listed_bidder(source: Source, element: Any, number: int) -> tuple[str, Any, _Place]:
    fields = element if isinstance(element, dict) else {}
    keys = [key for key in fields if usual_role(key, source.buy) == "bidder"]
    keys += [key for word in ("name", "id") for key in fields if key.lower() == word]
    place = ((keys[0] if keys else "bidder", number),)
    if not keys or not isinstance(fields[keys[0]], str | Decimal | int):
        raise source.error(locate(source, *place), "each element needs a 'bidder' of its own")
    return _as_name(fields[keys[0]]), {k: v for k, v in fields.items() if k != keys[0]}, place


def _rows(
    source: Source, bids: list[_Bid], headers: list[str], roles: list[str | None], *, is_named: bool
) -> list[Row]:
    rows: list[Row] = []
    headers = [header.strip().lower() for header in headers]
    for number, (bidder, bid, _, _) in enumerate(bids, 1):
        try:
            fields = {k.strip().lower(): v for k, v in bid.items()} if isinstance(bid, dict) else {}
            cells = [_cell(fields.get(h), h, role) for h, role in zip(headers, roles, strict=True)]
            given = {
                role
                for role, header in zip(roles, headers, strict=True)
                if fields.get(header) is not None
            }
            if (
                not fields
                or ("items" in roles and "items" not in given)
                or ("value" in roles and given.isdisjoint(("value", "id")))
            ):
                raise InputError(f"each bid needs 'bundle' and '{words_for(source.buy).value_key}'")
            rows.append((number, [bidder or "", *cells] if is_named else cells))
        except InputError as error:
            source.bad_bid(number, error)
    return rows


def _cell(raw: Any, key: str, role: str | None) -> Cell:
    if raw is None:
        return ""
    if role == "items" and _has_counts(raw):
        return [
            several(item, count, f"{quoted(key)} has {quoted(count)} of {quoted(item)}")
            for item, count in _pairs(raw, key)
        ]
    if role == "items" and isinstance(raw, list | bool):
        return names_in(raw, key)
    if role in ("value", "reserve"):
        return Number(raw if raw != "" else "''")
    return str([_as_name(part) for part in raw]) if isinstance(raw, list) else _as_name(raw)


def names_in(raw: object, key: str) -> list[str]:
    if not isinstance(raw, list) or not all(type(name) in (str, int, Decimal) for name in raw):
        raise InputError(f"'{key}' must be a list of item names")
    return [_as_name(name) for name in raw]


def _as_name(name: object) -> str:
    """A number names the same thing whether it is saved as 1 or as 1.0."""
    return re.sub(r"\.0+$", "", str(name)) if isinstance(name, Decimal) else str(name)

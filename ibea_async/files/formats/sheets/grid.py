"""Values in a grid: a row for each bidder and a column for each bundle, or the other way round."""

import re
from collections.abc import Mapping
from decimal import Decimal
from itertools import pairwise
from typing import cast

from ibea_async.market.model.errors import InputError
from ibea_async.market.model.limits import why_no_limit
from ibea_async.market.model.money import parse_amount
from ibea_async.support.text import quoted, some_names

from ..numerals import is_amount, plain_number
from ..offers import Offers
from ..tenders import warn_if_buying, warn_if_named_for_buying
from ..vocabulary import (
    bears_on_outcome,
    is_about_tiers,
    is_bare_cap,
    is_cap,
    is_margin,
    is_max_price,
    is_note,
    may_be_margin,
    usual_role,
)
from .marks import marks_of
from .table import NO_AMOUNT, Table

_UNCLEAR = "it is not clear which columns have the items and the value: name them with --columns"
_NO_TIERS = "tiers need a row for each bid, with the columns 'tier' and 'least'"
_STEP = re.compile(r"([0-9]{1,4})[ _]?([^\W\d]+?)s?", re.I)

_Schedules = dict[tuple[str, str], list[tuple[int, Decimal, int]]]
"""By bidder and noun: a number of units, their value, and its line."""


def read_grid(
    table: Table, columns: Mapping[str, int], others: list[int], offers: Offers
) -> list[int]:
    """Returns the columns that it read."""
    source = table.source
    by_bundle, supply = "items" in columns, offers.supply
    if by_bundle and "bidder" in columns:
        raise source.error(
            table.line, "no column has the value: name it with --columns value=HEADER"
        )
    labels = table.texts(key := columns.get("items", columns.get("bidder", columns.get("id", 0))))
    places = [
        k
        for k in others
        if k != key and (header := table.headers[k]) and (header in supply or not _is_aside(header))
    ]
    titles = (*labels, *map(table.headers.__getitem__, places))
    if named := [title for title in titles if is_about_tiers(title) and title not in supply]:
        raise source.error(table.line, f"{quoted(named[0])} cannot be read in a grid: {_NO_TIERS}")
    margins = set(filter(is_margin, titles))
    if by_bundle:
        margins.update(title for title in titles if is_max_price(title, source))
    else:
        margins.update(filter(is_cap, labels))
    margins -= supply.keys()
    for name in filter(may_be_margin, titles):
        source.warn(table.line, f"the cells of {quoted(name)} are taken as bids: remove it if not")
    left_out = [place for place in places if table.headers[place] in margins]
    places = [k for k in places if k not in left_out and _has_values(table, k)]
    for place in left_out:
        source.warn(table.line, _left_out("column", table.headers[place], not by_bundle))
    warn_if_buying(source, table.line, [table.headers[key], *sorted(margins)])
    warn_if_named_for_buying(source, table.line, (table.headers[place] for place in places))
    if not places or "quantity" in columns or ("reserve" in columns and not by_bundle):
        raise source.error(table.line, _UNCLEAR)
    if len(set(labels)) < len(labels) or (len(places) < 2 and not source.options.sole_bidder):
        raise source.error(table.line, _UNCLEAR)
    point = table.decimal_mark([*places, columns["reserve"]] if "reserve" in columns else places)
    if by_bundle:
        names = [table.headers[place] for place in places]
        source.warn(table.line, f"these columns are taken as bidders: {some_names(names)}")
    schedules: _Schedules = {}
    nouns = {"unit", *(item.lower().removesuffix("s") for item in supply)}
    with source.at(table.line):
        bundles = {k: offers.bundles.names_in(table.headers[k]) for k in places if not by_bundle}
    for (line, cells), label, mark in zip(
        table.rows, labels, marks_of(table, columns), strict=True
    ):
        if by_bundle and is_bare_cap(label):
            source.warn(line, f"{quoted(label)} is taken as an item: call a limit 'Max lots'")
        elif by_bundle and is_cap(label) and label not in supply:
            _read_cap_row(table, line, {table.headers[k]: str(cells[k]) for k in places}, offers)
            continue
        with source.at(line):
            row_items = offers.bundles.names_in(label) if by_bundle else []
            reserve = cast(str, cells[columns["reserve"]]) if "reserve" in columns else ""
            if not NO_AMOUNT.fullmatch(reserve) and label not in margins:
                offers.add_reserve(line, row_items, plain_number(reserve, point))
        is_reserve = not by_bundle and usual_role(label, source.buy) == "reserve"
        if label in margins:
            source.warn(line, _left_out("row", label, by_bundle))
            continue
        for place in places:
            bidder, items = (
                (table.headers[place], row_items) if by_bundle else (label, bundles[place])
            )
            try:
                cell = cast(str, cells[place])
                value = "" if NO_AMOUNT.fullmatch(cell) else plain_number(cell, point)
                is_bid = bool(value and parse_amount(value))
            except InputError as error:
                source.bad_bid(line, error)
                continue
            if value and not (is_bid or is_reserve) and source.buy:
                source.warn(table.line, "a 0 in the grid is taken as no bid, and not as free")
            if is_reserve and (is_bid or (value and source.buy)):
                offers.add_reserve(line, items, value)
            elif is_bid:
                offers.add(line, bidder, items, value, mark)
                name = label if by_bundle else table.headers[place]
                if supply and (step := _STEP.fullmatch(name)) and step[2].lower() in nouns:
                    schedules.setdefault((bidder, step[2]), []).append(
                        (int(step[1]), parse_amount(value), line)
                    )
            elif not is_reserve and (by_bundle or place == places[0]):
                offers.add_bidder(line, bidder)
    _check_schedules(table, schedules)
    return [*places, key, *left_out]


def _read_cap_row(table: Table, line: int, by_bidder: Mapping[str, str], offers: Offers) -> None:
    with table.source.at(line):
        for bidder, cell in by_bidder.items():
            if not NO_AMOUNT.fullmatch(cell):
                offers.add_cap(bidder, cell)


def _left_out(line_kind: str, label: str, is_item_like: bool) -> str:
    advice = f"rename it if it is {'an item' if is_item_like else 'a bidder'}"
    return f"the {line_kind} {quoted(label)} is ignored: {why_no_limit(label) or advice}"


def _check_schedules(table: Table, schedules: _Schedules) -> None:
    """Values that fall as the units grow are surely those of each further unit."""
    for (bidder, _), steps in schedules.items():
        for (_, before, _), (units, value, line) in pairwise(sorted(steps)):
            if value < before:
                raise table.source.error(
                    line,
                    f"bidder {quoted(bidder)} values {units} units at less than fewer: give the "
                    "value of all the units together, and not of the last one",
                )


def _is_aside(header: str) -> bool:
    """A column such as ``budget`` or ``total``, unless it is joined to others as an item."""
    return bears_on_outcome(header) and len(header) > 2 and not re.search(r"[+,;|&{\d]", header)


def _has_values(table: Table, place: int) -> bool:
    """False for notes. Text on every row means that the table has some other shape."""
    cells = set(table.texts(place))
    filled = {cell for cell in cells if not NO_AMOUNT.fullmatch(cell)}
    if is_note(table.headers[place]):
        return False
    if filled == cells and not any(map(is_amount, filled)):
        raise table.source.error(table.line, _UNCLEAR)
    if filled == {"0", "1"} and len(table.rows) > 1:
        table.source.warn(
            table.line, f"the 0 and 1 under {quoted(table.headers[place])} are taken as values"
        )
    return True

"""A row for each bid, or a row for each item of a bid."""

import re
from collections import Counter
from collections.abc import Mapping

from attrs import Factory, define

from ibea_async.market.model.bundle_text.counts import Name, Several, with_quantity
from ibea_async.market.model.errors import InputError
from ibea_async.market.model.money import parse_amount
from ibea_async.support.text import quoted

from ..numerals import plain_number
from ..offers import Line, Mark, Offers
from ..vocabulary import is_max_price, is_summary
from .marks import marks_of
from .table import Table
from .vectors import read_vectors

_MAY_BE_FOR_EACH = re.compile(r"^(?!.*(total|bundle|package)).*(price|per|unit|each|/)", re.I)


@define
class _Row:
    line: int
    bidder: str
    id: str
    items: list[Name]
    value: str
    mark: Mark
    lines: list[Line] = Factory(list)
    """With prices for each unit, the rows that were joined into this one."""


def read_listing(table: Table, columns: Mapping[str, int], offers: Offers) -> None:
    source, blank = table.source, [""] * len(table.rows)
    bidders, ids = (table.texts(columns[r]) if r in columns else blank for r in ("bidder", "id"))
    values, reserves, quantities = (
        table.figures(columns[role]) if role in columns else blank
        for role in ("value", "reserve", "quantity")
    )
    point = table.decimal_mark(columns[role] for role in ("value", "reserve") if role in columns)
    rows, place, id_counts = [], columns["items"], Counter(ids)
    for (line, cells), bidder, id_, value, reserve, quantity, mark in zip(
        table.rows,
        bidders,
        ids,
        values,
        reserves,
        quantities,
        marks_of(table, columns),
        strict=True,
    ):
        try:
            items = offers.bundles.names_in(cells[place])
            row = _Row(line, bidder, id_, items, value and plain_number(value, point), mark)
            if quantity:
                row.items = times_quantity(table, columns, items, quantity, offers)
        except InputError as error:
            _refuse_row(table, line, error, is_part=bool(id_) and id_counts[id_] > 1)
            continue
        if not items and not id_ and is_summary(bidder, source):
            source.warn(line, f"the row {quoted(bidder)} is ignored")
            continue
        if is_max_price(bidder, source):
            bidder, id_, value, reserve = "", "", "", value or reserve
        if reserve:
            with source.at(line):
                reserve = plain_number(reserve, point)
            offers.add_reserve(line, list(items), reserve)
        if (
            bidder
            or value
            or id_
            or not (reserve or ("supply" in columns and cells[columns["supply"]]))
        ):
            rows.append(row)
    read_vectors(table, [row.items for row in rows if row.items], offers)
    if "id" in columns:
        rows = _joined(table, rows, table.headers[columns["id"]], offers.is_priced_per_unit)
    for row in rows:
        bidder = row.bidder if "bidder" in columns else offers.new_bidder(row.mark)
        if row.value:
            offers.add(row.line, bidder, row.items, row.value, row.mark, row.lines)
        elif row.items:
            source.bad_bid(row.line, "the value is missing")
        else:
            offers.add_bidder(row.line, bidder, row.mark)


def _refuse_row(table: Table, line: int, error: InputError, *, is_part: bool) -> None:
    if is_part:  # Without this row, the rest of its bid would be a bid for less.
        raise table.source.error(line, error) from None
    table.source.bad_bid(line, error)


def times_quantity(
    table: Table, columns: Mapping[str, int], items: list[Name], cell: str, offers: Offers
) -> list[Name]:
    if cell == "1":
        return items
    items = offers.bundles.counted(with_quantity(items, cell, table.headers[columns["quantity"]]))
    header = table.headers[columns["value"]]
    is_unclear = _MAY_BE_FOR_EACH.search(header) and not offers.is_priced_per_unit
    if is_unclear and any(isinstance(item, Several) for item in items):
        cause = (
            f"{quoted(header)} is taken to be for all of a bid's units together, and not each; "
            "for that, head it 'price per unit'"
        )
        table.source.warn(table.line, cause)
    return items


def _joined(table: Table, rows: list[_Row], header: str, is_per_unit: bool) -> list[_Row]:
    """One row for each bid. A plain ``id`` may number something else, such as the bidders."""
    groups: dict[object, list[_Row]] = {}
    owners: dict[str, str] = {}
    key: object = None
    for row in rows:
        if row.id:
            owners[row.id] = row.bidder or owners.get(row.id, "")
            key = owners[row.id], row.id
        elif (
            row.value
            or not row.items
            or key is None
            or row.bidder not in ("", groups[key][0].bidder)
        ):
            key = object()
        groups.setdefault(key, []).append(row)
    is_vague = header.strip().lower() == "id" and "id" not in table.source.options.columns
    for first, *rest in () if is_per_unit else groups.values():
        for row in rest:
            if row.value and not _is_same_amount(row.value, first.value):
                cause = f"the rows with {quoted(header)} {quoted(first.id)} have different values"
                if not is_vague:
                    raise table.source.error(row.line, f"{cause}, so the bid's value is ambiguous")
                table.source.warn(row.line, f"{cause}, so each row is taken as a bid of its own")
                return rows
    if is_vague and len(groups) == len({row.bidder for row in rows if row.bidder}) < len(rows):
        table.source.warn(
            table.line,
            f"rows with the same {quoted(header)} are taken as one bid; if it numbers the bidders, "
            f"give --columns {quoted(f'ignore={header}')}",
        )
    for first, *rest in groups.values():
        if is_per_unit:
            first.lines = [(list(row.items), row.value or first.value) for row in (first, *rest)]
        first.items += [item for row in rest for item in row.items]
        for row in rest:
            if any(new and new != old for new, old in zip(row.mark, first.mark, strict=True)):
                cause = f"the rows with {quoted(header)} {quoted(first.id)} differ in group or type"
                raise table.source.error(row.line, cause)
    return [group[0] for group in groups.values()]


def _is_same_amount(one: str, other: str) -> bool:
    try:
        return one == other or parse_amount(one) == parse_amount(other)
    except InputError:
        return False

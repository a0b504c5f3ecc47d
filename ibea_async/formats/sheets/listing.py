"""A row for each bid, or a row for each item of a bid."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping

from attrs import define

from ...model.errors import InputError
from ...model.money import parse_amount
from ...support.text import quoted
from ..numerals import is_amount, plain_number
from ..offers import Offers
from ..source import MultiUnit
from .table import Table


@define
class _Row:
    line: int
    bidder: str
    id: str
    items: list[str]
    value: str


def read_listing(table: Table, columns: Mapping[str, int], offers: Offers) -> None:
    source, blank = table.source, [""] * len(table.rows)
    if "quantity" in columns:
        refuse_quantities(table, columns["quantity"])
    bidders, ids, values, reserves = (
        table.texts(columns[role]) if role in columns else blank
        for role in ("bidder", "id", "value", "reserve")
    )
    mark = table.decimal_mark(columns[role] for role in ("value", "reserve") if role in columns)
    rows, place, id_counts = [], columns["items"], Counter(ids)
    for (line, cells), bidder, id_, value, reserve in zip(
        table.rows, bidders, ids, values, reserves, strict=True
    ):
        try:
            items = offers.items_in(cells[place])
            row = _Row(line, bidder, id_, items, value and plain_number(value, mark))
        except InputError as error:
            _refuse_row(table, line, error, is_part=bool(id_) and id_counts[id_] > 1)
            continue
        if reserve:
            with source.at(line):
                reserve = plain_number(reserve, mark)
            offers.add_reserve(line, list(items), reserve)
        if bidder or value or id_ or not reserve:
            rows.append(row)
    for row in _joined(table, rows, table.headers[columns["id"]]) if "id" in columns else rows:
        bidder = row.bidder if "bidder" in columns else offers.new_bidder()
        if row.value:
            offers.add(row.line, bidder, row.items, row.value)
        elif row.items:
            source.bad_bid(row.line, "the value is missing")
        else:
            offers.add_bidder(row.line, bidder)


def _refuse_row(table: Table, line: int, error: InputError, *, is_part: bool) -> None:
    if is_part:  # Without this row, the rest of its bid would be a bid for less.
        raise table.source.error(line, error) from None
    table.source.bad_bid(line, error)


def refuse_quantities(table: Table, column: int) -> None:
    for (line, _), cell in zip(table.rows, table.texts(column), strict=True):
        if cell and not re.fullmatch(r"1([.,]0{1,2})?|\[(?:'?1'?(?:, )?)*\]", cell):
            said = f"the quantity under {quoted(table.headers[column])} is {quoted(cell)}"
            is_more = not is_amount(cell) or not cell.startswith(("0", "-"))
            raise table.source.error(line, MultiUnit(said) if is_more else f"{said}, and must be 1")


def _joined(table: Table, rows: list[_Row], header: str) -> Iterable[_Row]:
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
    for first, *rest in groups.values():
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
        first.items += [item for row in rest for item in row.items]
    return [group[0] for group in groups.values()]


def _is_same_amount(one: str, other: str) -> bool:
    try:
        return one == other or parse_amount(one) == parse_amount(other)
    except InputError:
        return False

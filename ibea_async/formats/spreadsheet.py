"""CSV, as spreadsheets really save it."""

import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

from ..model.errors import InputError
from ..model.instance import Instance, InstanceBuilder
from ..model.text import quoted
from .numerals import decimal_mark_of, plain_number
from .source import Source

_COLUMNS = {
    "bidder": "bidder",
    "bidders": "bidder",
    "items": "items",
    "item": "items",
    "bundle": "items",
    "value": "value",
    "values": "value",
}
_DELIMITERS = ",;\t|"
_MAX_LINES_ABOVE_HEADER = 100
_ODD_SPACES = re.compile("[\xa0\u2000-\u200b\u202f\u3000\ufeff]+")


class _Header(NamedTuple):
    line: int
    delimiter: str
    labels: list[str]


class _Row(NamedTuple):
    line: int
    bidder: str
    items: str
    value: str


def has_header(text: str) -> bool:
    return _find_header(text) is not None


def read_csv(source: Source) -> Instance:
    header = _find_header(source.text)
    if header is None:
        raise source.error(1, "no header row has the columns bidder, items and value")
    for column in ("bidder", "items", "value"):
        if header.labels.count(column) > 1:
            raise source.error(header.line, f"it is ambiguous which column is '{column}'")
    rows = list(_rows(source, header))
    if not rows:
        raise source.error(header.line, "there are no bids under the header")
    mark = decimal_mark_of(source, [(row.line, row.value) for row in rows], header.delimiter)
    builder = InstanceBuilder()
    for row in rows:
        # A plus sign is the separator where there is one, so that names may hold commas.
        parts = row.items.split("+") if "+" in row.items else re.split(r"[,;|\n]", row.items)
        try:
            if row.items or row.value:
                items = [part.strip() for part in parts if part.strip()]
                builder.add(row.bidder, items, plain_number(row.value, mark))
            else:
                builder.add_bidder(row.bidder)
        except InputError as error:
            source.bad_bid(row.line, error)
    return builder.build()


def _tidied(cell: str) -> str:
    """Spaces that look alike must not make two bidders of one."""
    return cell.strip() if cell.isascii() else _ODD_SPACES.sub(" ", cell).strip()


def _label(cell: str) -> str:
    """A column's meaning, less any unit in brackets, as in ``Value (€)``."""
    return _COLUMNS.get(re.sub(r"[(\[].*", "", cell).strip().lower(), cell.strip())


def _find_header(text: str) -> _Header | None:
    lines = text.split("\n", _MAX_LINES_ABOVE_HEADER)[:_MAX_LINES_ABOVE_HEADER]
    for number, line in enumerate(lines, 1):
        for delimiter in _DELIMITERS:
            cells = next(
                csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True), []
            )
            labels = [_label(cell) for cell in cells]
            if {"bidder", "items", "value"} <= set(labels):
                return _Header(number, delimiter, labels)
    return None


def _rows(source: Source, header: _Header) -> Iterator[_Row]:
    body = "".join(source.text.split("\n", header.line)[header.line :])
    if body.count('"') % 2 and re.search(rf'(^|[{header.delimiter}\n])"[^"]*$', body):
        line = source.line_at(source.text.rindex('"'))
        raise source.error(line, "a quotation mark is never closed: the file may be cut short")
    reader = csv.reader(io.StringIO(body), delimiter=header.delimiter, skipinitialspace=True)
    places = [header.labels.index(column) for column in ("bidder", "items", "value")]
    try:
        for raw in reader:
            line, cells = header.line + reader.line_num, [_tidied(cell) for cell in raw]
            if not any(cells) or [_label(cell) for cell in cells] == header.labels:
                continue
            if cells[0].startswith("#") and not any(cells[1:]):
                continue
            stray = [c for k, c in enumerate(cells) if c and not any(header.labels[k:])]
            if stray:
                cause = f"the cell {quoted(stray[0])} is under no column, so the row is ambiguous"
                source.bad_bid(line, f"{cause}: quote any cell that holds {header.delimiter!r}")
            elif len(cells) <= max(places):
                source.bad_bid(line, "the row has too few cells, as if cut short")
            else:
                yield _Row(line, *(cells[place] for place in places))
    except csv.Error as error:
        raise source.error(
            header.line + reader.line_num, f"this is not valid CSV: {error}"
        ) from None

"""The table in a CSV file, as spreadsheets really save it."""

import csv
import io
from collections.abc import Iterator
from typing import NamedTuple

from ..source import Source
from .rows import table_under
from .table import MAX_ROWS_ABOVE_HEADER, NO_HEADER, Likeness, Table, likeness, tidied

_DELIMITERS = ",;\t|"
_WIDEST_TITLE = 1000


class Header(NamedTuple):
    likeness: Likeness
    line: int
    delimiter: str
    cells: list[str]


def find_header(source: Source) -> Header | None:
    lines = source.text.split("\n", MAX_ROWS_ABOVE_HEADER)[:MAX_ROWS_ABOVE_HEADER]
    best = None
    for number, line in enumerate(lines, 1):
        for delimiter in filter(line.__contains__, _DELIMITERS):
            try:
                (raw,) = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
            except csv.Error:
                continue
            cells = list(map(tidied, raw))
            if (found := likeness(source, cells)) and (best is None or found.beats(best.likeness)):
                best = Header(found, number, delimiter, cells)
        if best is not None and (best.likeness.is_whole or len(best.cells) > _WIDEST_TITLE):
            break
    return best


def csv_table(source: Source) -> Table:
    if (header := find_header(source)) is None:
        raise source.error(1, NO_HEADER)
    return table_under(source, header.line, header.cells, _rows(source, header), header.delimiter)


def _rows(source: Source, header: Header) -> Iterator[tuple[int, list[str]]]:
    body = "".join(source.text.split("\n", header.line)[header.line :])
    if body.count('"') % 2 and body[: body.rindex('"')][-1:] in (header.delimiter, "\n", ""):
        line = source.line_at(source.text.rindex('"'))
        raise source.error(line, "a quotation mark is never closed: the file may be cut short")
    reader = csv.reader(io.StringIO(body), delimiter=header.delimiter, skipinitialspace=True)
    tidy = str.strip if body.isascii() else tidied
    try:
        for raw in reader:
            yield header.line + reader.line_num, list(map(tidy, raw))
    except csv.Error as error:
        line = header.line + reader.line_num
        raise source.error(line, f"this is not valid CSV: {error}") from None

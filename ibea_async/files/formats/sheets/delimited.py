"""The table in a CSV file, as spreadsheets really save it."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from ..lines import lines_of
from ..numerals import is_amount
from ..source import Source
from ..vocabulary import role_of
from .rows import table_under
from .table import (
    MAX_ROWS_ABOVE_HEADER,
    Likeness,
    Table,
    headings,
    likeness,
    no_header,
    tidied,
    warn_of_settings_above,
)

_DELIMITERS = ",;\t|"
_WIDEST_TITLE = 1000
_MOST_LINES_IN_A_HEADER = 10_000
_CELLS_REMEMBERED = 1 << 16
_STRAY_QUOTE = "a quotation mark is not closed where its cell ends, so it swallows the rows below"


class Header(NamedTuple):
    likeness: Likeness
    line: int
    delimiter: str
    cells: list[str]
    offset: int
    lines: list[str]
    """Several, if a cell has a line break."""


def find_header(source: Source) -> Header | None:
    best, offset = None, 0
    for number, line in enumerate(islice(lines_of(source.text), MAX_ROWS_ABOVE_HEADER), 1):
        for delimiter in _DELIMITERS if '"' in line else filter(line.__contains__, _DELIMITERS):
            try:
                raw, lines = _row_at(source.text, offset, delimiter)
            except csv.Error:
                continue
            cells = headings(source, map(tidied, raw))
            if (found := likeness(source, cells)) and (best is None or found.beats(best.likeness)):
                best = Header(found, number, delimiter, cells, offset, lines)
        if best is not None and (best.likeness.is_whole or len(best.cells) > _WIDEST_TITLE):
            break
        offset += len(line)
    return best


def csv_table(source: Source) -> Table:
    if (header := find_header(source)) is None:
        raise no_header(source)
    warn_of_settings_above(source, islice(lines_of(source.text), header.line - 1))
    first, *rest = header.lines
    if first.count(header.delimiter) + 1 >= len(header.cells) and _count_rows(source, header, rest):
        raise source.error(header.line, _STRAY_QUOTE)
    return table_under(source, header.line, header.cells, _rows(source, header), header.delimiter)


def _row_at(text: str, offset: int, delimiter: str) -> tuple[list[str], list[str]]:
    """Its cells and its lines. A stray quotation mark in a title takes only its own line."""
    lines: list[str] = []
    with suppress(csv.Error):
        following = islice(lines_of(text, offset), _MOST_LINES_IN_A_HEADER)
        cells = next(_records(following, delimiter, lines))
        if len(lines) == 1 or _is_well_quoted(lines, delimiter):
            return cells, lines
    line = next(lines_of(text, offset))
    return next(_records([line], delimiter, [])), [line]


def _records(lines: Iterable[str], delimiter: str, taken: list[str]) -> Iterator[list[str]]:
    """Each line that is read is added to ``taken``."""

    def taking() -> Iterator[str]:
        for line in lines:
            taken.append(line)
            yield line

    return csv.reader(taking(), delimiter=delimiter, skipinitialspace=True)


def _rows(source: Source, header: Header) -> Iterator[tuple[int, list[str]]]:
    text, delimiter = source.text, header.delimiter
    start, line = header.offset + sum(map(len, header.lines)), header.line + len(header.lines)
    if text.count('"', start) % 2 and text[(last := text.rindex('"')) - 1] in (delimiter, "\n"):
        cause = "a quotation mark is never closed: the file may be cut short"
        raise source.error(source.line_at(last), cause)
    # Cells that repeat, as names do, then share one string.
    tidy = lru_cache(_CELLS_REMEMBERED)(str.strip if text.isascii() and "$" not in text else tidied)
    taken: list[str] = []
    try:
        for raw in _records(lines_of(text, start), delimiter, taken):
            if len(taken) > 1 and (
                not _is_well_quoted(taken, delimiter) or _count_rows(source, header, taken) > 1
            ):
                raise source.error(line, _STRAY_QUOTE)
            yield line, list(map(tidy, raw))
            line += len(taken)
            taken.clear()
    except csv.Error as error:
        cause = _STRAY_QUOTE if len(taken) > 1 else f"this is not valid CSV: {error}"
        raise source.error(line, cause) from None


def _is_well_quoted(lines: list[str], delimiter: str) -> bool:
    """Only rows of several lines are held to this, since ``"Big" Co`` on one line loses nothing."""
    trimmed = (re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', line) for line in lines)
    try:
        list(csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return False
    return True


def _count_rows(source: Source, header: Header, lines: list[str]) -> int:
    """How many lines would be bids but for their quotation marks, which may pair up by chance."""
    width = len(header.cells)
    while not header.cells[width - 1]:
        width -= 1
    split = (line.replace('"', "").split(header.delimiter) for line in lines)
    if not (rows := [cells for cells in split if len(cells) >= width]):
        return 0
    roles = [role_of(cell, source) for cell in header.cells]
    place = roles.index("value") if "value" in roles else None
    amounts = slice(1, None) if place is None else slice(place, place + 1)
    return sum(any(map(is_amount, cells[amounts])) for cells in rows)

"""Gathering the rows under a header."""

from collections.abc import Iterable

from ibea_async.support.text import quoted

from ..source import Source
from ..vocabulary import role_of
from .shapes import refuse_too_many_items, rows_at_a_glance
from .table import MAX_CELLS, Row, Table


def table_under(
    source: Source,
    line: int,
    headers: list[str],
    rows: Iterable[tuple[int, list[str]]],
    delimiter: str | None,
) -> Table:
    """Without empty rows, comments and repeats of the header. A workbook has no delimiter."""
    while not headers[-1]:
        headers = headers[:-1]
    width, kept = len(headers), list[Row]()
    folded = [header.casefold() for header in headers]
    roles = [role_of(header, source) for header in headers]
    needed = [k for k, role in enumerate(roles) if role in ("bidder", "items", "value")]
    least = 1 + max(needed) if {"items", "value"} <= set(roles) else width
    table, glance = Table(source, line, headers, kept, delimiter or ","), rows_at_a_glance(width)
    for number, cells in rows:
        if not any(cells) or (cells[0].startswith("#") and not any(cells[1:])):
            continue
        if cells[0].casefold() == folded[0] and list(map(str.casefold, cells[:width])) == folded:
            continue
        if len(cells) > width and (stray := next(filter(None, cells[width:]), None)):
            cause = f"the cell {quoted(stray)} is under no column, so the row is ambiguous"
            source.bad_bid(
                number, cause + f": quote any cell that holds {delimiter!r}" * bool(delimiter)
            )
        elif delimiter and len(cells) < least:
            source.bad_bid(number, "the row has too few cells, as if cut short")
        else:
            kept.append((number, tuple(cells) + ("",) * (width - len(cells))))
            if len(kept) == glance:
                refuse_too_many_items(table)
            if len(kept) * width > MAX_CELLS:
                raise source.error(number, f"the table is over the limit of {MAX_CELLS:,} cells")
    if not kept:
        raise source.error(line, "there are no bids under the header")
    return table

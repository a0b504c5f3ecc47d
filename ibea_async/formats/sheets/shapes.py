"""Telling a table's shape."""

from attrs import evolve

from ...model.errors import InputError
from ...model.instance import Instance
from ...support.text import quoted
from ..offers import Offers
from ..vocabulary import columns_by_role, warn_of_ignored
from .flags import read_flags
from .grid import read_grid
from .listing import read_listing
from .table import Table


def read_table(table: Table, offers: Offers | None = None) -> Instance:
    offers = offers or Offers(table.source)
    _read_shape(table, offers)
    return offers.build()


def rows_at_a_glance(width: int) -> int:
    """Enough rows to show more items than the limit, and few enough to read twice."""
    return max(1, min(10_000, 200_000 // width))


def refuse_too_many_items(first_rows: Table) -> None:
    """Any other fault waits for the whole table, since later rows may explain it."""
    source = evolve(first_rows.source, is_quiet=True)
    offers = Offers(source)
    try:
        _read_shape(evolve(first_rows, source=source), offers)
    except InputError:
        if offers.has_too_many_items:
            raise


def _read_shape(table: Table, offers: Offers) -> None:
    source = table.source
    columns = columns_by_role(source, table.line, table.headers)
    others = [
        place
        for place, header in enumerate(table.headers)
        if place not in columns.values() and header.strip().casefold() not in source.options.columns
    ]
    if "value" not in columns:
        used = read_grid(table, columns, others, offers)
    elif "items" in columns:
        used = []
        read_listing(table, columns, offers)
    else:
        used = read_flags(table, columns, others, offers)
    unused = sorted(set(others) - set(used))
    if "value" in columns and "bidder" not in columns and source.options.sole_bidder is None:
        _check_nobody_is_named(table, unused)
    warn_of_ignored(source, table.line, table.column_word, [table.headers[k] for k in unused])


def _check_nobody_is_named(table: Table, unused: list[int]) -> None:
    """Taking each bid as a bidder of its own would let one bidder win twice."""
    for place in unused:
        names = table.texts(place)
        if table.headers[place] and all(names) and len(set(names)) < len(names):
            header = table.headers[place]
            raise table.source.error(
                table.line,
                f"it is ambiguous whether {quoted(header)} names the bidders: give --columns "
                f"{quoted(f'bidder={header}')}, or {quoted(f'ignore={header}')}",
            )
    if table.column_word == "column":
        table.source.warn(table.line, "no column names the bidders, so each bid is its own bidder")

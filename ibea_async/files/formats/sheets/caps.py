"""The column of a table that says how many units each bidder may win."""

from collections.abc import Mapping

from ibea_async.market.model.errors import InputError
from ibea_async.support.text import quoted

from ..offers import Offers
from ..vocabulary import is_bare_cap
from .table import Table


def read_cap_column(table: Table, columns: Mapping[str, int], offers: Offers) -> None:
    """A bidder's cap may stand on any of its rows, or on all."""
    source, header = table.source, table.headers[columns["cap"]]
    advice = f"; if it is no cap on units, give --columns {quoted(f'ignore={header}')}"
    if (
        is_bare_cap(header)
        and "items" not in columns
        and "cap" not in source.options.columns.values()
    ):
        source.warn(table.line, f"{quoted(header)} is taken as a limit: rename it if it is an item")
    by_line = offers.bidders_by_line()
    for (line, cells), cell in zip(table.rows, table.figures(columns["cap"]), strict=True):
        # A further row of a bid may name its bidder, and a row of totals is nobody's.
        named = str(cells[columns["bidder"]]) if {"bidder", "value"} <= columns.keys() else ""
        bidder = by_line.get(line, named)
        try:
            if cell and bidder:
                offers.add_cap(bidder, cell)
        except InputError as error:
            raise source.error(line, f"under {quoted(header)}, {error}{advice}") from None

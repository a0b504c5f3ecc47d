"""A row for each bid, with a column of 0 and 1 for each item."""

import re
from collections.abc import Mapping

from ...model.bundles import MAX_ITEMS
from ...model.errors import InputError
from ...support.text import quoted
from ..numerals import is_amount, plain_number
from ..offers import Offers
from ..source import MultiUnit
from ..vocabulary import bears_on_outcome, is_note
from .listing import refuse_quantities
from .table import Table

_YES = re.compile(r"1([.,]0+)?|x|y|yes|true|✓|✔", re.I)
_NO = re.compile(r"|0([.,]0+)?|-|n|no|false", re.I)


def is_flag(cell: str) -> bool:
    return bool(_YES.fullmatch(cell) or _NO.fullmatch(cell))


def read_flags(
    table: Table, columns: Mapping[str, int], others: list[int], offers: Offers
) -> list[int]:
    """Returns the columns that are items."""
    source = table.source
    if "quantity" in columns:
        refuse_quantities(table, columns["quantity"])
    if "reserve" in columns:
        raise source.error(
            table.line, "a row's reserve belongs to no one item here: give --reserve"
        )
    named = [
        place for place in others if table.headers[place] and not is_note(table.headers[place])
    ]
    if sum(is_flag(str(table.rows[0][1][place])) for place in named) > MAX_ITEMS:
        with source.at(table.line):
            offers.items_in([table.headers[place] for place in named])
    if not any(_YES.fullmatch(cell) for place in named for cell in set(table.texts(place))):
        raise source.error(
            table.line, "no column has the items: name it with --columns items=HEADER"
        )
    places = [place for place in named if _is_item(table, place)]
    wanted = {place: set(filter(_YES.fullmatch, set(table.texts(place)))) for place in places}
    with source.at(table.line):
        offers.items_in([table.headers[place] for place in places])
    mark = table.decimal_mark([columns["value"]])
    for line, cells in table.rows:
        bidder = str(cells[columns["bidder"]]) if "bidder" in columns else offers.new_bidder()
        items = [table.headers[place] for place in places if cells[place] in wanted[place]]
        try:
            if not isinstance(value := cells[columns["value"]], str):
                raise InputError("the value is not a number")
            if items or value:
                offers.add(line, bidder, items, plain_number(value, mark))
            else:
                offers.add_bidder(line, bidder)
        except InputError as error:
            source.bad_bid(line, error)
    return places


def _is_item(table: Table, place: int) -> bool:
    header, cells = table.headers[place], table.texts(place)
    odd = {cell for cell in set(cells) if not is_flag(cell)}
    if bears_on_outcome(header) and len(header) > 2:
        if odd:
            return False
        table.source.warn(table.line, f"the column {quoted(header)} is taken as an item")
    if not odd:
        return True
    if not any(map(is_amount, odd)) and not any(cell and is_flag(cell) for cell in cells):
        table.source.warn(table.line, f"the column {quoted(header)} has no 0 or 1, and is ignored")
        return False
    line, cell = next((row[0], c) for row, c in zip(table.rows, cells, strict=True) if c in odd)
    said = f"the column {quoted(header)} has {quoted(cell)}, and not 0 or 1"
    cause = MultiUnit(said) if cell.isdecimal() else said
    raise table.source.error(
        line, f"{cause}; if it is no item, give --columns {quoted(f'ignore={header}')}"
    )

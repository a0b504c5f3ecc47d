"""A row for each bid, with a column for each item: 0 or 1, or a number of units."""

import re
from collections.abc import Mapping

from ibea_async.market.model.bundle_text.counts import Name, several, whole_number
from ibea_async.market.model.bundles import MAX_ITEMS
from ibea_async.market.model.errors import InputError, NoSupply
from ibea_async.support.text import quoted, some_names

from ..numerals import is_amount, plain_number
from ..offers import Offers
from ..vocabulary import bears_on_outcome, is_note
from .listing import times_quantity
from .marks import marks_of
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
    if "reserve" in columns:
        raise source.error(
            table.line, "a row's reserve belongs to no one item here: give --reserve"
        )
    named = [
        place for place in others if table.headers[place] and not is_note(table.headers[place])
    ]
    if sum(is_flag(str(table.rows[0][1][place])) for place in named) > MAX_ITEMS:
        with source.at(table.line):
            offers.bundles.names_in([table.headers[place] for place in named])
    supply = offers.supply
    has_items = any(
        table.headers[place] in supply or any(map(_YES.fullmatch, set(table.texts(place))))
        for place in named
    )
    places = [place for place in named if has_items and _is_item(table, place, supply)]
    always = [] if places else [_sole_item(table, columns, supply)]
    wanted = {place: _wanted(table, place, offers) for place in places}
    with source.at(table.line):
        offers.bundles.names_in([table.headers[place] for place in places])
    point = table.decimal_mark([columns["value"]])
    for (line, cells), mark in zip(table.rows, marks_of(table, columns), strict=True):
        bidder = str(cells[columns["bidder"]]) if "bidder" in columns else offers.new_bidder(mark)
        items = [wanted[k][cells[k]] for k in places if cells[k] in wanted[k]]
        try:
            if "quantity" in columns and (quantity := str(cells[columns["quantity"]])):
                items = times_quantity(table, columns, [*items, *always], quantity, offers)
            if not isinstance(value := cells[columns["value"]], str):
                raise InputError("the value is not a number")
            if items or value:
                offers.add(line, bidder, items, plain_number(value, point), mark)
            else:
                offers.add_bidder(line, bidder, mark)
        except InputError as error:
            source.bad_bid(line, error)
    return places


def _sole_item(table: Table, columns: Mapping[str, int], supply: Mapping[str, int]) -> str:
    """A sale of one item needs only a column of quantities."""
    if "quantity" in columns and len(supply) == 1:
        return next(iter(supply))
    if not supply:
        advice = "give --supply if a column counts the units of an item"
    elif len(supply) == 1:
        advice = f"the one that counts {some_names(list(supply))} with --columns quantity=HEADER"
    else:
        advice = f"head a column for each with its name: {some_names(list(supply))}"
    raise table.source.error(
        table.line, f"no column has the items: name it with --columns items=HEADER, or {advice}"
    )


def _wanted(table: Table, place: int, offers: Offers) -> dict[object, Name]:
    """What each cell of an item's column puts in its bundle."""
    item, wanted = table.headers[place], dict[object, Name]()
    for cell in set(table.texts(place)):
        if _YES.fullmatch(cell):
            wanted[cell] = item
        elif not _NO.fullmatch(cell):
            wanted[cell] = several(item, cell, f"the column {quoted(item)} has {quoted(cell)}")
    offers.bundles.counted(list(wanted.values()))
    return wanted


def _is_item(table: Table, place: int, supply: Mapping[str, int]) -> bool:
    header, cells = table.headers[place], table.texts(place)
    odd = {cell for cell in set(cells) if not is_flag(cell)}
    if header in supply:
        odd = {cell for cell in odd if whole_number(cell) is None}
    elif bears_on_outcome(header) and len(header) > 2:
        if odd:
            return False
        table.source.warn(table.line, f"the column {quoted(header)} is taken as an item")
    if not odd:
        return True
    if not any(map(is_amount, cells)) and not any(cell and is_flag(cell) for cell in cells):
        return False
    line, cell = next((row[0], c) for row, c in zip(table.rows, cells, strict=True) if c in odd)
    said = f"the column {quoted(header)} has {quoted(cell)}"
    cause = NoSupply(said, header) if whole_number(cell) else f"{said}, and not 0, 1 or a count"
    raise table.source.error(
        line, f"{cause}; if it is no item, give --columns {quoted(f'ignore={header}')}"
    )

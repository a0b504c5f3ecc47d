"""The rows and the column of a table that say how many there are of each item."""

import re
from collections import Counter
from collections.abc import Mapping

from attrs import evolve

from ibea_async.market.model.bundle_text.counts import Name, counts_in, units_in
from ibea_async.market.model.errors import InputError
from ibea_async.support.text import quoted

from ..offers import Offers
from ..vocabulary import is_note, is_summary, is_supply_label, warn_if_bidder_like
from .table import DASH, Row, Table


def without_supply_rows(
    table: Table, columns: Mapping[str, int], others: list[int], offers: Offers
) -> Table:
    """Reads the supply in each row that is named so, and returns the other rows."""
    buy = table.source.buy
    if "bidder" in columns:
        places = {columns["bidder"]}
    else:
        places = {0, columns.get("id", 0), columns.get("value", 0)} - {columns.get("items")}
    if "items" in columns and "value" not in columns:
        line, cells = table.rows[-1]
        if is_supply_label(label := str(cells[columns["items"]]), buy):
            cause = f"the row {quoted(label)} is taken as an item: here a supply needs a column"
            table.source.warn(line, cause)
    labels = {
        k: {text for text in set(table.texts(k)) if is_supply_label(text, buy)} for k in places
    }
    if table.column_word == "key" or not any(labels.values()):
        return table
    bids: list[Row] = []
    for line, cells in table.rows:
        place = next((k for k in places if str(cells[k]) in labels[k]), None)
        if place is None:
            bids.append((line, cells))
            continue
        if "items" in columns or "value" not in columns:
            warn_if_bidder_like(table.source, line, str(cells[place]))
        with table.source.at(line):
            texts = ["" if k == place else str(cell) for k, cell in enumerate(cells)]
            if not (stated := _stated_in(texts, table, columns, others, offers)):
                raise InputError(f"the row {quoted(cells[place])} gives no item's supply")
            for item, count in stated:
                table.source.add_supply(item, count)
    return evolve(table, rows=bids)


def _stated_in(
    cells: list[str], table: Table, columns: Mapping[str, int], others: list[int], offers: Offers
) -> list[tuple[str, object]]:
    if "items" not in columns:
        named = (k for k in others if table.headers[k] and not is_note(table.headers[k]))
        named = (k for k in named if not is_summary(table.headers[k], table.source))
        filled = [k for k in named if cells[k] not in ("", DASH)]
        if "value" in columns:
            return [(table.headers[k], cells[k]) for k in filled]
        return [(_one_item(offers.bundles.names_in(table.headers[k])), cells[k]) for k in filled]
    names = offers.bundles.names_in(cells[columns["items"]])
    counts = (cells[columns[role]] for role in ("supply", "quantity", "value") if role in columns)
    if count := next(filter(None, counts), ""):
        return [(_one_item(names), count)]
    units: Counter[str] = Counter()
    for name in names:
        units[name if isinstance(name, str) else name.item] += (
            1 if isinstance(name, str) else name.units
        )
    if max(units.values(), default=0) < 2:
        raise InputError("a supply's row needs one item, and its number in place of the value")
    return list(units.items())


def _one_item(names: list[Name]) -> str:
    if len(names) != 1 or not isinstance(names[0], str):
        raise InputError("a supply is of one item: give each item's, and leave a bundle's blank")
    return names[0]


def warn_if_unsure_of_supply(table: Table, place: int, advice: str = "") -> None:
    is_named = "supply" in table.source.options.columns.values()
    if not (is_named or re.search("suppl|need|requir", header := table.headers[place], re.I)):
        cause = f"the column {quoted(header)} is taken as each item's number of units"
        table.source.warn(table.line, cause + advice)


def read_supply_column(table: Table, columns: Mapping[str, int], offers: Offers) -> None:
    """A row with several items has a number for each, or repeats what other rows say."""
    header, stated = table.headers[columns["supply"]], dict[tuple[str, str], int]()
    advice = f"; if it is no supply, give --columns {quoted(f'ignore={header}')}"
    warn_if_unsure_of_supply(table, columns["supply"], advice)
    shared: list[tuple[int, list[str], str]] = []
    try:
        for line, cells in table.rows:
            is_total = is_summary(str(cells[columns["items"]]), table.source)
            if (cell := str(cells[columns["supply"]])) not in ("", DASH) and not is_total:
                names = offers.bundles.names_in(cells[columns["items"]])
                items = [name if isinstance(name, str) else name.item for name in names]
                if len(set(items)) == 1:
                    stated.setdefault((items[0], cell), line)
                elif len(counts := counts_in(cell)) == len(items):
                    stated |= dict.fromkeys(zip(items, counts, strict=True), line)
                else:
                    shared.append((line, items, cell))
        supplied = {item for item, _ in stated}
        for (name, count), first_line in stated.items():
            line = first_line
            supplied.discard(name)  # So that 2×A is not an item of its own beside A.
            item = next(iter(units_in(name, supplied)), name)
            supplied.add(name)
            table.source.add_supply(item if (item, count) in stated else name, count)
        for first_line, items, _ in shared:
            line = first_line
            if not all(supplied.issuperset(units_in(item, supplied)) for item in items):
                _one_item(list(items))
    except InputError as error:
        raise table.source.error(line, f"under {quoted(header)}, {error}{advice}") from None

"""A table of the items alone, with their reserves or their supply: in a tender, a second sheet."""

from collections.abc import Mapping
from typing import NamedTuple

from attrs import evolve

from ibea_async.market.model.money import parse_amount

from ..numerals import is_amount, plain_number
from ..offers import Offers
from ..vocabulary import (
    is_max_price,
    is_summary,
    is_supply_label,
    likely_role,
    usual_role,
    warn_of_ignored,
)
from .supplies import warn_if_unsure_of_supply
from .table import NO_AMOUNT, Table


class Catalogue(NamedTuple):
    table: Table
    columns: Mapping[str, int]
    """Of the items, and of the reserve, the supply or both."""

    def read(self, offers: Offers) -> None:
        table, columns = self
        source, blank = table.source, [""] * len(table.rows)
        prices, counts = (
            table.figures(columns[role]) if role in columns else blank
            for role in ("reserve", "supply")
        )
        if "supply" in columns:
            warn_if_unsure_of_supply(table, columns["supply"])
        point = table.decimal_mark([columns["reserve"]] if "reserve" in columns else [])
        items = table.texts(columns["items"])
        for (line, _), item, price, count in zip(table.rows, items, prices, counts, strict=True):
            if not item or is_summary(item, source):
                continue
            with source.at(line):
                if count:
                    source.add_supply(item, count)
                if not NO_AMOUNT.fullmatch(price):
                    offers.add_reserve(0, [item], parse_amount(plain_number(price, point)))
        unread = {header: k for k, header in enumerate(table.headers) if k not in columns.values()}
        with_numbers = {h for h, k in unread.items() if any(map(is_amount, table.texts(k)))}
        warn_of_ignored(source, table.line, "column", unread, with_numbers)


def catalogue_in(table: Table, title: str) -> Catalogue | None:
    """A tender's sheet as one, unless it may hold bids. Its ``title`` may say what a column is."""
    source = table.source
    if all(is_max_price(label, source) or is_supply_label(label, True) for label in table.texts(0)):
        table = _turned(table)
    title_role = usual_role(title, buy=True) or likely_role(title, buy=True)
    columns: dict[str, int] = {}
    others = 0
    for place, header in enumerate(table.headers):
        role = usual_role(header, buy=True) or likely_role(header, buy=True)
        if role == "value" and title_role == "reserve":
            role = "reserve"
        if role in ("bidder", "value"):
            return None
        role = "supply" if role == "quantity" else role
        if role in ("items", "reserve", "supply") and role not in columns:
            columns[role] = place
        else:
            others += any(map(is_amount, table.texts(place)))
    may_be_a_grid = others > 1 and title_role not in ("items", "reserve", "supply")
    is_one = "items" in columns and len(columns) > 1 and not may_be_a_grid
    return Catalogue(table, columns) if is_one else None


def _turned(table: Table) -> Table:
    """From a column for each item to a row for each."""
    rows = [(table.line, (item, *table.texts(k))) for k, item in enumerate(table.headers) if k]
    return evolve(table, headers=["item", *table.texts(0)], rows=rows)

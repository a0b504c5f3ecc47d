"""Telling a table's shape."""

import re
from collections.abc import Sequence

from attrs import evolve

from ibea_async.market.model.bundle_text.counts import counts_in, whole_number
from ibea_async.market.model.errors import InputError
from ibea_async.market.model.instance import Instance
from ibea_async.support.text import quoted

from ..headings import key_of_heading
from ..offers import Offers
from ..tenders import warn_if_buying
from ..vocabulary import (
    columns_by_role,
    is_bare_cap,
    is_note,
    is_price_per_unit,
    is_vague_group,
    language_in,
    likely_role,
    may_be_least,
    warn_of_ignored,
)
from .caps import read_cap_column
from .catalogue import Catalogue
from .flags import is_flag, read_flags
from .grid import read_grid
from .lanes import with_lanes
from .listing import read_listing
from .supplies import read_supply_column, without_supply_rows
from .table import Table

_LOTS_AND_NEEDS = {"items", "quantity"}
"""In a grid with a row for each lot, a quantity can only be what the buyer needs."""


def read_table(
    table: Table, offers: Offers | None = None, catalogues: Sequence[Catalogue] = ()
) -> Instance:
    offers = offers or Offers(table.source)
    for catalogue in catalogues:
        catalogue.read(offers)
    try:
        _read_shape(table, offers)
    except InputError as error:
        if "--buy" not in str(error):  # It may be why the table makes no sense.
            warn_if_buying(table.source, table.line, table.headers)
        raise
    return offers.build()


def rows_at_a_glance(width: int) -> int:
    """Enough rows to show more items than the limit, and few enough to read twice."""
    return max(1, min(10_000, 200_000 // width))


def refuse_too_many_items(first_rows: Table) -> None:
    """Any other fault waits for the whole table, since later rows may explain it."""
    source = evolve(first_rows.source, is_quiet=True, stated_supply={})
    offers = Offers(source)
    try:
        _read_shape(evolve(first_rows, source=source), offers)
    except InputError:
        if offers.bundles.has_too_many_items:
            raise


def _read_shape(table: Table, offers: Offers) -> None:
    source = table.source
    columns = columns_by_role(source, table.line, table.headers)
    if source.buy and "value" in columns and "items" not in columns:
        table = with_lanes(table)
        columns = columns_by_role(source, table.line, table.headers)
    if source.buy and columns.keys() & {"bidder", "value", "items", "quantity"} == _LOTS_AND_NEEDS:
        columns["supply"] = columns.pop("quantity")
    others = [
        place
        for place, header in enumerate(table.headers)
        if place not in columns.values() and header.strip().casefold() not in source.options.columns
    ]
    _add_likely_roles(table, columns, others)
    others = [place for place in others if place not in columns.values()]
    table = without_supply_rows(table, columns, others, offers)
    if "supply" in columns:
        if "items" not in columns:
            raise source.error(table.line, "a row's supply belongs to no one item here")
        read_supply_column(table, columns, offers)
    if not table.rows:
        return
    if source.options.sole_bidder and not others and _is_catalogue(columns):
        Catalogue(table, columns).read(offers)
        return
    if "value" in columns and max(source.supply.values(), default=1) > 1:
        offers.is_priced_per_unit = is_price_per_unit(table.headers[columns["value"]])
    if "value" not in columns:
        used = read_grid(table, columns, others, offers)
    elif "items" in columns:
        used = []
        read_listing(table, columns, offers)
    else:
        used = read_flags(table, columns, others, offers)
    if "cap" in columns:
        read_cap_column(table, columns, offers)
    unused = sorted(set(others) - set(used))
    named = [header for place, header in enumerate(table.headers) if place not in used]
    warn_if_buying(source, table.line, named)
    if "value" in columns and "bidder" not in columns and source.options.sole_bidder is None:
        _check_nobody_is_named(table, unused, "group" if "group" in columns else "bid")
    names = {place: table.headers[place] or f"#{place + 1}" for place in unused}
    varying = {name for place, name in names.items() if len(set(table.texts(place))) > 1}
    if source.supply:  # Any of them may be the quantity.
        varying.update(name for name in names.values() if name[0] != "#" and not is_note(name))
    if "tier" in columns and "least" not in columns:
        source.warn(table.line, "no tier has a least: name its column with --columns least=HEADER")
    if not offers.is_priced_per_unit:
        _warn_if_for_each_unit(table, columns)
    warn_of_ignored(source, table.line, table.column_word, names.values(), varying)


def _warn_if_for_each_unit(table: Table, columns: dict[str, int]) -> None:
    """Beside a column of quantities, `listing` has said so already."""
    sign = r"\b(per|unit|each)\b" + "|/" * bool(table.source.supply)
    header = table.headers[columns["value"]] if "value" in columns else ""
    if "quantity" not in columns and re.search(sign, header.replace("_", " "), re.I):
        cause = f"{quoted(header)} is taken as the value of all of a bid's units together"
        table.source.warn(table.line, cause)


def _is_catalogue(columns: dict[str, int]) -> bool:
    return {"items"} < columns.keys() <= {"items", "supply", "reserve"}


def _add_likely_roles(table: Table, columns: dict[str, int], others: list[int]) -> None:
    given, roles = (
        set(columns),
        {k: likely_role(table.headers[k], table.source.buy) for k in others},
    )
    if "tier" in (*given, *roles.values()) and "least" not in roles.values():
        roles |= {place: "least" for place in others if may_be_least(table.headers[place])}
    has_both = {"tier", "least"} <= given.union(roles.values())
    for place, role in roles.items():
        header = table.headers[place]
        if role in ("tier", "least") and not _shows_tiers(table, columns, place, role, has_both):
            continue
        if role is None or role in given or not _is_borne_out(table, columns, place, role):
            continue
        if columns.setdefault(role, place) != place:
            first = table.headers[columns[role]]
            raise table.source.error(
                table.line,
                f"it is ambiguous whether {quoted(first)} or {quoted(header)} is the {role}: "
                f"choose with --columns {quoted(f'{role}={first}')}",
            )
        if role == "group" and is_vague_group(header) and not has_both:
            table.source.warn(
                table.line,
                f"a bidder may win one bid from each {quoted(header)}; if that is not meant, "
                f"give --columns {quoted(f'ignore={header}')}",
            )


def _shows_tiers(
    table: Table, columns: dict[str, int], place: int, role: str, has_both: bool
) -> bool:
    """Without the other of the two columns, it may be about anything, such as a firm's rank."""
    header = table.headers[place]
    is_plain = key_of_heading(header) == role
    if has_both and (is_plain or role == "tier"):
        return True
    if not has_both and not (is_plain and {"items", "value"} <= columns.keys()):
        return False
    bidders = table.texts(columns["bidder"]) if "bidder" in columns else [""] * len(table.rows)
    pairs = set(zip(bidders, cells := table.texts(place), strict=True))
    if role == "least":
        is_shown = any(cells) and all(whole_number(cell) is not None for cell in cells if cell)
        meaning = "may win several of its bids, but only if they number at least their"
    else:
        is_shown, meaning = len(pairs) > len(set(bidders)), "may win several bids, all in one"
    if is_shown or has_both:
        advice = f"if that is not meant, give --columns {quoted(f'ignore={header}')}"
        table.source.warn(table.line, f"each bidder {meaning} {quoted(header)}; {advice}")
    return is_shown or has_both


def _is_borne_out(table: Table, columns: dict[str, int], place: int, role: str) -> bool:
    """With no column of items, the header may as well be an item's name."""
    cells = set(table.texts(place)) - {""}
    if role == "language":
        return bool(cells) and all(map(language_in, cells))
    if role == "cap":
        may_be_item = "items" not in columns and "value" in columns and all(map(is_flag, cells))
        is_item = may_be_item and is_bare_cap(table.headers[place])
        is_item |= table.headers[place] in table.source.supply
        return not is_item and ("items" not in columns or "value" in columns)
    if role == "group" and is_vague_group(table.headers[place]):
        is_item = "items" not in columns and all(map(is_flag, cells))
        return bool(cells) and {"bidder", "value"} <= columns.keys() and not is_item
    if role in ("tier", "least"):
        return True
    if role == "group":  # An unused column of a template must not turn every bid into OR.
        return bool(cells)
    if "items" not in columns or (role == "quantity" and "value" not in columns):
        return False
    counts = (count for cell in cells for count in counts_in(cell))
    return any(whole_number(count) is not None for count in counts)


def _check_nobody_is_named(table: Table, unused: list[int], unit: str) -> None:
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
        cause = f"no column names the bidders, so each {unit} is its own bidder"
        table.source.warn(table.line, cause)

"""The columns that say which of a bidder's bids can win together."""

from collections.abc import Mapping

from ibea_async.market.model.limits import whole
from ibea_async.support.text import quoted

from ..offers import UNMARKED, Mark
from ..vocabulary import language_in
from .table import Table

_ROLES = ("group", "language", "tier", "least")


def marks_of(table: Table, columns: Mapping[str, int]) -> list[Mark]:
    """One for each row. With no column of tiers, each different least makes one."""
    if columns.keys().isdisjoint(_ROLES):
        return [UNMARKED] * len(table.rows)
    blank, marks = [""] * len(table.rows), []
    cells = (table.figures(columns[role]) if role in columns else blank for role in _ROLES)
    for (line, _), group, said, tier, least in zip(table.rows, *cells, strict=True):
        if said and not language_in(said):
            raise table.source.error(line, f"the language {quoted(said)} is neither OR nor XOR")
        with table.source.at(line):
            count = whole(least, "a tier's least") if least else None
        if not tier and count:
            tier = f"at least {count}"
        marks.append(Mark(group if "group" in columns else None, language_in(said), tier, count))
    if table.column_word == "key" and not any(mark.group and not mark.tier for mark in marks):
        # In a document, the groups inside one bidder's tiers say nothing of another's bids.
        return [mark if mark.tier else mark._replace(group=None) for mark in marks]
    return marks

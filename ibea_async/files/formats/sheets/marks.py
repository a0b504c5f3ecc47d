"""The columns that say which of a bidder's bids can win together."""

from collections.abc import Mapping

from ibea_async.support.text import quoted

from ..offers import UNMARKED, Mark
from ..vocabulary import language_in
from .table import DASH, Table


def marks_of(table: Table, columns: Mapping[str, int]) -> list[Mark]:
    """One for each row."""
    if "group" not in columns and "language" not in columns:
        return [UNMARKED] * len(table.rows)
    marks = []
    for line, cells in table.rows:
        said = str(cells[columns["language"]]) if "language" in columns else ""
        if said and not language_in(said):
            raise table.source.error(line, f"the language {quoted(said)} is neither OR nor XOR")
        group = str(cells[columns["group"]]) if "group" in columns else None
        marks.append(Mark("" if group == DASH else group, language_in(said)))
    return marks

"""A table, and finding its header among the rows of a sheet."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from attrs import frozen

from ibea_async.market.model.bundle_text.reader import Cell
from ibea_async.market.model.errors import InputError
from ibea_async.support.text import quoted

from ..numerals import decimal_mark_of
from ..source import Source
from ..tenders import is_about_selling, warn_if_named_for_buying
from ..vocabulary import role_of

MAX_ROWS_ABOVE_HEADER = 100
MAX_CELLS = 1 << 25

_SETTING = re.compile(
    r"\W*(supply|capacity|stock|units|language|reserves?|need|required|cap|budget"
    r"|(?:max|min)(?:imum)?[\W_]*(?:price|rate|winner|lot|lane)s?)\b.{0,200}(\d|\bor\b)",
    re.I,
)
DASH = "-"
"""Where a number would stand, it is an empty cell."""
NO_AMOUNT = re.compile(rf"|{DASH}|n[/.]?[ab]\.?|no (bid|offer|quote)", re.I)
_LONE_DASH = re.compile(r"[$€£¥]? *[-‐‑‒–—―−﹣－] *[$€£¥]?")  # Accounts show 0 as "$ -".
_ODD_SPACES = re.compile("[\xa0\u2000-\u200b\u202f\u3000\ufeff]+")

Row = tuple[int, Sequence[Cell]]
"""A line, and a cell for each header."""


@frozen
class Table:
    source: Source
    line: int
    headers: Sequence[str]
    rows: Sequence[Row]
    delimiter: str = ","
    column_word: str = "column"

    def texts(self, column: int) -> list[str]:
        return [
            cell if isinstance(cell := cells[column], str) else str(cell) for _, cells in self.rows
        ]

    def figures(self, column: int) -> list[str]:
        return ["" if cell == DASH else cell for cell in self.texts(column)]

    def decimal_mark(self, columns: Iterable[int]) -> str:
        lines = [line for line, _ in self.rows]
        cells = (
            pair for k in columns for pair in zip(lines, self.texts(k), strict=True) if pair[1]
        )
        return decimal_mark_of(self.source, cells, self.delimiter)


class Likeness(NamedTuple):
    """How much a row looks like a header."""

    roles: int
    cells: int

    def __bool__(self) -> bool:
        return self.roles > 0 and self.cells > 1

    @property
    def is_whole(self) -> bool:
        return self.roles == 6

    def beats(self, earlier: "Likeness") -> bool:
        """A title has fewer cells than the header, but a row of bids can have one more."""
        if self.roles == earlier.roles:
            return self.cells > earlier.cells and self.roles > 1
        return self.roles > earlier.roles and (self.roles > 2 or self.cells > earlier.cells)


def likeness(source: Source, cells: Sequence[str]) -> Likeness:
    texts = set(cells) - {""}
    roles = {role_of(text, source) for text in texts}
    count = len(roles & {"bidder", "items", "value"})
    count += not source.buy and any(map(is_about_selling, texts))
    has_corner = len(cells) > 2 and cells[0].lower() in ("", "name") and all(cells[1:3])
    found = Likeness(2 * min(count, 3) or has_corner, sum(map(bool, cells)))
    return found if found else Likeness(0, 0)


def no_header(source: Source, start: str = "no header row has") -> InputError:
    advice = "name yours with --columns" + ", or give --buy for a tender" * (not source.buy)
    return source.error(1, f"{start} columns like bidder, items and value: {advice}")


def headings(source: Source, cells: Iterable[str]) -> list[str]:
    """``--columns`` may have a space where a header has a line break."""
    given = source.options.columns
    return [
        flat if "\n" in cell and (flat := " ".join(cell.split())).casefold() in given else cell
        for cell in cells
    ]


def warn_of_settings_above(source: Source, lines: Iterable[str]) -> None:
    """What stands above the header is taken for a title, so it must not say what is on sale."""
    for line, text in enumerate(lines, 1):
        warn_if_named_for_buying(source, line, [text.strip(" ,;\t")])
        if found := _SETTING.match(text):
            source.warn(
                line,
                f"{quoted(found[1])} is above the header, and is not read: see --supply, "
                "--language, --reserve, --cap and --max-winners",
            )


def tidied(cell: str) -> str:
    """Spaces that look alike must not make two bidders of one. Nor do lone dashes differ."""
    cell = cell.strip() if cell.isascii() else _ODD_SPACES.sub(" ", cell).strip()
    return DASH if not cell.isalnum() and _LONE_DASH.fullmatch(cell) else cell

"""Cells of a workbook that are not what they seem. Only those that bear on the bids matter."""

from collections.abc import Iterable, Iterator, Sequence

from ibea_async.support.text import plural, quoted

from ..source import Source
from ..vocabulary import columns_by_role, is_note, likely_role, role_of
from .layout import Layout, Merge, cell_name
from .table import MAX_CELLS

_Row = tuple[int, list[str]]

_SUMMARIES = ("total", "sum", "max", "average")


class Misleading(str):
    """A cell that holds neither text nor a number. Its text never reads as an amount."""


class Date(Misleading):
    """Perhaps a slot's name, and perhaps what a spreadsheet made of ``1-2``."""


class ErrorValue(Misleading):
    """Such as ``#N/A``."""


class Uncalculated(Misleading):
    """A formula with no result."""


class SheetUnderHeader:
    """Knows which columns are read, and so which of a sheet's faults to speak of."""

    def __init__(self, source: Source, line: int, headers: Sequence[str], layout: Layout) -> None:
        self._source, self._line, self._headers, self._layout = source, line, headers, layout
        self._width = max(k for k, header in enumerate(headers) if header) + 1
        columns = columns_by_role(source, line, headers)
        self._is_grid = "value" not in columns
        self._is_listing = "items" in columns and not self._is_grid
        self._roles: dict[int, str | None] = {k: role for role, k in columns.items()}
        """Of each column that is read. One that is headed by an item or a bidder has none."""
        if self._is_grid and columns.keys().isdisjoint(("bidder", "items", "id")):
            self._roles.setdefault(0, "bidder")
        for k, header in enumerate(() if self._is_listing else headers):
            is_aside = not header or is_note(header) or header.lower() in _SUMMARIES
            if not is_aside and role_of(header, source) != "ignore":
                self._roles.setdefault(k, None)
        for k, header in enumerate(headers):
            if (role := likely_role(header, source.buy)) and role_of(header, source) != "ignore":
                self._roles.setdefault(k, role)
        self._said: set[object] = set()

    def checked(self, rows: Iterable[_Row]) -> Iterator[_Row]:
        """The rows, with merged cells filled in, and a warning or an error for what misleads."""
        for column in sorted(self._roles):
            if isinstance(header := self._headers[column], Misleading):
                self._speak_of(self._line, column, header)
            if any(column in hidden for hidden in self._layout.hidden_columns):
                said = f"the column {quoted(header)} is hidden"
                self._source.warn(self._line, f"{said}, but is read: delete it to leave it out")
        hidden_lines, last_filled = [], self._line
        for line, cells in self._unmerged(rows) if self._layout.merges else rows:
            if not any(cells):
                continue
            if any(isinstance(cell, Misleading) for cell in cells):
                cells = self._checked_row(line, cells, is_apart=line > last_filled + 1)
            if any(cells):
                last_filled = line
                if line in self._layout.hidden_lines:
                    hidden_lines.append(line)
                yield line, cells
        if hidden_lines:
            more = f", with {plural(len(hidden_lines) - 1, 'other')}" * (len(hidden_lines) > 1)
            said = f"this row is hidden{more}, but hidden rows are read"
            self._source.warn(hidden_lines[0], f"{said}: delete them to leave them out")

    def _checked_row(self, line: int, cells: list[str], *, is_apart: bool) -> list[str]:
        faults = {k: cell for k, cell in enumerate(cells) if isinstance(cell, Misleading)}
        read = [k for k in faults if k in self._roles]
        if not read and sum(map(bool, cells)) == len(faults):
            return []
        if is_apart and sum(map(bool, cells)) == 1:
            said = f"the cell {cell_name(line, read[0])}, {quoted(cells[read[0]])},"
            self._source.warn(line, f"{said} stands apart from the table, and is ignored")
            return []
        is_summary = self._is_grid and cells[0].lower() in _SUMMARIES
        for column in () if is_summary else read:
            self._speak_of(line, column, faults[column])
        return ["" if k in faults and k >= self._width else cell for k, cell in enumerate(cells)]

    def _speak_of(self, line: int, column: int, cell: Misleading) -> None:
        source, name = self._source, cell_name(line, column)
        is_amount = line != self._line and self._roles[column] in ("value", None)
        if isinstance(cell, Uncalculated):
            raise source.error(
                line,
                f"the formula in {name} has no saved result: open the workbook in a spreadsheet, "
                "recalculate it, and save it again",
            )
        if isinstance(cell, Date):
            self._warn_once(
                ("date", line == self._line or self._roles[column]),
                line,
                f"the cell {name} is a date or a time, {quoted(cell)}: if it was typed as "
                "something like 1-2, format it as text and type it again",
            )
        elif not (is_amount and source.options.skip_bad_bids):  # Its reader will skip that bid.
            raise source.error(line, f"the cell {name} holds the error {quoted(cell)}")

    def _warn_once(self, kind: object, line: int, cause: str) -> None:
        if kind not in self._said:
            self._said.add(kind)
            self._source.warn(line, cause)

    def _unmerged(self, rows: Iterable[_Row]) -> Iterable[_Row]:
        """A merged cell counts in each row and column of it that has something of its own."""
        table = {line: cells for line, cells in rows if any(cells)}
        end, area = max(table, default=0) + 1, 0
        width = max(self._width, max(map(len, table.values()), default=0))
        shown: list[tuple[Merge, str]] = []
        for lines, columns in self._layout.merges:
            merge = Merge(lines[: max(0, end - lines[0])], columns[: max(0, width - columns[0])])
            if (area := area + len(merge.lines) * max(1, len(merge.columns))) > MAX_CELLS:
                raise self._source.error(None, f"over {MAX_CELLS:,} cells are merged")
            top = table.get(lines[0], [])
            text = top[columns[0]] if columns[0] < len(top) else ""
            for line in filter(table.__contains__, merge.lines):
                for k in merge.columns[: max(0, len(table[line]) - columns[0])]:
                    # A covered cell may keep what it held before, unseen.
                    table[line][k] = text if (line, k) == (lines[0], columns[0]) else ""
            if merge.lines and merge.columns:
                shown.append((merge, text))
        table = {line: cells for line, cells in table.items() if any(cells)}
        filled = {k for cells in table.values() for k, cell in enumerate(cells) if cell}
        for merge, text in shown:
            is_heading = merge.lines[0] == self._line and merge.columns[0] in self._roles
            if is_heading and len(filled.intersection(merge.columns)) > 1:
                said = f"the heading {quoted(self._headers[merge.columns[0]])} is merged"
                raise self._source.error(
                    self._line, f"{said} over several columns: give each its own, in one row"
                )
            if text:
                self._spread(table, merge, text)
        return table.items()

    def _spread(self, table: dict[int, list[str]], merge: Merge, text: str) -> None:
        first = merge.columns[0]
        role, name = self._roles.get(first, "ignore"), cell_name(merge.lines[0], first)
        lines, columns = [line for line in merge.lines if line in table], [first]
        if role is None:
            columns = [k for k in merge.columns if self._roles.get(k, "ignore") is None]
        if len(lines) == len(columns) == 1:
            return
        if role == "value" and self._is_listing and "id" not in self._roles.values():
            raise self._source.error(
                lines[0],
                f"the value in {name} is merged over several rows, which may be one bid or "
                "several: put each bid on one row",
            )
        if role not in ("bidder", "id", "value", "ignore"):
            cause = f"the cell {name} is merged, and counts in each cell that it covers"
            self._warn_once(("merged", role), lines[0], cause)
        for line in lines:
            table[line] += [""] * (columns[-1] + 1 - len(table[line]))
            for column in columns:
                table[line][column] = text

"""The table in an Excel workbook."""

import io
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from typing import Any

import openpyxl

from ...model.errors import InputError, InputWarning
from ...support.text import quoted, some_names
from ..numerals import Number
from ..source import Source
from ..vocabulary import bears_on_outcome
from .rows import table_under
from .table import MAX_CELLS, MAX_ROWS_ABOVE_HEADER, NO_HEADER, Likeness, Table, likeness, tidied

_MAX_ROWS = 1 << 20


def workbook_table(source: Source, data: bytes) -> Table:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # Of styles, which we do not read.
            return _table(source, data, _has_formulas(source, data))
    except (InputError, InputWarning):
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise.
        cause = f"this is not a workbook that can be read ({quoted(error)}): save the sheet as CSV"
        raise source.error(None, cause) from None


def _has_formulas(source: Source, data: bytes) -> bool:
    """Also refuses a workbook that would swell, before anything parses it."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        source.check_size(
            sum(part.file_size for part in archive.infolist()), "the workbook, unpacked,"
        )
        parts = [
            archive.read(name) for name in archive.namelist() if name.endswith((".xml", ".rels"))
        ]
    if any(b"<!ENTITY" in part.replace(b"\0", b"") for part in parts):
        raise source.error(None, "the workbook defines XML entities, which no spreadsheet does")
    return any(tag in part for part in parts for tag in (b"<f>", b"<f ", b":f>"))


def _table(source: Source, data: bytes, has_formulas: bool) -> Table:
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    wanted = source.options.sheet
    if wanted is not None and wanted not in book.sheetnames:
        raise source.error(
            None, f"there is no sheet {quoted(wanted)}, only {some_names(book.sheetnames)}"
        )
    headers = {
        sheet.title: header
        for sheet in book.worksheets
        if (sheet.title == wanted if wanted else sheet.sheet_state == "visible")
        and (header := _header(source, sheet))
    }
    if not headers:
        raise source.error(1, NO_HEADER)
    best = max(found.roles for found, _, _ in headers.values())
    name, *rivals = (name for name, (found, _, _) in headers.items() if found.roles == best)
    if rivals:
        sheets = some_names([name, *rivals])
        raise source.error(
            None, f"it is ambiguous which sheet has the bids ({sheets}): give --sheet"
        )
    for other in book.sheetnames if wanted is None else ():
        if other != name and (other in headers or bears_on_outcome(other)):
            source.warn(None, f"only the sheet {quoted(name)} is read, and not {quoted(other)}")
    _, line, cells = headers[name]
    if has_formulas:
        _require_results(
            source, book[name], openpyxl.load_workbook(io.BytesIO(data), read_only=True)[name]
        )
    rows = (
        (number, list(map(_text, row)))
        for number, row in islice(_rows(source, book[name]), line, None)
    )
    return table_under(source, line, cells, rows, None)


def _header(source: Source, sheet: Any) -> tuple[Likeness, int, list[str]] | None:
    best = None
    for line, row in islice(_rows(source, sheet), MAX_ROWS_ABOVE_HEADER):
        cells = [str(_text(cell)) for cell in row]
        if (found := likeness(source, cells)) and (best is None or found.beats(best[0])):
            best = found, line, cells
        if found.is_whole:
            break
    return best


def _rows(source: Source, sheet: Any) -> Iterator[tuple[int, tuple[Any, ...]]]:
    sheet.reset_dimensions()  # Some programs state them wrongly.
    cells = 0
    for line, row in enumerate(sheet.iter_rows(), 1):
        if (cells := cells + len(row)) > MAX_CELLS or line > _MAX_ROWS:
            raise source.error(line, f"the sheet is over the limit of {MAX_CELLS:,} cells")
        yield line, row


def _require_results(source: Source, values: Any, formulas: Any) -> None:
    """A program that writes formulas may save no results, which would read as blanks."""
    for (line, shown), (_, written) in zip(
        _rows(source, values), _rows(source, formulas), strict=True
    ):
        for result, cell in zip(shown, written, strict=True):
            if cell.data_type == "f" and result.value is None and result.data_type == "n":
                raise source.error(
                    line,
                    f"the formula in {cell.coordinate} has no saved result: open the workbook in a "
                    "spreadsheet, and save it again",
                )


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, float):  # A workbook holds doubles, and shows 15 digits of them.
        return Number(f"{Decimal(f'{value:.15g}'):f}")
    if type(value) is int:
        return Number(value)
    return "" if value is None else tidied(unicodedata.normalize("NFC", str(value)))

"""The table in an Excel workbook."""

import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from itertools import islice
from typing import Any

import openpyxl
from attrs import evolve

from ibea_async.market.model.errors import InputError, InputWarning
from ibea_async.support.text import quoted, some_names

from ..numerals import Number
from ..source import Source
from ..vocabulary import bears_on_outcome, likely_role
from .catalogue import Catalogue, catalogue_in
from .layout import Layout, layout_of
from .misleading_cells import Date, ErrorValue, SheetUnderHeader, Uncalculated
from .rows import table_under
from .table import (
    MAX_CELLS,
    MAX_ROWS_ABOVE_HEADER,
    Likeness,
    Table,
    headings,
    likeness,
    no_header,
    tidied,
    warn_of_settings_above,
)

_MAX_ROWS = 1 << 20
_STRICT = re.compile(rb"""xmlns(:\w+)?=["']http://purl.oclc.org/ooxml/spreadsheetml/main""")
_TO_BE_CALCULATED = re.compile(rb"""calcPr\s[^<>]*fullCalcOnLoad=["'](1|true)""")
_TERMS = re.compile("setting|term|param|rule|option|config", re.I)
_ESCAPED_CONTROL = re.compile(r"_x(00[01][0-9A-Fa-f])_")


def workbook_tables(source: Source, data: bytes) -> tuple[Table, list[Catalogue]]:
    """The sheet of bids, and in a tender any others that give maximum prices or needs."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # Of styles, which we do not read.
            return _tables(source, data, _awaits_calculation(source, data))
    except (InputError, InputWarning, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise.
        cause = f"this is not a workbook that can be read ({quoted(error)}): save the sheet as CSV"
        raise source.error(None, cause) from None


def _awaits_calculation(source: Source, data: bytes) -> bool:
    """Also refuses a workbook that would swell, or look empty, before anything parses it."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        source.check_size(
            sum(part.file_size for part in archive.infolist()), "the workbook, unpacked,"
        )
        parts = [
            archive.read(name) for name in archive.namelist() if name.endswith((".xml", ".rels"))
        ]
    if any(b"<!ENTITY" in part.replace(b"\0", b"") for part in parts):
        raise source.error(None, "the workbook defines XML entities, which no spreadsheet does")
    if any(map(_STRICT.search, parts)):
        raise source.error(
            None,
            "this is a Strict Open XML workbook: save it as an ordinary Excel workbook, or as CSV",
        )
    return any(map(_TO_BE_CALCULATED.search, parts))  # openpyxl takes a missing flag as set.


def _tables(source: Source, data: bytes, awaits_calculation: bool) -> tuple[Table, list[Catalogue]]:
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
    catalogues = _catalogues(source, book, awaits_calculation) if source.buy else {}
    if headers.keys() <= catalogues.keys():
        catalogues = {}
    headers = {title: header for title, header in headers.items() if title not in catalogues}
    if not headers:
        raise no_header(source)
    best = max(found.roles for found, _ in headers.values())
    name, *rivals = (name for name, (found, _) in headers.items() if found.roles == best)
    if rivals:
        sheets = some_names([name, *rivals])
        raise source.error(
            None, f"it is ambiguous which sheet has the bids ({sheets}): give --sheet"
        )
    for other in book.sheetnames if wanted is None else ():
        may_matter = other in headers or bears_on_outcome(other) or likely_role(other, source.buy)
        if other != name and other not in catalogues and (may_matter or _TERMS.search(other)):
            source.warn(None, f"only the sheet {quoted(name)} is read, and not {quoted(other)}")
    table = _table(source, book[name], headers[name][1], awaits_calculation)
    return table, list(catalogues.values())


def _catalogues(source: Source, book: Any, awaits_calculation: bool) -> dict[str, Catalogue]:
    """By their titles. ``--columns`` is about the bids, and not about these."""
    found, reading = {}, evolve(source.options, columns={})
    for sheet in book.worksheets if len(book.worksheets) > 1 else ():
        if sheet.title == reading.sheet or sheet.sheet_state != "visible":
            continue
        own = evolve(source, reading=reading, sheet=sheet.title)
        if (header := _header(own, sheet)) is None or header[0].is_whole:
            continue
        with suppress(InputError):  # It is then told of as a sheet that is not read.
            quiet = _table(evolve(own, is_quiet=True), sheet, header[1], awaits_calculation)
            if catalogue_in(quiet, sheet.title) is None:
                continue
            found[sheet.title] = own, header[1]
    return {
        title: catalogue
        for title, (own, line) in found.items()
        if (catalogue := catalogue_in(_table(own, book[title], line, awaits_calculation), title))
    }


def _table(source: Source, sheet: Any, line: int, awaits_calculation: bool) -> Table:
    above = (row for _, row in islice(_rows(source, sheet), line - 1))
    warn_of_settings_above(source, (" ".join(str(c.value or "") for c in row) for row in above))
    with sheet._get_source() as part:  # openpyxl has no public way to a sheet's XML.
        layout = layout_of(part.read())
    rows = (
        (number, _texts(number, row, layout, awaits_calculation))
        for number, row in islice(_rows(source, sheet), line - 1, None)
    )
    cells = headings(source, next(rows)[1])
    checked = SheetUnderHeader(source, line, cells, layout).checked(rows)
    return table_under(source, line, list(map(str, cells)), checked, None)


def _header(source: Source, sheet: Any) -> tuple[Likeness, int] | None:
    best = None
    for line, row in islice(_rows(source, sheet), MAX_ROWS_ABOVE_HEADER):
        cells = headings(source, map(_text, row))
        if (found := likeness(source, cells)) and (best is None or found.beats(best[0])):
            best = found, line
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


def _texts(line: int, row: tuple[Any, ...], layout: Layout, awaits_calculation: bool) -> list[str]:
    """A program that writes formulas saves no result, or saves 0 and asks for a calculation."""
    unsaved = (None, 0) if awaits_calculation else (None,)
    return [
        Uncalculated("=")
        if (line, column) in layout.formulas and cell.data_type == "n" and cell.value in unsaved
        else _text(cell)
        for column, cell in enumerate(row)
    ]


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, float):  # A workbook holds doubles, and shows 15 digits of them.
        return Number(f"{Decimal(f'{value:.15g}'):f}")
    if type(value) is int:
        return Number(value)
    if value is None:
        return ""
    if cell.data_type in ("d", "e"):
        return Date(value) if cell.data_type == "d" else ErrorValue(value)
    # openpyxl leaves these escaped, as in the _x000D_ of a line break from Windows.
    text = _ESCAPED_CONTROL.sub(lambda found: chr(int(found[1], 16)), str(value))
    return tidied(unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n")))

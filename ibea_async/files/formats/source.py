"""A user's file as text, and errors that point into it."""

import codecs
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from attrs import evolve, field, frozen

from ibea_async.market.model.errors import InputError, InputWarning, NoSupply, TooManyItems
from ibea_async.market.model.instance import parse_supply
from ibea_async.market.model.words import words_for
from ibea_async.support.text import printable, quoted

MAX_FILE_BYTES = 64 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive, and not text",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook: save the sheet as CSV or XLSX",
    b"\x1f\x8b": "compressed with gzip: unpack it first",
    b"%PDF": "a PDF document",
}


class AmbiguousEncoding(InputError):
    """The file is in some code page, and nothing says which."""


@frozen(kw_only=True)
class Reading:
    """What the user has said about how to read a file."""

    format: str | None = None
    encoding: str | None = None
    skip_bad_bids: bool = False
    decimal_mark: str | None = None
    columns: Mapping[str, str] = field(factory=dict)
    """The role of each header that the user has named."""
    item_separator: str | None = None
    sheet: str | None = None
    supply: Mapping[str, int] = field(factory=dict)
    """It overrides the file's, item by item."""
    language: str | None = None
    """For the bids that the file does not mark as OR or XOR."""
    sole_bidder: str | None = None
    """Whose the bids are, if the file names nobody. Otherwise each is a bidder's only bid."""
    items: tuple[str, ...] | None = None
    skipped: list[str] = field(factory=list)
    """The fault of each bid that has been left out so far."""


@frozen
class Source:
    """With no ``reading``, the file is one that takes no options, so errors suggest none."""

    path: Path
    text: str = ""
    reading: Reading | None = None
    line_of: Callable[[int], int] = lambda place: place
    """From a place that a reader counts to a line, where finding lines is slow."""
    is_quiet: bool = False
    buy: bool = False
    """Whether the user or the file has said that this is a tender."""
    overlap: bool = False
    sheet: str | None = None
    """For an error to name, where it is not the sheet of bids."""
    stated_supply: dict[str, int] = field(factory=dict)
    """What has been read so far. The files of a folder share it."""
    _warned: set[str] = field(factory=set)

    @property
    def options(self) -> Reading:
        return self.reading or Reading()

    @property
    def supply(self) -> dict[str, int]:
        return {**self.stated_supply, **self.options.supply}

    def add_supply(self, item: str, raw: object) -> None:
        count = parse_supply(item, raw)
        if self.stated_supply.setdefault(item, count) != count:
            raise InputError(f"the item {quoted(item)} has two different supplies")

    @classmethod
    def load(cls, path: Path, reading: Reading | None = None) -> "Source":
        blank = cls(path, "", reading)
        return blank.decoded(blank.read_bytes())

    def read_bytes(self) -> bytes:
        try:
            with self.path.open("rb") as file:
                data = file.read(MAX_FILE_BYTES + 1)
        except OSError as error:
            raise self.error(None, f"cannot read the file: {error.strerror}") from None
        self.check_size(len(data))
        return data

    def check_size(self, size: int, what: str = "the file") -> None:
        if size > MAX_FILE_BYTES:
            raise self.error(None, f"{what} is over the size limit of {MAX_FILE_BYTES >> 20} MiB")

    def decoded(self, data: bytes) -> "Source":
        text = self._decode(data, self.options.encoding).lstrip("\ufeff").rstrip("\x1a")
        if "\r" in text:
            text = re.sub(r"(?<!\r)\r++\n", "\n", text).replace("\r", "\n")
        text = unicodedata.normalize("NFC", text)
        source = evolve(self, text=text)
        if not text.strip():
            raise source.error(1, "the file is empty")
        if "\0" in text:
            raise source.error(
                source.line_at(text.index("\0")), "the file holds a NUL: it is not text"
            )
        return source

    def line_at(self, offset: int) -> int:
        return self.text.count("\n", 0, offset) + 1

    def error(self, line: int | None, cause: object) -> InputError:
        return InputError(self._place(line, cause))

    def warn(self, line: int | None, cause: object) -> None:
        if not self.is_quiet and (message := self._place(line, cause)) not in self._warned:
            self._warned.add(message)
            warnings.warn(message, InputWarning, stacklevel=2)

    def bad_bid(self, line: int, cause: object) -> None:
        """Refuse the file for one bid's fault, or leave that bid out if the user said to."""
        if isinstance(cause, NoSupply | TooManyItems):
            raise self.error(line, cause) from None
        if not self.options.skip_bad_bids:
            advice = " (--skip-bad-bids leaves such bids out)" if self.reading else ""
            raise self.error(line, f"{cause}{advice}") from None
        self.options.skipped.append(str(cause))
        self.warn(line, f"{cause}; the bid is left out")

    @contextmanager
    def at(self, line: int | None) -> Iterator[None]:
        """Give this place to an error raised inside."""
        try:
            yield
        except InputError as error:
            raise self.error(line, error) from None

    def _place(self, line: int | None, cause: object) -> str:
        where = f", sheet {quoted(self.sheet)}" if self.sheet else ""
        where += f", line {self.line_of(line)}" if line else ""
        return f"{printable(str(self.path))}{where}: {words_for(self.buy).reworded(str(cause))}"

    def _decode(self, data: bytes, encoding: str | None) -> str:
        for signature, what in _NOT_TEXT.items():
            if data.startswith(signature):
                raise self.error(None, f"this is {what}")
        known = encoding or _wide_encoding(data)
        try:
            return data.decode(known or "utf-8")
        except LookupError:
            raise InputError(f"unknown encoding {quoted(encoding)}") from None
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            if (
                known
                or data.startswith(codecs.BOM_UTF8)
                or ("end of data" in error.reason and _has_utf8(data))
            ):
                raise self.error(line, f"the text is not valid {known or 'UTF-8'}") from None
            return self._decode_code_page(data, line)

    def _decode_code_page(self, data: bytes, line: int) -> str:
        text = data.decode("cp1252", errors="replace")
        advice = "save it as UTF-8"
        if self.reading:
            advice = f"name its code page, as in --encoding cp1250, cp1251 or cp932, or {advice}"
        # Western European words hardly ever have three accented letters in a row.
        if _has_utf8(data) or re.search(r"\ufffd|[\xc0-\xff]{3}|[^\0-\x7f]{4}", text):
            cause = f"the text is not UTF-8, and its encoding is ambiguous: {advice}"
            raise AmbiguousEncoding(self._place(line, cause))
        if word := re.search(r"\w*[^\0-\x7f€£\xa0]\w*", text):
            seen = quoted(word[0])
            self.warn(
                line, f"the text is not UTF-8, so {seen} is read as Windows-1252; else {advice}"
            )
        return text


def _has_utf8(data: bytes) -> bool:
    return re.search(rb"[\xc2-\xc5][\x80-\xbf]|[\xe2-\xe9][\x80-\xbf]{2}", data) is not None


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > 4 * min(even, odd) + 2:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None

"""Rows as CSV, in which no text can act as a formula."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from pathlib import Path

from ibea_async.market.model.errors import InputError
from ibea_async.market.model.items import spelled
from ibea_async.market.model.money import format_amount
from ibea_async.market.model.result import Result
from ibea_async.support.text import printable


def as_csv(rows: Sequence[Mapping[str, object]], columns: Sequence[str] | None = None) -> str:
    text = io.StringIO()
    columns = columns or list({key: None for row in rows for key in row})
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: _inert(value) for key, value in row.items()} for row in rows)
    return text.getvalue()


class CsvFile:
    """A file to which rows are added as they come. It has its header from the start.

    With ``append``, a file that has anything in it must begin with that header, and is kept.
    """

    def __init__(self, path: Path, columns: Sequence[str], append: bool = False) -> None:
        try:
            is_kept = append and path.is_file() and path.stat().st_size > 0
            if is_kept:
                _require_header(path, columns)
            self._file = path.open("a" if is_kept else "w", encoding="utf-8", newline="")
        except OSError as error:
            raise InputError(f"{path}: cannot write here: {error.strerror}") from None
        self._writer = csv.writer(self._file, lineterminator="\n")
        if not is_kept:
            self.add([columns])

    def add(self, rows: Iterable[Iterable[object]]) -> None:
        self._writer.writerows(map(_inert, row) for row in rows)
        self._file.flush()

    def close(self) -> None:
        self._file.close()


def _require_header(path: Path, columns: Sequence[str]) -> None:
    header = ",".join(columns).encode()
    with path.open("rb") as file:
        if file.readline(len(header) + 2).rstrip() != header:
            raise InputError(f"{path}: this file has something else in it: choose another name")


def _inert(value: object) -> object:
    if isinstance(value, Decimal):
        return format_amount(value)
    if isinstance(value, list | tuple):
        value = " ".join(value)
    if not isinstance(value, str):
        return value
    return "'" * value.lstrip().startswith(("=", "+", "-", "@")) + printable(value)


def result_csv(result: Result) -> str:
    rows = [
        {
            "bidder": name,
            "items": spelled(items),
            "bid": result.prices[name],
            "payment": result.payments.get(name, ""),
        }
        for name, items in result.allocation.items()
    ]
    return as_csv(rows, ("bidder", "items", "bid", "payment"))

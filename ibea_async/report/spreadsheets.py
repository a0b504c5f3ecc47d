"""Rows as CSV, in which no text can act as a formula."""

import csv
import io
from collections.abc import Mapping, Sequence
from decimal import Decimal

from ..model.money import format_amount
from ..support.text import printable


def as_csv(rows: Sequence[Mapping[str, object]], columns: Sequence[str] | None = None) -> str:
    text = io.StringIO()
    columns = columns or list({key: None for row in rows for key in row})
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: _inert(value) for key, value in row.items()} for row in rows)
    return text.getvalue()


def _inert(value: object) -> object:
    if isinstance(value, Decimal):
        return format_amount(value)
    if isinstance(value, list | tuple):
        value = " ".join(value)
    if not isinstance(value, str):
        return value
    return "'" * value.lstrip().startswith(("=", "+", "-", "@")) + printable(value)

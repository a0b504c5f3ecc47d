"""Amounts as spreadsheets show them: with currency signs, grouping, and either decimal mark."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

from ibea_async.market.model.errors import InputError
from ibea_async.support.text import quoted

from .source import Source

_ON_EITHER_SIDE = r"USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN|CZK|BRL|kr\.?|zł|Kč"
_CURRENCY_CODES = re.compile(rf"^({_ON_EITHER_SIDE}|Fr\.|US|R(?=\$))|({_ON_EITHER_SIDE}|円)$")
_CURRENCY = re.compile(r"[$€£¥₹]|\b[A-Z]{3}(?![A-Za-z])")
_SIGN_OF = {"USD": "$", "CAD": "$", "AUD": "$", "EUR": "€", "GBP": "£", "JPY": "¥", "INR": "₹"}
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_DOLLARS_IN_THOUSANDS = re.compile(r"'?(?:(?:US|[CA]|NZ|HK)?\$|[£¥￥₹]|USD|GBP) ?\d{1,3},\d{3}")
"""Wherever one of these signs comes first, a comma marks thousands."""


class Number(str):
    """A cell that its file marks as a number, so that it has a point and no grouping."""


def _bare(cell: str) -> str:
    """The cell without its currency, and with one kind of space for all that group digits."""
    if cell.isascii() and cell.replace(".", "").isdigit():
        return cell
    text = _CURRENCY_CODES.sub("", unicodedata.normalize("NFKC", cell).strip().lstrip("'"))
    text = "".join(char for char in text if unicodedata.category(char) != "Sc")
    return re.sub(r"[\s'’]+", " ", text.replace("−", "-")).strip()


def _evident_mark(number: str) -> str | None:
    marks = re.findall(r"[.,]", number)
    if not marks or _EITHER_WAY.fullmatch(number) or not re.fullmatch(r"[\d., eE+-]+", number):
        return None
    if len(marks) > 1 and len(set(marks)) == 1:
        return "," if marks[0] == "." else "."
    return str(marks[-1])


def decimal_mark_of(source: Source, cells: Iterable[tuple[int, str]], delimiter: str) -> str:
    """The mark that a column of amounts uses, or an error if it could be either."""
    cells = [(line, cell) for line, cell in cells if type(cell) is not Number]
    _warn_of_two_currencies(source, cells)
    if source.options.decimal_mark is not None:
        return source.options.decimal_mark
    numbers = [(line, _bare(cell)) for line, cell in cells]
    for _, number in numbers:
        if mark := _evident_mark(number):
            return mark
    doubtful = [
        (line, cell, number)
        for (line, cell), (_, number) in zip(cells, numbers, strict=True)
        if _EITHER_WAY.fullmatch(number)
    ]
    usual = "," if delimiter == ";" else "."
    are_dollars = doubtful and all(_DOLLARS_IN_THOUSANDS.fullmatch(c) for _, c, _ in doubtful)
    advice = "say which marks decimals with --decimal-mark . or --decimal-mark ,"
    for line, _, number in () if are_dollars else doubtful:
        if usual not in number:
            raise source.error(
                line,
                f"the amount {quoted(number)} is ambiguous, as its mark may be for decimals or for "
                f"thousands: {advice}",
            )
    mark = "." if are_dollars else usual
    # Money seldom has three decimals, and a file with semicolons seldom has a decimal point.
    money = ((line, cell) for line, cell, number in doubtful if cell.strip("' ") != number)
    if (first := next(money, None)) and not (are_dollars and mark == usual):
        read = plain_number(first[1], mark)
        source.warn(
            first[0], f"{quoted(first[1])} is read as {Decimal(read).normalize():f}: {advice}"
        )
    return mark


def _warn_of_two_currencies(source: Source, cells: Iterable[tuple[int, str]]) -> None:
    first = None
    for line, cell in cells:
        if found := _CURRENCY.search(cell):
            first = first or (found[0], cell)
            if _SIGN_OF.get(found[0], found[0]) != _SIGN_OF.get(first[0], first[0]):
                shown = f"{quoted(first[1])} and {quoted(cell)}"
                source.warn(line, f"{shown} are taken as one currency: convert them if they differ")
                return


def is_amount(cell: str) -> bool:
    return re.fullmatch(r"[-+]?[\d., ]*\d([eE][-+]?\d+)?\.?", _bare(cell)) is not None


def plain_number(cell: str, mark: str) -> str:
    """The cell with a decimal point and no grouping."""
    if cell and (type(cell) is Number or (mark == "." and cell.replace(".", "", 1).isdecimal())):
        return cell
    number = _bare(cell)
    if not number:
        raise InputError("the value is missing")
    whole, _, fraction = number.partition(mark)
    grouping = "[, ]" if mark == "." else "[. ]"
    if re.fullmatch(rf"-?[1-9]\d{{0,2}}({grouping}\d{{2,3}})*{grouping}\d{{3}}", whole):
        whole = re.sub(grouping, "", whole)
    if re.search(r"\d[.,]\d", whole):
        raise InputError(
            f"the amount {quoted(cell)} is ambiguous, as others have {mark!r} for decimals"
        )
    return f"{whole}.{fraction}" if fraction else whole

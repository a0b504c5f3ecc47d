"""Exact amounts. They are decimals at the edges, and fractions or integers in between."""

import math
import re
from collections.abc import Iterable
from decimal import ROUND_CEILING, Context, Decimal, InvalidOperation
from fractions import Fraction
from numbers import Integral, Rational, Real

from ibea_async.support.text import quoted

from .errors import InputError

MAX_AMOUNT = Decimal(10) ** 18
MAX_PLACES = 30

# Wide enough that no sum or product of permitted amounts is rounded.
EXACT = Context(prec=120, rounding=ROUND_CEILING)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_PLAIN_NUMBER = re.compile(r"[0-9]+(\.[0-9]+)?")

Amount = Decimal | int | str

PLAIN_DECIMAL = re.compile(r"[0-9]{1,40}(\.[0-9]{1,60})?")
"""An amount as it is stored and sent."""


def parse_amount(raw: object) -> Decimal:
    """Read a non-negative amount, or say what is wrong with it."""
    if type(raw) is str and len(raw) < 19 and _PLAIN_NUMBER.fullmatch(raw):
        return Decimal(raw) or Decimal(0)
    if isinstance(raw, Integral) and not isinstance(raw, int):  # NumPy's integers
        raw = int(raw)
    if isinstance(raw, Real) and not isinstance(raw, Rational):
        raise InputError(f"the amount {raw} is a float: give a string, an int or a Decimal")
    if isinstance(raw, bool) or not isinstance(raw, Decimal | int | str):
        raise InputError(f"the amount {quoted(raw)} is not a number")
    text = str(raw).strip()
    if text.lower().lstrip("+-") in ("inf", "infinity"):
        raise InputError(f"the amount {quoted(text)} is infinite")
    if not _NUMBER.fullmatch(text):
        raise InputError(f"the amount {quoted(text)} is not a number")
    try:
        amount = Decimal(text)
    except InvalidOperation:
        raise InputError(f"the amount {quoted(text)} has an absurd exponent") from None
    if amount < 0:
        raise InputError(f"the amount {quoted(text)} is negative")
    if amount > MAX_AMOUNT:
        raise InputError(f"the amount {quoted(text)} is over the limit of 10^18")
    if amount and (amount.adjusted() < -MAX_PLACES or _places(amount) > MAX_PLACES):
        raise InputError(f"the amount {quoted(text)} has more than {MAX_PLACES} decimal places")
    return amount if amount else Decimal(0)


def _places(amount: Decimal) -> int:
    return max(0, -int(amount.normalize(EXACT).as_tuple().exponent))


def to_decimal(amount: Fraction | int) -> Decimal:
    """The decimal of an amount. One that never ends, like a third, is rounded up."""
    decimal = EXACT.divide(amount.numerator, amount.denominator)
    if Fraction(decimal) != amount:
        last_place = min(-9, decimal.adjusted() - 9)
        decimal = decimal.quantize(Decimal(1).scaleb(last_place), context=EXACT)
    return plain(decimal)


def format_amount(amount: Decimal) -> str:
    """Plain digits, with no exponent and no trailing zeros."""
    return f"{amount.normalize(EXACT):f}"


def plain(amount: Decimal) -> Decimal:
    return Decimal(format_amount(amount))


def times(amount: Decimal, count: int) -> Decimal:
    return plain(EXACT.multiply(amount, count))


def total(amounts: Iterable[Decimal]) -> Decimal:
    return to_decimal(sum(map(Fraction, amounts), Fraction(0)))


def difference(minuend: Decimal, subtrahend: Decimal) -> Decimal:
    return to_decimal(Fraction(minuend) - Fraction(subtrahend))


def distance(one: Decimal, other: Decimal) -> Decimal:
    return difference(one, other).copy_abs()


def common_unit(amounts: Iterable[Decimal | Fraction]) -> Fraction:
    """The greatest amount that divides all of these, or 1 if they are all zero."""
    ratios = [amount.as_integer_ratio() for amount in amounts]
    numerator = math.gcd(*(top for top, _ in ratios))
    return Fraction(numerator or 1, math.lcm(*(bottom for _, bottom in ratios)))


def units_in(amount: Decimal, unit: Fraction) -> int:
    """How many whole units the amount holds."""
    top, bottom = amount.as_integer_ratio()
    return top * unit.denominator // (bottom * unit.numerator)


def tidy(amount: Fraction) -> Decimal:
    """Round a positive amount to two significant digits."""
    step = Fraction(10) ** (to_decimal(amount).adjusted() - 1)
    return to_decimal(round(amount / step) * step)

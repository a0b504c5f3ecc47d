"""Choosing the price step for an instance."""

from decimal import Decimal
from fractions import Fraction

from ..support.text import quoted
from .errors import InputError
from .instance import Instance
from .money import EXACT, Amount, common_unit, format_amount, parse_amount, tidy, to_decimal
from .terms import Terms

MAX_PRICE_STEPS = 1_000_000


def choose_terms(instance: Instance, increment: Amount | None, exact: bool) -> Terms:
    """Resolve ``increment`` (an amount, ``"N%"`` or None) against the values less reserves."""
    whole, instance = instance, instance.net()
    if increment is None and exact:
        step = to_decimal(common_unit(instance.listed_values()))
    else:
        step = _resolve("1%" if increment is None else increment, instance.median_value())
    if exact:
        _require_multiples(instance, step, bool(whole.reserves))
    _require_finishable(instance, step, exact)
    return whole.terms(step, exact)


def _resolve(increment: Amount, median: Fraction) -> Decimal:
    text = str(increment).strip()
    share = text[:-1] if text.endswith("%") else None
    try:
        amount = parse_amount(increment if share is None else share)
    except InputError as error:
        raise InputError(f"bad increment: {error}") from None
    if not amount:
        raise InputError("the increment must be above zero")
    if share is None:
        return amount
    return tidy(median * Fraction(amount) / 100) if median else Decimal(1)


def _require_multiples(instance: Instance, step: Decimal, is_net: bool) -> None:
    for name, values in instance.bidders.items():
        for value in values.values():
            if EXACT.remainder(value, step):
                divisor = to_decimal(common_unit(instance.listed_values()))
                raise InputError(
                    f"an exact auction needs values that are multiples of the increment "
                    f"{format_amount(step)}, but bidder {quoted(name)} lists "
                    f"{format_amount(value)}{' above the reserves' * is_net}: "
                    f"try the increment {divisor:f}"
                )


def _require_finishable(instance: Instance, step: Decimal, exact: bool) -> None:
    # A price rises only while its bidder loses, so a lone giant value does not drive it.
    best = sorted(max(values.values(), default=Decimal(0)) for values in instance.bidders.values())
    reach = Fraction(best[-2]) if len(best) > 1 else Fraction(0)
    steps = reach / Fraction(step)
    if steps > MAX_PRICE_STEPS:
        raise InputError(
            f"the increment {format_amount(step)} is too small: prices could take "
            f"{int(steps):,} steps, and the limit is {MAX_PRICE_STEPS:,}; try --increment "
            f"{tidy(reach / 1000):f}{' without --exact' if exact else ''}"
        )

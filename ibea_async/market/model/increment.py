"""Choosing the increment for an instance."""

import warnings
from decimal import Decimal
from fractions import Fraction
from itertools import chain, count

from attrs import evolve

from ibea_async.support.text import quoted

from .errors import InputError, InputWarning
from .instance import Instance, valuations
from .money import EXACT, Amount, common_unit, format_amount, parse_amount, tidy, to_decimal
from .terms import Terms
from .words import errors_reworded

MAX_PRICE_STEPS = 1_000_000
"""The most increments that prices may have to climb one at a time."""
MAX_VALUE_STEPS = 10**18
"""The most increments in a value, where bidders jump."""
_TEDIOUS_STEPS = 10_000
_LEAST_STEPS_IN_A_COST = 20


def choose_terms(
    instance: Instance, increment: Amount | None, exact: bool, has_strides: bool = False
) -> Terms:
    """Resolve ``increment`` (an amount, ``"N%"`` or None) against the values less reserves."""
    whole, instance = instance, instance.net()
    # The auctioneer counts what overlap costs it in whole increments.
    overlap_costs = list(whole.reserves.values()) if whole.overlap else []
    if increment is None and exact:
        step = to_decimal(common_unit(chain(instance.listed_values(), overlap_costs)))
    else:
        given = "1%" if increment is None else increment
        if not parse_amount_or_share(given, "increment")[0]:
            raise InputError("the increment must be above zero")
        step = amount_or_share(given, instance, "increment") or Decimal(1)
        step = _dividing(overlap_costs, step, may_change="%" in str(given) and not exact)
        if whole.buy and not exact and "%" in str(given):
            _warn_if_coarse(step, whole.median_value())
        if exact:
            with errors_reworded(whole.buy):
                _require_multiples(instance, step, bool(whole.reserves))
    reach, highest = _two_highest(instance)
    if not has_strides:
        _require_finishable(reach, step, exact)
    elif reach / Fraction(step) > MAX_PRICE_STEPS:
        _require_countable(highest, step, exact)
        return evolve(whole.terms(step, exact), requires_jumps=True)
    return whole.terms(step, exact)


def single_steps(instance: Instance, increment: Decimal) -> int:
    """About how many increments the prices must climb."""
    return int(_two_highest(instance.net())[0] / Fraction(increment))


def _two_highest(net: Instance) -> tuple[Fraction, Fraction]:
    """The second seat's top value, which is as far as prices go, and the highest value of all."""
    tops = (max(g.values()) for own in valuations(net).values() for g in own.groups if g)
    second, highest = sorted([Decimal(0), Decimal(0), *tops])[-2:]
    return Fraction(second), Fraction(highest)


def parse_amount_or_share(given: Amount, what: str) -> tuple[Decimal, bool]:
    """The number in an amount or in ``"N%"``, and whether it is such a share."""
    text = str(given).strip()
    try:
        return parse_amount(text[:-1] if text.endswith("%") else given), text.endswith("%")
    except InputError as error:
        raise InputError(f"bad {what}: {error}") from None


def amount_or_share(given: Amount, net: Instance, what: str) -> Decimal:
    """An amount as it is, or ``"N%"`` of the median value, to two digits. With no values, 0."""
    number, is_share = parse_amount_or_share(given, what)
    if not is_share:
        return number
    share = net.median_value() * Fraction(number) / 100
    return tidy(share) if share else Decimal(0)


def _warn_if_coarse(step: Decimal, median_cost: Fraction) -> None:
    if 0 < median_cost < _LEAST_STEPS_IN_A_COST * Fraction(step):
        warnings.warn(
            f"the increment {format_amount(step)} is a share of what the bids save on the maximum "
            "prices, and is large beside their costs: give --exact, or a lower --max-price",
            InputWarning,
            stacklevel=2,
        )


def _dividing(max_prices: list[Decimal], step: Decimal, may_change: bool) -> Decimal:
    """The step, or if it ``may_change``, a smaller one that divides all these prices."""
    if not any(EXACT.remainder(price, step) for price in max_prices):
        return step
    unit = common_unit(max_prices)
    parts = (digit * 10**power for power in count() for digit in (1, 2, 4, 5))
    near = to_decimal(next(unit / part for part in parts if unit / part <= Fraction(step)))
    if may_change:
        return near
    raise InputError(
        f"with --overlap each maximum price must be a multiple of the increment "
        f"{format_amount(step)}: try the increment {near:f}"
    )


def _require_multiples(instance: Instance, step: Decimal, is_net: bool) -> None:
    for name, own in valuations(instance).items():
        for value in own.amounts():
            if EXACT.remainder(value, step):
                divisor = to_decimal(common_unit(instance.listed_values()))
                raise InputError(
                    f"an exact auction needs values that are multiples of the increment "
                    f"{format_amount(step)}, but bidder {quoted(name)} lists "
                    f"{format_amount(value)}{' above the reserves' * is_net}: "
                    f"try the increment {divisor:f}"
                )


def _require_finishable(reach: Fraction, step: Decimal, exact: bool) -> None:
    steps = int(reach / Fraction(step))
    if reach / Fraction(step) > MAX_PRICE_STEPS:
        raise InputError(
            f"the increment {format_amount(step)} is too small: prices could take {steps:,} "
            f"steps, and the limit is {MAX_PRICE_STEPS:,}; --rule stride takes many at once, "
            f"or else try --increment {tidy(reach / 1000):f}{' without --exact' * exact}"
        )
    if exact and steps > _TEDIOUS_STEPS:
        note_steps(steps, step, "--rule stride is exact too, and takes many at once")


def note_steps(steps: int, step: Decimal, remedy: str) -> None:
    """Not a warning, which a program may have made an error, since nothing is wrong."""
    import logging

    logging.getLogger("ibea_async").warning(
        f"note: prices could take {steps:,} steps of {format_amount(step)}; {remedy}"
    )


def _require_countable(highest: Fraction, step: Decimal, exact: bool) -> None:
    if highest / Fraction(step) > MAX_VALUE_STEPS:
        raise InputError(
            f"the increment {format_amount(step)} is too small: the highest value is over the "
            f"limit of 10^18 increments; try --increment {tidy(highest / 10**12):f}"
            f"{' without --exact' * exact}"
        )

"""Fitting a sale's increment, and the floor of its strides, to its rule and its values."""

import math
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any

from attrs import evolve

from ibea_async.support.text import quoted

from ..mechanism.description import Description, has_personal_prices
from ..mechanism.rule import Rule
from ..mechanism.settings import Settings
from ..mechanism.stride import Stride
from ..model.errors import InputError
from ..model.increment import (
    MAX_PRICE_STEPS,
    amount_or_share,
    choose_terms,
    note_steps,
    single_steps,
)
from ..model.instance import Instance, has_values, multiplied_out, needs_seats, valuations
from ..model.money import Amount
from ..model.or_bids import OrBids
from ..model.terms import Terms
from ..model.valuation import Valuation

_STRIDES_IN_A_VALUE = 20
"""Where values are unknown, the floor is taken to be the usual 5% of one."""
_FAR_AHEAD = 10


def fit(
    rule: Rule,
    instance: Instance,
    increment: Amount | None,
    exact: bool = False,
    least_stride: Amount | None = None,
    **choices: Any,
) -> tuple[Description, Instance]:
    """The sale of an instance under a rule, and the values as its bidders will bid on them.

    ``choices`` are its other `Settings`. Any OR bids that get no seats are multiplied out.
    """
    if least_stride is not None:
        require_strides([rule], "--least-stride")
    settings = Settings(**choices)
    if not has_personal_prices(rule, settings, instance.limits, instance.overlap):
        if needs_seats(instance):
            settings = evolve(settings, prices="personal")
        else:
            instance = multiplied_out(instance)
    elif _is_better_without_seats(rule, instance):
        instance = multiplied_out(instance)
    terms = choose_terms(instance, increment, exact, has_strides=rule.stride is not None)
    least = choose_least_stride(rule, instance, terms.increment, least_stride)
    if least and not has_values(instance):
        terms = evolve(terms, requires_jumps=least * _STRIDES_IN_A_VALUE > MAX_PRICE_STEPS)
    if terms.requires_jumps and isinstance(stride := rule.stride, Stride) and not stride.percent:
        _require_progress(instance, terms, stride.floor if least is None else least)
    settings = evolve(settings, least_stride=least)
    return Description(terms, instance.bidders, rule.name, settings, instance.limits), instance


def _is_better_without_seats(rule: Rule, instance: Instance) -> bool:
    """For a rule that is older than seats, or where one bidder's would long outbid each other."""
    with_or = [own for own in instance.bidders.values() if isinstance(own, OrBids)]
    if not (with_or and all(own.can_be_listed for own in with_or)):
        return False
    if not rule.knows_seats:
        return True
    if rule.stride is not None or needs_seats(instance):
        return False
    *_, second, first = sorted(
        [Valuation({}), *valuations(instance.net()).values()], key=Valuation.highest
    )
    wanted = [item for group in first.groups for item in set[str]().union(*group)]
    return len(set(wanted)) < len(wanted) and first.highest() > _FAR_AHEAD * second.highest() > 0


def default_rule(
    instance: Instance,
    increment: Amount | None,
    exact: bool,
    most_steps: int,
    can_all_jump: Callable[[Terms], bool] = lambda terms: True,
    *,
    is_vickrey: bool = True,
) -> str:
    """``stride`` for an exact sale of over ``most_steps`` single steps, and else ``certain``.

    With many OR bids it is ``stride`` too, unless payments are read from the final prices.
    """
    has_many = is_vickrey and needs_seats(instance)
    if not (exact or instance.overlap or has_many):  # Overlap can force a fine increment too.
        return "certain"
    terms = choose_terms(instance, increment, exact, has_strides=True)
    steps = single_steps(
        instance if needs_seats(instance) else multiplied_out(instance), terms.increment
    )
    is_fine = steps > (most_steps if is_vickrey else MAX_PRICE_STEPS) or terms.requires_jumps
    if not ((is_fine or has_many) and can_all_jump(evolve(terms, allows_seats=True))):
        return "certain"
    if not has_many:
        note_steps(steps, terms.increment, "using --rule stride, on personal prices")
    return "stride"


def _require_progress(instance: Instance, terms: Terms, stride: int | None) -> None:
    highest = max(
        (own.highest() for own in valuations(instance.net()).values()), default=Decimal(0)
    )
    if in_increments(highest, terms.amount(stride or 1)) > MAX_PRICE_STEPS:
        raise InputError(
            f"prices could take over {MAX_PRICE_STEPS:,} of this rule's strides, which do not "
            "grow: give a larger --least-stride"
        )


def choose_least_stride(
    rule: Rule, instance: Instance, increment: Decimal, given: Amount | None = None
) -> int | None:
    if given is None and isinstance(rule.stride, Stride) and rule.stride.floor is None:
        given = f"{rule.stride.percent}%"
    elif given is None:
        return None
    return in_increments(amount_or_share(given, instance.net(), "least stride"), increment)


def in_increments(amount: Decimal, increment: Decimal) -> int:
    return math.ceil(Fraction(amount) / Fraction(increment))


def require_strides(rules: list[Rule], option: str) -> None:
    """An option that only strides use would be ignored in silence, unless some rule has them."""
    if all(rule.stride is None for rule in rules):
        names = ", ".join(quoted(rule.name, 200) for rule in rules)
        raise InputError(f"{option} needs a rule with strides, like --rule stride, and not {names}")

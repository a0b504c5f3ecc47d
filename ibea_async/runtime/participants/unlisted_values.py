"""Bidders who bid on values that the instance does not list, as with a demand function."""

import warnings
from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction

from ibea_async.market.economics.totals import amount_won
from ibea_async.market.model.errors import InputError, InputWarning
from ibea_async.market.model.instance import (
    FEW_TO_MULTIPLY,
    Instance,
    Values,
    valuations,
)
from ibea_async.market.model.money import EXACT, format_amount, to_decimal
from ibea_async.market.model.optimiser import Optimiser
from ibea_async.market.model.result import Result
from ibea_async.market.model.terms import Terms
from ibea_async.market.model.valuation import Valuation, valuation_of
from ibea_async.support.text import quoted

from ..actors.participant import Participant

Unlisted = Mapping[str, Values | None]
"""By bidder, the values that it has told its strategy, or None if nothing tells of them."""


def unlisted_values(
    instance: Instance, terms: Terms, participants: Iterable[Participant], result: Result
) -> Unlisted:
    found: dict[str, Values | None] = {}
    for participant in participants:
        name = participant.name
        listed, told = instance.bidders[name], getattr(participant.bidder, "own_values", None)
        if isinstance(told, Mapping):
            if isinstance(listed, Optimiser) or not _agree(terms, listed, told):
                found[name] = told
        elif not listed and result.final_prices.get(name):
            found[name] = None
    return found


def _agree(terms: Terms, listed: Values, told: Values) -> bool:
    """The first answer, at prices of zero, always tells the highest value."""
    own, other = valuation_of(listed), valuation_of(told)
    if own.bound_on_bundles() <= FEW_TO_MULTIPLY:
        own = valuation_of(own.multiplied_out(terms))
    has_same_top = own.net(terms).highest() == other.net(terms).highest()
    table = own.table if type(own) is Valuation else {}
    return has_same_top and all(
        amount == table.get(items) or amount == own.amount_for(items, terms.buy)
        for items, amount in told.items()
    )


def known_welfare(instance: Instance, unlisted: Unlisted, result: Result) -> Decimal | None:
    welfare = Fraction(0)
    for name in result.allocation:
        if (values := unlisted.get(name, instance.bidders[name])) is None:
            return None
        welfare += Fraction(amount_won(instance, values, result, name))
    return to_decimal(welfare)


def check_increment(instance: Instance, terms: Terms, unlisted: Unlisted, is_given: bool) -> None:
    """Refuse or warn if the increment, which only listed values chose, may not suit the rest."""
    has_basis = any(
        own.highest() for who, own in valuations(instance).items() if who not in unlisted
    )
    is_guess = bool(unlisted) and not (is_given or has_basis)
    step = format_amount(terms.increment)
    for name, values in unlisted.items() if is_guess or terms.exact else ():
        for value in valuation_of(values or {}).net(terms).amounts():
            if EXACT.remainder(value, terms.increment):
                raise InputError(
                    f"bidder {quoted(name)} has a value of {format_amount(value)} that the "
                    f"instance does not list, and the increment {step} does not divide it: give "
                    "--increment as an amount that does"
                )
    if is_guess or (terms.exact and not is_given and None in unlisted.values()):
        warnings.warn(
            f"some bidders' values are not listed, so the increment {step} is a guess: give "
            "--increment as an amount",
            InputWarning,
            stacklevel=2,
        )

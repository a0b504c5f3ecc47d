"""Strategies in the clock and the sealed-bid auction, which ask for values and send no quotes."""

from decimal import Decimal
from fractions import Fraction
from itertools import chain
from typing import Any

from attrs import evolve

from ibea_async.market.model.errors import InputError
from ibea_async.market.model.increment import choose_terms
from ibea_async.market.model.instance import Instance, Values
from ibea_async.market.model.money import common_unit, to_decimal
from ibea_async.market.model.optimiser import Optimiser
from ibea_async.market.model.or_bids import OrBids
from ibea_async.market.model.terms import Terms
from ibea_async.market.model.valuation import valuation_of
from ibea_async.runtime.participants.reserves import HeldToValues
from ibea_async.runtime.participants.strategies import (
    Strategy,
    assign,
    find_strategy,
    gets_seats,
    started,
)
from ibea_async.support.text import quoted

from .base import Profile

TRUTHFUL = ("straightforward", "proxy", "probed")
"""These differ only in how they answer quotes."""
_MOST_TIMES_FINER = 10**6
"""Values that need more, as thirds do, are left to be rounded."""


class StatesNoValues(InputError):
    """The strategy can only answer iBEA's quotes."""


def is_truthful(profile: Profile) -> bool:
    return all(name in TRUTHFUL for name in profile.values())


def as_stated(instance: Instance, profile: Profile) -> Instance:
    """With the values that each bidder's strategy acts on, in place of its true ones."""
    terms, tables = instance.terms(Decimal(1)), dict(instance.bidders)
    truthful = list(map(find_strategy, TRUTHFUL))
    for name, strategy in assign(profile, tables).items():
        if strategy in truthful:
            continue
        if isinstance(strategy, Optimiser):
            raise _states_no_values(name)
        if isinstance(own := tables[name], OrBids) and gets_seats(strategy, own):
            groups = own.net(terms).groups
            tables[name] = own.with_groups(_stated(name, strategy, g, terms) for g in groups)
        else:
            net = terms.net(valuation_of(own).multiplied_out(terms))
            tables[name] = _stated(name, strategy, net, terms)
    return evolve(instance, bidders=tables)


def exact_increment(instance: Instance, profile: Profile, *more: Decimal) -> Decimal | None:
    """One that divides the stated values too, and any ``more``. None leaves the usual one.

    In an exact sale a strategy must round to the increment, which would move a sweep's figures.
    """
    usual = choose_terms(instance, None, exact=True, has_strides=True).increment
    try:
        unit = common_unit(chain([usual], more, as_stated(instance, profile).net().listed_values()))
    except InputError:  # The auction itself will say so, if it matters there.
        return None
    return to_decimal(unit) if 1 < Fraction(usual) / unit <= _MOST_TIMES_FINER else None


def _stated(name: str, strategy: Strategy, net: Values, terms: Terms) -> Values:
    outer = started(name, strategy, terms, net)
    bidder: Any = outer.bidder if isinstance(outer, HeldToValues) else outer
    # Not `getattr`: a wrapper that passes on every attribute of one of ours may bid otherwise.
    stated = bidder.stated_values if "stated_values" in dir(bidder) else None
    if stated is None:
        raise _states_no_values(name)
    if bidder is not outer and any(value > net.get(b, 0) for b, value in stated.items()):
        raise InputError(
            f"the strategy of bidder {quoted(name)} states more than its values less their "
            "reserves: if it allows for those itself, set knows_reserves or knows_tenders"
        )
    return {items: terms.gross(terms.bundle(items), value) for items, value in stated.items()}


def _states_no_values(name: str) -> StatesNoValues:
    return StatesNoValues(
        f"the strategy of bidder {quoted(name)} only answers quotes, and has no stated_values for "
        "vcg or the clock"
    )

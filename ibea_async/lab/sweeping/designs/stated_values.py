"""Strategies in the clock and the sealed-bid auction, which ask for values and send no quotes."""

from decimal import Decimal
from typing import Any

from attrs import evolve

from ibea_async.market.model.errors import InputError
from ibea_async.market.model.instance import Instance, Values
from ibea_async.market.model.optimiser import Optimiser
from ibea_async.market.model.or_bids import OrBids
from ibea_async.market.model.terms import Terms
from ibea_async.market.model.valuation import valuation_of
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


class StatesNoValues(InputError):
    """The strategy can only answer iBEA's quotes."""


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


def _stated(name: str, strategy: Strategy, net: Values, terms: Terms) -> Values:
    """A wrapper that passes on every attribute of one of ours may well bid otherwise."""
    bidder: Any = started(name, strategy, terms, net)
    if (stated := bidder.stated_values if "stated_values" in dir(bidder) else None) is None:
        raise _states_no_values(name)
    return {items: terms.gross(terms.bundle(items), value) for items, value in stated.items()}


def _states_no_values(name: str) -> StatesNoValues:
    return StatesNoValues(
        f"the strategy of bidder {quoted(name)} only answers quotes, and has no stated_values for "
        "vcg or the clock"
    )

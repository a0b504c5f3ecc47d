"""The strategies `probed` and `optimiser`, and what a sale must know of them before it opens."""

from collections.abc import Mapping
from decimal import Decimal
from itertools import chain
from typing import Any, NamedTuple

from attrs import evolve

from ibea_async.files.plugins.loading import find_plugin
from ibea_async.market.model.bidder_protocols import Bidder
from ibea_async.market.model.errors import InputError
from ibea_async.market.model.instance import Instance, without_max_price
from ibea_async.market.model.money import Amount, common_unit, to_decimal
from ibea_async.market.model.optimiser import Optimiser
from ibea_async.market.model.or_bids import Group
from ibea_async.market.model.terms import Terms
from ibea_async.market.model.valuation import Values, valuation_of

from .bidder import Probed
from .calls import OptimiserCalls
from .optimised import UnlistedInOptimiser

_CENT = Decimal("0.01")


def from_table(values: Values, terms: Terms) -> Bidder:
    """The strategy ``probed``. OR bids do better in seats, which are not probed."""
    if isinstance(values, Group):
        bidder: Bidder = find_plugin("straightforward", "strategy")(values, terms)
        return bidder
    from .table import UnlistedInTable

    _require_probes(terms)
    return Probed(UnlistedInTable(values, terms))


vars(from_table).update(knows_seats=True, asks_for_probes=True)


def from_calls(calls: OptimiserCalls, terms: Terms) -> Bidder:
    _require_probes(terms)
    return Probed(UnlistedInOptimiser(calls, terms))


class _FromFunction:
    """The entry point of ``optimiser:path.py:name``."""

    argument = "module:name"

    def __call__(self, best: Any) -> Optimiser:
        return best if isinstance(best, Optimiser) else Optimiser(best)


from_function = _FromFunction()


def _require_probes(terms: Terms) -> None:
    if not terms.allows_probes:
        raise InputError(
            "this sale takes no probes. They need personal prices, as under --rule stride, and "
            "cannot give core payments or iBundle's"
        )


class FirstAnswers(NamedTuple):
    """An instance in which each optimiser's first answer stands for its values."""

    instance: Instance
    calls: Mapping[str, OptimiserCalls]
    replaced: Mapping[str, Values]

    @classmethod
    def of(cls, instance: Instance, optimisers: Mapping[str, Optimiser]) -> "FirstAnswers":
        """This calls each optimiser once. The sale will not ask for that answer again."""
        if not optimisers:
            return cls(instance, {}, {})
        terms, tables = instance.terms(Decimal(1)), dict(instance.bidders)
        if without_max_price(instance):
            evolve(instance, bidders={}).net()  # It says what is lacking.
        calls = {name: OptimiserCalls(name, own, terms) for name, own in optimisers.items()}
        for name, own in calls.items():
            own.top()
            tables[name] = dict(own.told)
        return cls(evolve(instance, bidders=tables), calls, {n: instance.bidders[n] for n in calls})

    def restored(self, fitted: Instance) -> Instance:
        """With what those bidders had in the instance as it was given."""
        return evolve(fitted, bidders={**fitted.bidders, **self.replaced})

    def increment(self, given: Amount | None, exact: bool) -> Amount | None:
        """An exact one must divide values yet to come: a cent, or any finer place seen so far."""
        if given is not None or not (exact and self.calls):
            return given
        told = chain.from_iterable(own.told.values() for own in self.calls.values())
        places = [Decimal(1).scaleb(int(amount.as_tuple().exponent)) for amount in told]
        listed = (valuation_of(own).amounts() for own in self.instance.bidders.values())
        return to_decimal(
            common_unit(chain([_CENT], places, self.instance.reserves.values(), *listed))
        )

"""The figures of a result that need the bidders' own amounts."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction

from attrs import evolve

from ..model.instance import Instance, Values, amount_of, valuations
from ..model.money import times, total
from ..model.or_bids import OrBids
from ..model.result import Result
from ..model.valuation import valuation_of


def with_totals(result: Result, instance: Instance, of_winners: Decimal | None) -> Result:
    """``of_winners`` is the sum of their values, or in a tender their costs, if it is known."""
    if result.unbought is None or of_winners is None:
        return evolve(result, welfare=of_winners)
    return evolve(
        result,
        bare_cost=of_winners,
        total_cost=total([of_winners, cost_elsewhere(instance, result.unbought)]),
        lot_by_lot=None if result.unlisted else _lot_by_lot(instance, result.unbought),
    )


def amount_won(instance: Instance, values: Values, result: Result, winner: str) -> Decimal:
    """With overlap, a winner supplies each of its bids in full, which its items do not show."""
    if instance.overlap and isinstance(values, OrBids) and (won := result.seats_won.get(winner)):
        return total(valuation_of(values.groups[p]).amount_for(won[p], buy=True) for p in won)
    return amount_of(instance, values, result.allocation[winner])


def cost_elsewhere(instance: Instance, units: Mapping[str, int]) -> Decimal:
    """Of those of these units that have a maximum price."""
    return total(times(instance.reserves.get(item, Decimal(0)), n) for item, n in units.items())


def _lot_by_lot(instance: Instance, unbought: Mapping[str, int]) -> Decimal | None:
    """Each item is a tender of its own, so no limit holds, and a supplier may win any number."""
    offers = defaultdict[str, list[tuple[Fraction, int, int, Decimal]]](list)
    groups = (group for own in valuations(instance).values() for group in own.groups)
    for number, group in enumerate(groups):
        for items, cost in group.items():
            if len(set(items)) == 1:
                offers[min(items)].append((Fraction(cost) / len(items), number, len(items), cost))
    costs, left = [], Counter[str]()
    for item in instance.items:
        left[item], taken = instance.supply.get(item, 1) - unbought.get(item, 0), set()
        for each, number, units, cost in sorted(offers[item]):
            is_too_dear = item in instance.reserves and each > Fraction(instance.reserves[item])
            if units <= left[item] and number not in taken and not is_too_dear:
                left[item] -= units
                costs.append(cost)
                taken.add(number)
    if not (+left).keys() <= instance.reserves.keys():
        return None
    return total([*costs, cost_elsewhere(instance, left)])

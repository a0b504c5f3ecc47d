"""An instance in integers, with the value of any coalition on demand."""

from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from functools import partial
from itertools import chain

from attrs import evolve

from ..model.instance import Instance, Values
from ..model.money import common_unit, to_decimal, units_in
from ..model.or_bids import OrBids, counts_as_bid
from ..model.seating import Seating
from ..model.terms import headline_total
from ..model.valuation import valuation_of
from ..payments.sealed_bid import SealedBid
from ..solver.base import Solver
from ..solver.problem import Problem
from ..solver.rows import Rows


class Market(SealedBid):
    """Bidders are numbered in the instance's order, and amounts are counted in ``unit``.

    Values and welfare are net of reserves, which is how a seller who values its items takes part.
    In a tender they are savings. Any ``tables`` are net already, and stand for the instance's
    bidders. Each group of OR bids has a seat, so none need be combined.
    """

    def __init__(
        self, instance: Instance, solver: Solver, tables: Mapping[str, Values] | None = None
    ) -> None:
        self.tables = instance.net().bidders if tables is None else tables
        self.names, values = tuple(self.tables), list(map(valuation_of, self.tables.values()))
        overlap_costs = instance.reserves.values() if instance.overlap else ()
        self.unit = common_unit(chain(overlap_costs, *(own.amounts() for own in values)))
        terms = self.terms = instance.terms(to_decimal(self.unit))
        sizes = {b: own.tier_sizes for b, own in enumerate(values) if isinstance(own, OrBids)}
        seating = self.seating = Seating(len(values), sizes)
        self.groups = {
            seat: group
            for bidder, own in enumerate(values)
            for seat, group in zip(seating.seats_of(bidder), own.groups, strict=True)
        }
        bids = {
            seat: {
                terms.bundle(items): units_in(value, self.unit)
                for items, value in group.items()
                if value or counts_as_bid(group, terms.bundle(items), terms)
            }
            for seat, group in self.groups.items()
        }
        solver.in_money = partial(headline_total, terms, ())
        rows = evolve(Rows.of(terms, instance.limits, self.names), seating=seating)
        super().__init__(Problem(bids, rows), solver)

    def allocation(self) -> dict[str, tuple[str, ...]]:
        return {self.names[who]: self.terms.names(won[0]) for who, won in self.winnings.items()}

    def amounts(self, units: Mapping[int, int | Fraction]) -> dict[str, Decimal]:
        return {self.names[who]: self.terms.amount(count) for who, count in units.items()}

    def payments(self, payoffs: Mapping[int, int | Fraction]) -> dict[str, Decimal]:
        """What the winners pay if they keep these payoffs."""
        return {
            self.names[who]: self.terms.price(bundle, value - payoffs.get(who, 0))
            for who, (bundle, value) in self.winnings.items()
        }

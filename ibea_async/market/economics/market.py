"""An instance in integers, with the value of any coalition on demand."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import partial
from itertools import chain

from ..model.instance import Instance, Values
from ..model.money import common_unit, to_decimal, units_in
from ..model.terms import headline_total
from ..payments.sealed_bid import SealedBid
from ..solver.base import Solver
from ..solver.problem import Problem
from ..solver.rows import Rows


class Market(SealedBid):
    """Bidders are numbered in the instance's order, and amounts are counted in ``unit``.

    Values and welfare are net of reserves, which is how a seller who values its items takes part.
    In a tender they are savings. Any ``tables`` are net already, and stand for the instance's
    bidders. Each has its owner's name, and one owner may have several.
    """

    def __init__(
        self, instance: Instance, solver: Solver, tables: Sequence[tuple[str, Values]] | None = None
    ) -> None:
        tables = list(instance.net().bidders.items()) if tables is None else tables
        self.names = tuple(name for name, _ in tables)
        overlap_costs = instance.reserves.values() if instance.overlap else ()
        self.unit = common_unit(chain(overlap_costs, *(values.values() for _, values in tables)))
        terms = self.terms = instance.terms(to_decimal(self.unit))
        bids = {
            bidder: {
                terms.bundle(items): units_in(value, self.unit)
                for items, value in values.items()
                if value or terms.reserve(terms.bundle(items))
            }
            for bidder, (_, values) in enumerate(tables)
        }
        solver.in_money = partial(headline_total, terms, ())
        super().__init__(Problem(bids, Rows.of(terms, instance.limits, self.names)), solver)

    def allocation(self) -> dict[str, tuple[str, ...]]:
        return {self.names[who]: self.terms.names(won) for who, won in self.optimum.items()}

    def amounts(self, units: Mapping[int, int | Fraction]) -> dict[str, Decimal]:
        return {self.names[who]: self.terms.amount(count) for who, count in units.items()}

    def payments(self, payoffs: Mapping[int, int | Fraction]) -> dict[str, Decimal]:
        """What the winners pay if they keep these payoffs."""
        return {
            self.names[who]: self.terms.price(won, self.bids[who][won] - payoffs.get(who, 0))
            for who, won in self.optimum.items()
        }

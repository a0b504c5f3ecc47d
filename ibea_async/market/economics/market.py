"""An instance in integers, with the value of any coalition on demand."""

from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction

from ..model.instance import Instance
from ..model.money import common_unit, to_decimal, units_in
from ..payments.sealed_bid import SealedBid
from ..solver.base import Solver
from ..solver.problem import Problem
from ..solver.rows import Rows


class Market(SealedBid):
    """Bidders are numbered in the instance's order, and amounts are counted in ``unit``.

    Values and welfare are net of reserves, which is how a seller who values its items takes part.
    """

    def __init__(self, instance: Instance, solver: Solver) -> None:
        self.names = tuple(instance.bidders)
        net = instance.net()
        self.unit = common_unit(net.listed_values())
        terms = self.terms = instance.terms(to_decimal(self.unit))
        bids = {
            bidder: {
                terms.bundle(items): units_in(value, self.unit)
                for items, value in values.items()
                if value or terms.reserve(terms.bundle(items))
            }
            for bidder, values in enumerate(net.bidders.values())
        }
        solver.unit = terms.increment
        super().__init__(Problem(bids, Rows.of(terms)), solver)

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

    def winners_value(self) -> Decimal:
        sold = self.problem.rows.supply.together(self.optimum.values())
        return self.terms.price(sold, self.welfare)

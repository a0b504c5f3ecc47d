"""An instance in integers, with the value of any coalition on demand."""

from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from os import PathLike

from ..model.errors import AuctionError
from ..model.instance import Instance, require_instance
from ..model.money import common_unit, to_decimal, units_in
from ..solver import make_solver
from ..solver.attempt import Solution
from ..solver.base import Solver
from ..solver.problem import Allocation, revenue, without


def solver_for(
    instance: Instance, name: str = "auto", dump_wcnf: str | PathLike[str] | None = None
) -> Solver:
    require_instance(instance)
    return make_solver(name, dump_wcnf, instance.terms(Decimal(1)).supply)


class Market:
    """Bidders are numbered in the instance's order, and amounts are counted in ``unit``.

    Values and welfare are net of reserves, which is how a seller who values its items takes part.
    """

    def __init__(self, instance: Instance, solver: Solver) -> None:
        self.names = tuple(instance.bidders)
        self.solver = solver
        net = instance.net()
        self.unit = common_unit(net.listed_values())
        terms = self.terms = instance.terms(to_decimal(self.unit))
        self.problem = {
            bidder: {
                terms.bundle(items): units_in(value, self.unit)
                for items, value in values.items()
                if value or terms.reserve(terms.bundle(items))
            }
            for bidder, values in enumerate(net.bidders.values())
        }
        solver.unit = terms.increment
        self.solution: Solution | None = None
        """Of the whole market, once that solve has ended or been stopped."""
        self._best_without: dict[frozenset[int], Allocation] = {}

    @cached_property
    def optimum(self) -> Allocation:
        solver = self.solver
        solver.prepare(self.problem)
        self.solution = solver.solve_until(solver.stop, self.problem)
        solver.effort.check()
        return dict(sorted(solver.filled_up(self.problem, self.solution.allocation).items()))

    @cached_property
    def welfare(self) -> int:
        return revenue(self.problem, self.optimum)

    def best_without(self, absent: Iterable[int]) -> Allocation:
        key = frozenset(absent)
        if key not in self._best_without:
            if key.isdisjoint(self.optimum):
                return self.optimum
            self._best_without[key] = self.solver.solve(without(self.problem, key), self.optimum)
        return self._best_without[key]

    def value_without(self, absent: Iterable[int]) -> int:
        """V(I \\ absent)."""
        return revenue(self.problem, self.best_without(absent))

    def discount(self, bidders: Collection[int]) -> int:
        """What these bidders add to the welfare, which is their Vickrey payoff as one."""
        won = {who: self.optimum[who] for who in bidders if who in self.optimum}
        added = self.welfare - self.value_without(bidders)
        if not 0 <= added <= revenue(self.problem, won):
            raise AuctionError(
                "internal error: a Vickrey discount is not between 0 and the winner's value, "
                "so the solver missed a best allocation"
            )
        return added

    def vickrey_payoffs(self) -> dict[int, int]:
        return {winner: self.discount([winner]) for winner in self.optimum}

    def allocation(self) -> dict[str, tuple[str, ...]]:
        return {self.names[who]: self.terms.names(won) for who, won in self.optimum.items()}

    def amounts(self, units: Mapping[int, int | Fraction]) -> dict[str, Decimal]:
        return {self.names[who]: self.terms.amount(count) for who, count in units.items()}

    def payments(self, payoffs: Mapping[int, int | Fraction]) -> dict[str, Decimal]:
        """What the winners pay if they keep these payoffs."""
        return {
            self.names[who]: self.terms.price(won, self.problem[who][won] - payoffs.get(who, 0))
            for who, won in self.optimum.items()
        }

    def winners_value(self) -> Decimal:
        return self.terms.price(self.solver.supply.together(self.optimum.values()), self.welfare)

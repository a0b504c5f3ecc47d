"""The sealed-bid auction on some offers: who wins, and what each winner adds."""

from collections.abc import Collection, Iterable
from fractions import Fraction
from functools import cached_property

from ..model.entries import Holding
from ..model.errors import AuctionError
from ..solver.attempt import Solution
from ..solver.base import Solver
from ..solver.problem import Allocation, Problem
from .core import core_payoffs


class SealedBid:
    """Nothing is solved until it is asked for. Of several optima, ``start`` is preferred.

    Allocations are by seat, and all else is by bidder.
    """

    def __init__(self, problem: Problem, solver: Solver, start: Allocation | None = None) -> None:
        self.problem = problem
        self.bids = problem.bids
        self.solver = solver
        self.solution: Solution | None = None
        """With everyone present, once that solve has ended or been stopped."""
        self._start = start
        self._best_without: dict[frozenset[int], Allocation] = {}

    @cached_property
    def optimum(self) -> Allocation:
        solver = self.solver
        self.solution = solver.solve_until(solver.stop, self.problem, self._start)
        solver.effort.check()
        return dict(sorted(self.problem.filled_up(self.solution.allocation).items()))

    @cached_property
    def welfare(self) -> int:
        return self.problem.revenue(self.optimum)

    @cached_property
    def winnings(self) -> dict[int, Holding]:
        return self.problem.winnings(self.optimum)

    def best_without(self, absent: Iterable[int]) -> Allocation:
        key = frozenset(absent)
        if key not in self._best_without:
            if key.isdisjoint(self.winnings):
                return self.optimum
            self._best_without[key] = self.solver.solve(self.problem.without(key), self.optimum)
        return self._best_without[key]

    def value_without(self, absent: Iterable[int]) -> int:
        """V(I \\ absent)."""
        return self.problem.revenue(self.best_without(absent))

    def discount(self, bidders: Collection[int]) -> int:
        """What these bidders add to the welfare, which is their Vickrey payoff as one."""
        bid = sum(self.winnings[who].price for who in bidders if who in self.winnings)
        added = self.welfare - self.value_without(bidders)
        if not 0 <= added <= bid:
            raise AuctionError(
                "internal error: a Vickrey discount is not between 0 and the winner's value, "
                "so the solver missed a best allocation"
            )
        return added

    def vickrey_payoffs(self) -> dict[int, int]:
        return {winner: self.discount([winner]) for winner in self.winnings}

    def core_payoffs(self) -> dict[int, Fraction]:
        """Those with the greatest sum in the core, and of those the nearest to Vickrey's."""
        return core_payoffs(self.problem, self.optimum, self.vickrey_payoffs(), self.solver)

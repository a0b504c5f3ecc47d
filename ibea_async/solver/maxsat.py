"""LP-guided RC2.

Given the plain formula, RC2 starts from a bound of zero and does not finish. So its soft clauses
are instead the *losses* against the LP bound, and each loss that would by itself rule out beating
the incumbent is made hard. Where the bound is too weak for that to be quick, clique rows tighten
it, and then the formula is split on one entry.
"""

from itertools import count

from pysat.examples.rc2 import RC2
from pysat.formula import WCNF

from ..model.bundles import bundle_of, positions_of
from .base import Solver
from .formula import at_most_one
from .problem import Allocation, Problem, revenue, weighted_columns
from .relaxation import SCALE, Bound, Relaxation

_CLIQUE_PASSES = 4
_MAX_SOFT_CLAUSES_PER_ROW = 1.5
_MAX_CORES = 15


class _GiveUp(Exception):
    """RC2 has used its budget of cores."""


class _Beaten(Exception):
    """RC2 has shown that every solution loses more than the gap."""


class _BoundedRC2(RC2):  # type: ignore[misc]
    """RC2 that stops once its lower bound passes the gap, or its cores run out."""

    def __init__(self, formula: WCNF, gap: int) -> None:
        super().__init__(formula, solver="g3", minz=True)
        self._gap = gap
        self._cores_left = _MAX_CORES

    def process_core(self) -> None:
        if self.cost + self.minw > self._gap:
            raise _Beaten
        self._cores_left -= 1
        if self._cores_left < 0:
            raise _GiveUp
        super().process_core()


class MaxSatSolver(Solver):
    def __init__(self) -> None:
        super().__init__()
        self._lp = Relaxation()
        self._best: Allocation = {}
        self._best_revenue = 0

    def optimise(self, problem: Problem, start: Allocation) -> tuple[Allocation, str]:
        weights = weighted_columns(problem)
        if not weights:
            return {}, "lp-bound"
        if self._lp.is_cluttered or len(self._lp.columns) > 4 * len(weights) + 200:
            self._lp = Relaxation()
        self._best, self._best_revenue = start, revenue(problem, start)
        stage = "lp-bound"
        branches = [(0, self._lp.load(weights))]
        while branches:
            self._stop_if_interrupted()
            taken, free = branches.pop()
            bound = self._tight_bound(taken, free)
            gap = self._gap(taken, bound)
            if gap < 0:
                continue
            stage = "rc2"
            free = bundle_of(position for position, loss in bound.losses.items() if loss <= gap)
            if free and not self._settle_with_rc2(taken, free, bound, gap):
                split = self._lp.fractional(free) or positions_of(free)
                chosen = max(split, key=lambda p: self._lp.weights[p] * self._lp.levels[p])
                rest = free & ~(1 << chosen)
                branches.append((taken, rest))
                branches.append((taken | 1 << chosen, rest & ~self._lp.conflicts[chosen]))
        return self._best, stage

    def _tight_bound(self, taken: int, free: int) -> Bound:
        for passes_left in reversed(range(1 if taken else _CLIQUE_PASSES)):
            bound = self._lp.bound(free)
            self._round_off(taken, free)
            if self._gap(taken, bound) < 0 or not passes_left or not self._lp.add_cliques(free):
                break
        return bound

    def _weight(self, columns: int) -> int:
        return sum(self._lp.weights[position] for position in positions_of(columns))

    def _gap(self, taken: int, bound: Bound) -> int:
        """The most that an allocation may lose against the bound, and still beat the best."""
        return bound.total + (self._weight(taken) - self._best_revenue - 1) * SCALE

    def _round_off(self, taken: int, free: int) -> None:
        lp = self._lp
        for position in sorted(positions_of(free), key=lambda p: (-lp.levels[p], -lp.weights[p])):
            if free >> position & 1:
                taken |= 1 << position
                free &= ~lp.conflicts[position]
        self._consider(taken)

    def _consider(self, columns: int) -> None:
        if (weight := self._weight(columns)) > self._best_revenue:
            self._best = dict(self._lp.columns[position] for position in positions_of(columns))
            self._best_revenue = weight

    def _settle_with_rc2(self, taken: int, free: int, bound: Bound, gap: int) -> bool:
        formula = WCNF()
        for row, price in bound.row_prices:
            sold = [position + 1 for position in positions_of(row & free)]
            if sold:
                formula.append(sold, weight=price if price <= gap else None)
            else:
                gap -= price
        for position in positions_of(free):
            if bound.losses[position]:
                formula.append([-position - 1], weight=bound.losses[position])
        if gap < 0:
            return True
        if len(formula.soft) > _MAX_SOFT_CLAUSES_PER_ROW * len(bound.row_prices):
            return False
        fresh = count(len(self._lp.columns) + 1)
        for row in sorted(self._lp.rows_within(free)):
            formula.hard.extend(at_most_one([p + 1 for p in positions_of(row)], fresh))
        formula.nv = next(fresh)
        try:
            with _BoundedRC2(formula, gap) as rc2:
                # Only this form of the call releases the GIL and leaves SIGINT alone.
                model = rc2.compute(expect_interrupt=True)
        except _Beaten:
            return True
        except _GiveUp:
            return False
        self._consider(taken | free & bundle_of(lit - 1 for lit in model or () if lit > 0))
        return True

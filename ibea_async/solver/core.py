"""The group-minimal point of the core that is nearest to Vickrey, in exact arithmetic.

Winners' payoffs are in the core when no coalition could do better for the seller: for each set L of
winners, their payoffs sum to at most what L adds to the total. There are too many such constraints
to list, so a solve finds the most violated one, and the dual active-set method of Goldfarb and
Idnani takes it in.
"""

import math
from collections.abc import Mapping
from fractions import Fraction

from .base import Solver
from .problem import Allocation, Problem, revenue

Payoffs = dict[int, Fraction]
_Constraint = tuple[dict[int, int], int | Fraction]
"""Coefficients by winner, and the most that the weighted payoffs may sum to."""


def core_payoffs(
    problem: Problem, optimum: Allocation, vickrey: Mapping[int, int], solver: Solver
) -> Payoffs:
    """The winners' payoffs with the greatest sum in the core, and of those nearest ``vickrey``."""
    total = revenue(problem, optimum)
    # Pulled far enough upwards, the nearest point has the greatest sum. By Cramer's rule this is.
    pull = (total + 1) * (len(vickrey) + 1) ** (2 * len(vickrey) + 2)
    projection = _Projection({winner: Fraction(p + pull) for winner, p in vickrey.items()})
    known: list[_Constraint] = [({winner: 1}, payoff) for winner, payoff in vickrey.items()]
    known += [({winner: -1}, 0) for winner in vickrey]
    while True:
        worst = max(known, key=projection.violation, default=None)
        if worst is not None and projection.violation(worst) > 0:
            projection.enforce(worst)
            continue
        coalition = best_coalition(problem, optimum, projection.point, solver)
        left_out = {winner: 1 for winner in vickrey if winner not in coalition}
        known.append((left_out, total - revenue(problem, coalition)))
        if projection.violation(known[-1]) <= 0:
            return projection.point


def best_coalition(
    problem: Problem, optimum: Allocation, payoffs: Mapping[int, int | Fraction], solver: Solver
) -> Allocation:
    """The allocation that offers the seller most while its winners keep their payoffs."""
    scale = math.lcm(*(payoff.denominator for payoff in payoffs.values()))
    reduced = {}
    for bidder, offers in problem.items():
        keeps = int(payoffs.get(bidder, 0) * scale)
        reduced[bidder] = {b: w * scale - keeps for b, w in offers.items() if w * scale > keeps}
    return solver.solve(reduced, optimum)


class _Projection:
    """The point nearest to a target under the constraints enforced so far."""

    def __init__(self, target: Payoffs) -> None:
        self.point = target
        self._normals: list[dict[int, int]] = []
        self._multipliers: list[Fraction] = []

    def violation(self, constraint: _Constraint) -> Fraction:
        normal, limit = constraint
        return sum((c * self.point[winner] for winner, c in normal.items()), -Fraction(limit))

    def enforce(self, constraint: _Constraint) -> None:
        normal, multiplier = constraint[0], Fraction(0)
        while (violation := self.violation(constraint)) > 0:
            shares = self._in_terms_of_active(normal)
            direction = {winner: Fraction(normal.get(winner, 0)) for winner in self.point}
            for share, active in zip(shares, self._normals, strict=True):
                for winner, coefficient in active.items():
                    direction[winner] -= share * coefficient
            length = sum(part * part for part in direction.values())
            steps = [(violation / length, -1)] if length else []
            steps += [(self._multipliers[k] / s, k) for k, s in enumerate(shares) if s > 0]
            step, released = min(steps)
            self.point = {w: payoff - step * direction[w] for w, payoff in self.point.items()}
            self._multipliers = [
                m - step * s for m, s in zip(self._multipliers, shares, strict=True)
            ]
            multiplier += step
            if released >= 0:
                del self._normals[released], self._multipliers[released]
        self._normals.append(normal)
        self._multipliers.append(multiplier)

    def _in_terms_of_active(self, normal: dict[int, int]) -> list[Fraction]:
        """Least squares over the active normals, by fraction-free elimination (Bareiss)."""
        table = [
            [sum(c * other.get(w, 0) for w, c in row.items()) for other in (*self._normals, normal)]
            for row in self._normals
        ]
        divisor = 1
        for place in range(len(table)):
            pivot_row, pivot = table[place], table[place][place]
            table = [
                row
                if row is pivot_row
                else [
                    (a * pivot - row[place] * b) // divisor
                    for a, b in zip(row, pivot_row, strict=True)
                ]
                for row in table
            ]
            divisor = pivot
        return [Fraction(row[-1], divisor) for row in table]

"""The group-minimal point of the core that is nearest to Vickrey, in exact arithmetic.

Winners' payoffs are in the core when no coalition could do better for the seller: for each set L of
winners, their payoffs sum to at most what L adds to the total. There are too many such constraints
to list, so a solve finds the most violated one, and the dual active-set method of Goldfarb and
Idnani takes it in.
"""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from operator import mul

from ..solver.base import Solver
from ..solver.parts import independent_groups
from ..solver.problem import Allocation, Problem

Payoffs = dict[int, Fraction]
_Constraint = tuple[dict[int, int], int]
"""Coefficients by winner, and the most that the weighted payoffs may sum to."""

_ROUNDED_TOTAL = 1 << 42
"""Rounded payoffs scale the weights up to about this sum, which the quick methods can all take."""


def core_payoffs(
    problem: Problem, optimum: Allocation, vickrey: Mapping[int, int], solver: Solver
) -> Payoffs:
    """The winners' payoffs with the greatest sum in the core, and of those nearest ``vickrey``."""
    total = problem.revenue(optimum)
    # Pulled far enough upwards, the nearest point has the greatest sum. By Cramer's rule this is.
    pull = (total + 1) * (len(vickrey) + 1) ** (2 * len(vickrey) + 2)
    projection = _Projection({winner: p + pull for winner, p in vickrey.items()})
    known: list[_Constraint] = [({winner: 1}, payoff) for winner, payoff in vickrey.items()]
    known += [({winner: -1}, 0) for winner in vickrey]
    grain = max(1, _ROUNDED_TOTAL // (1 + sum(sum(o.values()) for o in problem.bids.values())))
    while True:
        worst = max(known, key=projection.violation, default=None)
        if worst is not None and projection.violation(worst) > 0:
            projection.enforce(worst)
            continue
        exact = projection.point
        # Huge denominators make a slow solve, so it is kept for when rounded payoffs show nothing.
        rounded = {w: Fraction(math.floor(payoff * grain), grain) for w, payoff in exact.items()}
        for payoffs in (rounded, exact):
            coalition = best_coalition(problem, optimum, payoffs, solver)
            found = _separate_constraints(problem, optimum, coalition)
            if violated := [
                constraint for constraint in found if projection.violation(constraint) > 0
            ]:
                known += violated
                break
        else:
            return exact


def _separate_constraints(
    problem: Problem, optimum: Allocation, coalition: Allocation
) -> Iterator[_Constraint]:
    """One for each part of the change that could be made by itself.

    Together they imply the coalition's own, and in a large market they save most of the solves.
    """
    seating = problem.rows.seating
    moved = sorted({seat for seat, _ in optimum.items() ^ coalition.items()})
    parts = independent_groups({s: optimum.get(s, 0) | coalition.get(s, 0) for s in moved})
    # A limit can tie together seats that share no item, and so can their bidder.
    are_apart = problem.rows.is_plain and not seating.sizes
    for seats in parts if are_apart else [sorted(optimum | coalition)]:
        before, after = ({s: won[s] for s in seats if s in won} for won in (optimum, coalition))
        left_out = sorted(seating.bidders_of(before) - seating.bidders_of(after))
        yield dict.fromkeys(left_out, 1), problem.revenue(before) - problem.revenue(after)


def best_coalition(
    problem: Problem, optimum: Allocation, payoffs: Mapping[int, int | Fraction], solver: Solver
) -> Allocation:
    """The allocation that offers the seller most while its winners keep their payoffs."""
    scale = math.lcm(*(payoff.denominator for payoff in payoffs.values()))
    seating, reduced = problem.rows.seating, {}
    for seat, offers in problem.bids.items():
        if seating.bidder_of(seat) in seating.sizes:
            reduced[seat] = {bundle: weight * scale for bundle, weight in offers.items()}
        else:
            keeps = int(payoffs.get(seat, 0) * scale)
            reduced[seat] = {b: w * scale - keeps for b, w in offers.items() if w * scale > keeps}
    fees = {bidder: int(payoffs[bidder] * scale) for bidder in seating.sizes if bidder in payoffs}
    return solver.solve(problem.scaled(reduced, scale, fees), optimum)


class _Projection:
    """The point nearest to a target under the constraints enforced so far.

    The inverse of the active normals' Gram matrix is kept in integers, as its adjugate and
    determinant, and is updated as constraints come and go.
    """

    def __init__(self, target: Mapping[int, int]) -> None:
        self._numerators, self._denominator = dict(target), 1
        self._normals: list[dict[int, int]] = []
        self._multipliers: list[Fraction] = []
        self._adjugate: list[list[int]] = []
        self._determinant = 1

    @property
    def point(self) -> Payoffs:
        return {winner: Fraction(n, self._denominator) for winner, n in self._numerators.items()}

    def violation(self, constraint: _Constraint) -> int:
        """By how much the point breaks a constraint, in parts of its own denominator."""
        normal, limit = constraint
        return _dot(normal, self._numerators) - limit * self._denominator

    def enforce(self, constraint: _Constraint) -> None:
        normal, multiplier = constraint[0], Fraction(0)
        while True:
            # Both the shares and the direction are scaled by the determinant.
            overlaps = [_dot(active, normal) for active in self._normals]
            shares = [sum(map(mul, row, overlaps)) for row in self._adjugate]
            direction = {w: normal.get(w, 0) * self._determinant for w in self._numerators}
            for share, active in zip(shares, self._normals, strict=True):
                for winner, coefficient in active.items():
                    direction[winner] -= share * coefficient
            length = _dot(normal, direction)
            steps = [(self._multipliers[k] / s, k) for k, s in enumerate(shares) if s > 0]
            if length:
                steps.append((Fraction(self.violation(constraint), self._denominator * length), -1))
            step, released = min(steps)
            self._move(step, direction)
            self._multipliers = [
                m - step * s for m, s in zip(self._multipliers, shares, strict=True)
            ]
            multiplier += step * self._determinant
            if released < 0:
                self._activate(normal, multiplier, shares, length)
                return
            self._release(released)

    def _move(self, step: Fraction, direction: dict[int, int]) -> None:
        moved = {
            winner: n * step.denominator - step.numerator * direction[winner] * self._denominator
            for winner, n in self._numerators.items()
        }
        denominator = self._denominator * step.denominator
        common = math.gcd(denominator, *moved.values())
        self._numerators = {winner: n // common for winner, n in moved.items()}
        self._denominator = denominator // common

    def _activate(
        self, normal: dict[int, int], multiplier: Fraction, shares: list[int], length: int
    ) -> None:
        old = self._determinant
        self._adjugate = [
            [*((length * a + mine * s) // old for a, s in zip(row, shares, strict=True)), -mine]
            for row, mine in zip(self._adjugate, shares, strict=True)
        ]
        self._adjugate.append([*(-share for share in shares), old])
        self._determinant = length
        self._normals.append(normal)
        self._multipliers.append(multiplier)

    def _release(self, place: int) -> None:
        gone, old = self._adjugate.pop(place), self._determinant
        self._determinant = gone.pop(place)
        for row in self._adjugate:
            mine = row.pop(place)
            row[:] = [
                (a * self._determinant - mine * g) // old for a, g in zip(row, gone, strict=True)
            ]
        del self._normals[place], self._multipliers[place]


def _dot(sparse: Mapping[int, int], other: Mapping[int, int]) -> int:
    return sum(coefficient * other.get(winner, 0) for winner, coefficient in sparse.items())

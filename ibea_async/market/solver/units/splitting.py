"""Cutting a formula with units down, by bounds and by splitting, until RC2 can settle it."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import count, pairwise

import numpy as np
from numpy.typing import NDArray

from ...model.bulk.arrays import Flags, Numbers
from ...model.supply import UnitSupply
from ..attempt import Attempt
from ..effort import Effort
from ..formula import Clause, at_most_one, counted, units_taken
from ..problem import Allocation, Problem, entry_count, revenue
from ..sigint import with_sigint_deferred
from .relaxation import SCALE, Bound, UnitRelaxation

_Places = NDArray[np.intp]
_Branch = tuple[list[int], Flags]
"""The entries that are taken, and those that are still free."""

_RC2_ENTRIES = 24
_RC2_UNITS = 150
_MAX_CORES = 40


class UnitSplitter:
    def __init__(self, supply: UnitSupply, effort: Effort) -> None:
        self._supply = supply
        self._effort = effort
        self._lp: UnitRelaxation
        self._best: Allocation = {}
        self._revenue = 0
        self._stage = ""

    @staticmethod
    def least_effort(problem: Problem) -> int:
        return 2 * UnitRelaxation.effort_to_build(entry_count(problem))

    def solve(self, attempt: Attempt) -> str:
        """Some weight must be above 0."""
        problem, start = attempt.problem, attempt.best
        self._lp = UnitRelaxation(problem, self._supply, self._effort)
        self._best, self._revenue, self._stage = start, revenue(problem, start), "lp-bound"
        branches: list[_Branch] = [([], np.ones(len(self._lp.columns), bool))]
        root_of: Attempt | None = attempt
        try:
            while branches:
                branches += self._settle_or_split(*branches.pop(), root_of)
                root_of = None
        finally:
            attempt.offer(self._best)
        return self._stage

    def _settle_or_split(
        self, taken: list[int], free: Flags, root_of: Attempt | None
    ) -> list[_Branch]:
        lp = self._lp
        self._consider(taken)
        left = lp.supply - lp.quantities[taken].sum(axis=0)
        if not (free := free & (lp.quantities <= left).all(axis=1)).any():
            return []
        # If all that want an item take it in twos, an odd unit can never be sold.
        left -= left % np.gcd.reduce(lp.quantities[free], axis=0).clip(min=1)
        bound = lp.bound(free, left)
        ceiling = bound.ceiling + sum(lp.weights[taken].tolist()) * SCALE
        if root_of is not None:
            root_of.limit(ceiling // SCALE)
        self._round_off(taken, np.flatnonzero(free), left, bound)
        gap = ceiling - (self._revenue + 1) * SCALE
        places = np.flatnonzero(free & (bound.losses <= gap)) if gap >= 0 else np.zeros(0, int)
        if not len(places) or self._settle_with_rc2(taken, places, left, bound, gap):
            return []
        levels = bound.levels[places]
        urgency = (levels * (1 - levels) + 1e-6 * levels) * (1 + lp.quantities[places].sum(axis=1))
        chosen = int(places[urgency.argmax()])
        free = np.zeros_like(free)
        free[places] = True
        free[chosen] = False
        return [(taken, free), ([*taken, chosen], free & (lp.owners != lp.owners[chosen]))]

    def _round_off(self, taken: list[int], places: _Places, left: Numbers, bound: Bound) -> None:
        lp, chosen, served, units = self._lp, list(taken), set[int](), left.tolist()
        order = np.lexsort((bound.losses[places].astype(float), -bound.levels[places]))
        for place in places[order].tolist():
            bidder, bundle = lp.columns[place]
            wanted = self._supply.quantities(bundle)
            if bidder not in served and all(number <= units[item] for item, number in wanted):
                served.add(bidder)
                chosen.append(place)
                for item, number in wanted:
                    units[item] -= number
        self._effort.spend(len(places))
        self._consider(chosen)

    def _settle_with_rc2(
        self, taken: list[int], places: _Places, left: Numbers, bound: Bound, gap: int
    ) -> bool:
        if len(places) > _RC2_ENTRIES or self._lp.quantities[places].sum() > _RC2_UNITS:
            return False
        from ..maxsat.rc2 import OutOfCores, least_cost

        fresh = count(len(places) + 1)
        hard, soft = with_sigint_deferred(lambda _: self._losses(places, left, bound, fresh))
        try:
            model = least_cost(hard, soft, next(fresh), gap, _MAX_CORES, self._effort)
        except OutOfCores:
            return False
        self._stage = "rc2"
        chosen = [literal - 1 for literal in model or () if 0 < literal <= len(places)]
        self._consider(taken + places[chosen].tolist())
        return True

    def _losses(
        self, places: _Places, left: Numbers, bound: Bound, fresh: Iterator[int]
    ) -> tuple[list[Clause], list[tuple[Clause, int]]]:
        """Hard clauses, and soft ones that cost just what an allocation loses against the bound."""
        lp, hard, soft = self._lp, list[Clause](), list[tuple[Clause, int]]()
        by_owner: defaultdict[int, list[int]] = defaultdict(list)
        for variable, place in enumerate(places.tolist(), 1):
            by_owner[lp.owners[place]].append(variable)
            soft.append(([-variable], int(bound.losses[place])))
        for owner in sorted({*by_owner, *np.flatnonzero(bound.profits).tolist()}):
            hard += at_most_one(by_owner[owner], fresh)
            soft.append((by_owner[owner], int(bound.profits[owner])))
        columns = [lp.columns[place] for place in places.tolist()]
        by_item = units_taken(columns, self._supply, fresh, hard)
        for item, (units, price) in enumerate(
            zip(left.tolist(), bound.prices.tolist(), strict=True)
        ):
            taken = by_item.get(item, [])
            soft.append(([], price * max(0, units - len(taken))))
            if price and taken:
                unsold = [next(fresh) for _ in range(min(units, len(taken)))]
                hard += ([earlier, -later] for earlier, later in pairwise(unsold))
                hard += counted(taken + unsold, fresh, exactly=len(unsold))
                soft += (([-variable], price) for variable in unsold)
            elif len(taken) > units:
                hard += counted(taken, fresh, at_most=units)
        return hard, soft

    def _consider(self, places: list[int]) -> None:
        if (earned := sum(self._lp.weights[places].tolist())) > self._revenue:
            self._best, self._revenue = dict(self._lp.columns[place] for place in places), earned

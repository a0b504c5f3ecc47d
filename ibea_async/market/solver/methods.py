"""The ways to solve a problem. Each says which problems it suits, and `table.py` has their order.

What a method needs is imported only when it is first used, as the imports are slow.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cache, cached_property
from importlib import import_module
from operator import is_
from typing import TYPE_CHECKING

from ibea_async.support.collector import collector_paused

from .attempt import Attempt
from .cliques import Conflicts
from .effort import Effort
from .exhaustive import solve_exhaustively
from .few_winners import search_few_winners
from .inspection import by_counting, by_inspection
from .lone_items import LoneItems, split_off_lone
from .parts import independent_groups
from .problem import MOST_IN_64_BITS, Bids, Problem, dearest, entry_count, items_in, still_offered
from .rows import Rows
from .thinning import Thinner

if TYPE_CHECKING:
    from .compiled.engine import Engine
    from .maxsat.splitting import Splitter
    from .subsets import SubsetSolver

# In the units of `Effort`.
LOADING_EFFORT = 380_000
"""About what importing Numba and loading its cache costs."""
_MOST_FOR_AN_EARLY_SOLVE = 120_000
"""If one solve takes so much, the rest will pay for the loading."""
_MOST_WITH_FEW_ITEMS = 25_000
_FIRST_TURN = 100_000
_TURN_OF_FEW_WINNERS = 10_000
_TURN_OF_FEW_BIDDERS = 30_000_000
_MOST_OF_FEW_BIDDERS = 100
_GROWTH_OF_TURNS = 4
_TURN_OVER_LAST_SOLVE = 8
_LP_EFFORT_PER_ENTRY = 60
"""About what any method with an LP spends on large bids."""

_ENTRIES_WITHOUT_LP = 24
_LARGE_BID = 64
_FEW_ITEMS = 20
_CROWD = 256
_FEW_WINNERS = 5
_MOST_FOR_FEW_WINNERS = 2_000


@cache
def has_numba() -> bool:
    try:
        with collector_paused():
            import_module("numba")
    except (ImportError, OSError):  # Its LLVM library may be there and fail to load.
        return False
    return True


def _has_large_bid(problem: Problem) -> bool:
    return max(map(len, problem.bids.values()), default=0) >= _LARGE_BID


def _fits_in_64_bits(bids: Bids) -> bool:
    return sum(dearest(offers)[1] * len(offers) for offers in bids.values()) <= MOST_IN_64_BITS


class Team:
    """The methods of one row of the table, and what they share, for the problems of one sale."""

    def __init__(self, kinds: Sequence[type["Method"]], effort: Effort) -> None:
        self.effort = effort
        self.early_effort = float(LOADING_EFFORT if EarlyMaxSat in kinds else 0)
        """What may be spent in all before the compiled search is loaded."""
        self.usual_effort = 0.0
        """What a solve would take without `Subsets`, once some has been hard."""
        self.is_worth_loading = False
        """Whether the compiled search is loaded, or may as well be."""
        self.conflicts = Conflicts()
        self.thinner = Thinner()
        self.methods = [kind(self) for kind in kinds]
        self._subsets: SubsetSolver | None = None

    def solve(self, attempt: Attempt) -> str:
        for method in self.methods:
            if method.suits(attempt.problem) and (stage := method.solve(attempt)):
                return stage
        raise AssertionError("the last method of a row never hands over")

    def thinned(self, problem: Problem) -> Bids:
        return self.thinner.thinned(problem.bids) if problem.rows.is_packing else problem.bids

    @property
    def early_effort_left(self) -> float:
        return self.early_effort - self.effort.spent

    @cached_property
    def engine(self) -> "Engine":
        from .compiled.engine import Engine

        self.is_worth_loading = True
        return Engine(self.effort)

    def subsets(self, rows: Rows) -> "SubsetSolver":
        from .subsets import SubsetSolver

        self._subsets = self._subsets or SubsetSolver(rows.supply, self.effort)
        return self._subsets


class Method:
    def __init__(self, team: Team) -> None:
        self._team = team
        self._effort = team.effort

    def suits(self, problem: Problem) -> bool:
        return True

    def solve(self, attempt: Attempt) -> str | None:
        """Leave an optimum in the attempt and name its proof, or give None to hand over."""
        raise NotImplementedError


class Inspection(Method):
    """One row's price, or the bidders' own best offers, may prove an allocation at a glance."""

    def solve(self, attempt: Attempt) -> str | None:
        return attempt.settle(by_inspection(attempt.problem), "lp-bound")


class Counting(Method):
    """For bidders who would take any of many bundles alike, whom no search can tell apart."""

    _tries_left = 2

    def suits(self, problem: Problem) -> bool:
        return self._tries_left > 0 and problem.rows.is_plain and _has_large_bid(problem)

    def solve(self, attempt: Attempt) -> str | None:
        self._tries_left += 1 if (is_proved := by_counting(attempt)) else -1
        return "lp-bound" if is_proved else None


class FewWinners(Method):
    """For a packing whose only other limit is on the number of winners, if that is low."""

    _tries_left = 3

    def suits(self, problem: Problem) -> bool:
        most = problem.rows.most_entries
        is_few = most is not None and most <= _FEW_WINNERS and problem.rows.has_single_items
        return (
            is_few and self._tries_left > 0 and entry_count(problem.bids) <= _MOST_FOR_FEW_WINNERS
        )

    def solve(self, attempt: Attempt) -> str | None:
        self._tries_left -= 1
        with self._effort.within(_TURN_OF_FEW_WINNERS):
            search_few_winners(attempt, attempt.problem.rows.most_entries or 0, self._effort)
            self._tries_left += 1
            return "exhaustive"
        return None


class BySeats(Method):
    """What the methods for sales with seats share. They see the problem before any reduction."""

    def suits(self, problem: Problem) -> bool:
        return bool(problem.rows.seating.sizes)

    @cached_property
    def _lone_items(self) -> LoneItems:
        kinds = [type(method) for method in self._team.methods if not isinstance(method, BySeats)]
        return LoneItems(Team(kinds, self._effort).solve, self._effort)


class ByLoneItems(BySeats):
    """For a packing in which most seats want one item alone."""

    def suits(self, problem: Problem) -> bool:
        return problem.rows.is_packing and super().suits(problem)

    def solve(self, attempt: Attempt) -> str | None:
        return self._lone_items.solve(attempt)


class ByTierTables(BySeats):
    """For a few bidders with tiers, who alone tie many small parts together."""

    def solve(self, attempt: Attempt) -> str | None:
        rows = (problem := attempt.unreduced.problem).rows
        if rows.caps or rows.overdraft or rows.fees or not rows.seating.tiered:
            return None
        from .tier_tables import TierTables

        if (effort := (tables := TierTables(problem)).effort()) == math.inf:
            return None
        self._effort.spend(int(effort), is_done=True)
        return attempt.settle(tables.optimise(), "subsets")


class ByFewBidders(BySeats):
    """For a packing whose only limit is on the winners, if most seats want one item alone."""

    _is_hopeless = False

    def suits(self, problem: Problem) -> bool:
        return not self._is_hopeless and super().suits(problem)

    def solve(self, attempt: Attempt) -> str | None:
        bids, rows, _ = attempt.unreduced.problem
        most = rows.caps.max_winners if rows.caps and not rows.caps.mosts else None
        if most is None or rows.fees or rows.seating.tiered or not rows.has_single_items:
            return None
        if most > _MOST_OF_FEW_BIDDERS:
            return None
        if 2 * len(split_off_lone(bids, {})[1]) > len(bids) or not _fits_in_64_bits(bids):
            return None
        from .few_bidders import FewBidders

        with self._effort.within(_TURN_OF_FEW_BIDDERS):
            FewBidders(attempt, most, self._lone_items.solve, self._effort).search()
            return "branch-and-bound"
        self._is_hopeless = True
        return None


class MaxSat(Method):
    """It takes any rows and any weights, and never hands over."""

    _splitter: "Splitter | None" = None

    def solve(self, attempt: Attempt) -> str | None:
        bids = self._team.thinned(attempt.problem)
        problem, is_short = attempt.problem.having(bids), entry_count(bids) <= _ENTRIES_WITHOUT_LP
        if self._splitter is None and is_short and problem.rows.is_packing:
            from .maxsat.rc2 import OutOfCores
            from .maxsat.without_lp import solve_without_lp

            with suppress(OutOfCores):
                start = still_offered(bids, attempt.best)
                return attempt.settle(*solve_without_lp(problem, start, self._effort))
        if self._splitter is None or self._splitter.lp.columns.is_outdated(bids, problem.rows):
            from .maxsat.splitting import Splitter

            self._splitter = Splitter(attempt.problem.rows, self._effort)
        return self._splitter.solve(bids, attempt)


class EarlyMaxSat(MaxSat):
    """MaxSAT, until its work would have paid for loading a quicker method."""

    def suits(self, problem: Problem) -> bool:
        rows = problem.rows  # With units alone, `Subsets` is quicker and loads as little.
        return (rows.is_packing or not rows.is_plain) and self._team.early_effort_left >= 0

    def solve(self, attempt: Attempt) -> str | None:
        team, subsets = self._team, Subsets(self._team)
        if subsets.may_take_less(attempt.problem, LOADING_EFFORT):
            with self._effort.within(min(_MOST_WITH_FEW_ITEMS, team.early_effort_left)):
                return super().solve(attempt)
            if team.early_effort_left > 0 and subsets.takes_less(attempt.problem, LOADING_EFFORT):
                team.usual_effort = LOADING_EFFORT
                return subsets.solve(attempt)
        with self._effort.within(min(team.early_effort_left, _MOST_FOR_AN_EARLY_SOLVE)):
            return super().solve(attempt)
        team.early_effort = -math.inf  # It is over that budget, so it is time to load the rest.
        return None


class Subsets(Method):
    """For few items. Its effort is known beforehand, so it goes first if others would take more."""

    def suits(self, problem: Problem) -> bool:
        others = self._team.usual_effort and min(self._team.usual_effort, self._effort.left)
        if _has_large_bid(problem) and problem.rows.is_plain:
            others = max(others, _LP_EFFORT_PER_ENTRY * entry_count(problem.bids))
            return self._team.subsets(problem.rows).effort_for(problem.bids) <= others
        return others > 0 and self.takes_less(problem, others)

    def may_take_less(self, problem: Problem, effort: float) -> bool:
        """As far as can be told without loading NumPy, or making tables of a crowd's bids."""
        bids, is_packing = problem.bids, problem.rows.is_packing
        if not problem.rows.is_plain:
            return False
        if len(bids) * _LP_EFFORT_PER_ENTRY >= effort or (is_packing and len(bids) >= _CROWD):
            return False
        return not is_packing or items_in(bids).bit_count() <= _FEW_ITEMS

    def takes_less(self, problem: Problem, effort: float) -> bool:
        is_possible = self.may_take_less(problem, effort)
        return is_possible and self._team.subsets(problem.rows).effort_for(problem.bids) <= effort

    def solve(self, attempt: Attempt) -> str | None:
        bids, subsets = attempt.problem.bids, self._team.subsets(attempt.problem.rows)
        effort = int(subsets.effort_for(bids))
        self._team.usual_effort -= effort / 16  # So that the others are tried again.
        self._effort.spend(max(0, effort - _LP_EFFORT_PER_ENTRY * entry_count(bids)), is_done=True)
        return attempt.settle(subsets.optimise(bids), "subsets")


class Exhaustive(Method):
    """For problems too small to be worth loading anything for."""

    def suits(self, problem: Problem) -> bool:
        return problem.rows.is_packing and not (self._team.is_worth_loading and has_numba())

    def solve(self, attempt: Attempt) -> str | None:
        found = solve_exhaustively(self._team.thinned(attempt.problem))
        return attempt.settle(found, "exhaustive")


class Cliques(Method):
    """For large bundles that mostly conflict."""

    _is_hopeless = False

    def suits(self, problem: Problem) -> bool:
        return problem.rows.is_packing and not self._is_hopeless

    def solve(self, attempt: Attempt) -> str | None:
        team = self._team
        if (graph := team.conflicts.graph_if_dense(team.thinned(attempt.problem))) is None:
            return None
        self._effort.spend(len(graph.entries) ** 2 // 25, is_done=True)  # For making the graph.
        if team.early_effort_left > 0:  # In Python, until that would have paid for loading Numba.
            with self._effort.within(team.early_effort_left):
                graph.search(attempt, self._effort)
                return "clique"
        if sum(graph.weights) > MOST_IN_64_BITS or not has_numba():
            graph.search(attempt, self._effort)
        elif not team.engine.best_clique(graph, attempt):
            self._is_hopeless = True
            return None
        return "clique"


class Compiled(Method):
    """Branch and bound, which is the quickest on most problems once it is loaded."""

    def suits(self, problem: Problem) -> bool:
        return problem.rows.has_single_items and has_numba()

    def solve(self, attempt: Attempt) -> str | None:
        return self._team.engine.solve(self._team.thinned(attempt.problem), attempt)


class CpSat(Method):
    """The general method. Its cuts prove what symmetry hides from the others."""

    def suits(self, problem: Problem) -> bool:
        return _fits_in_64_bits(problem.bids)

    def solve(self, attempt: Attempt) -> str | None:
        from .cp_sat import solve_by_cp_sat

        return "cp-sat" if solve_by_cp_sat(attempt, self._effort) else None


class Mip(CpSat):
    """HiGHS suggests an answer, and CP-SAT proves or betters it."""

    def solve(self, attempt: Attempt) -> str | None:
        from .mip import suggestion_of_highs

        attempt.offer(suggestion_of_highs(attempt.problem, self._effort))
        self._effort.check()
        return super().solve(attempt) and "mip"


class StandIn(MaxSat):
    """MaxSAT, where the compiled search or the general method cannot take a problem."""

    def suits(self, problem: Problem) -> bool:
        return not (Compiled(self._team).suits(problem) and CpSat(self._team).suits(problem))


class Parts(Method):
    """Solves independent parts apart, and each again only when its bids have changed."""

    def __init__(self, team: Team) -> None:
        super().__init__(team)
        self._solved: dict[int, tuple[Attempt, str]] = {}  # By each part's first bidder.

    def suits(self, problem: Problem) -> bool:
        return problem.rows.is_plain

    def solve(self, attempt: Attempt) -> str | None:
        bids, found, stage = attempt.problem.bids, dict[int, int](), None
        groups = independent_groups({b: items_in({b: bids[b]}) for b in bids if bids[b]})
        for group in groups if len(groups) > 1 else ():
            part = attempt.problem.having({bidder: bids[bidder] for bidder in group})
            known = self._solved[group[0]][0].problem.bids if group[0] in self._solved else {}
            if list(known) != group or not all(map(is_, known.values(), part.bids.values())):
                fresh = Attempt(part, {b: attempt.best[b] for b in group if b in attempt.best})
                team = Team([type(method) for method in self._team.methods], self._effort)
                self._solved[group[0]] = fresh, team.solve(fresh)
            done, proof = self._solved[group[0]]
            found |= done.best
            stage = proof if stage in (None, "lp-bound") else stage  # A search tells more.
        return stage and attempt.settle(found, stage)


class InTurns(Method):
    """Nothing tells which of these a hard problem will yield to, so each gets ever longer turns.

    Whichever ended the last solve goes first, and for long enough to end one like it.
    """

    def __init__(self, team: Team) -> None:
        super().__init__(team)
        self._order: list[Method] = [Compiled(team), Parts(team), StandIn(team), CpSat(team)]
        self._first_turn = _FIRST_TURN

    def solve(self, attempt: Attempt) -> str | None:
        team, effort, subsets = self._team, self._effort, Subsets(self._team)
        turn = self._first_turn
        while True:
            for method in (method for method in self._order if method.suits(attempt.problem)):
                before, stage = effort.spent, None
                with effort.within(turn):
                    stage = method.solve(attempt)
                if stage:
                    self._order.sort(key=lambda other: other is not method)
                    team.usual_effort = (spent := effort.spent - before)
                    self._first_turn = max(self._first_turn, _TURN_OVER_LAST_SOLVE * spent)
                    return stage
                if effort.spent > before and subsets.takes_less(attempt.problem, 4 * turn):
                    team.usual_effort = 4 * turn
                    return subsets.solve(attempt)
            turn *= _GROWTH_OF_TURNS

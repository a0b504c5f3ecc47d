"""The ways to solve a problem. Each says which problems it suits, and `table.py` has their order.

What a method needs is imported only when it is first used, as the imports are slow.
"""

import math
from contextlib import suppress
from functools import cache, cached_property
from importlib import import_module
from typing import TYPE_CHECKING

from ibea_async.support.collector import collector_paused

from ..model.supply import Supply, UnitSupply
from .attempt import Attempt
from .cliques import Conflicts
from .effort import Effort
from .exhaustive import is_small, solve_exhaustively
from .inspection import by_inspection
from .maxsat.without_lp import solve_without_lp
from .problem import MOST_IN_64_BITS, Problem, dearest, entry_count, items_in, still_offered
from .thinning import Thinner

if TYPE_CHECKING:
    from .compiled.engine import Engine
    from .dynamic_program import SubsetSolver
    from .maxsat.splitting import Splitter
    from .units.grid import GridSolver
    from .units.splitting import UnitSplitter

# In the units of `Effort`.
LOADING_EFFORT = 380_000
"""About what importing Numba and loading its cache costs."""
_MOST_FOR_AN_EARLY_SOLVE = 120_000
"""If one solve takes so much, the rest will pay for the loading."""
_MOST_WITH_FEW_ITEMS = 25_000
_FIRST_TURN = 100_000
_GROWTH_OF_TURNS = 8
_RIVALS_SHARE_OF_A_TURN = 0.5
_EARLY_EFFORT_WITH_UNITS = 60_000
_EFFORT_OF_CP_SAT = 300_000
"""About what CP-SAT takes to load, and to solve a problem that splitting finds hard."""

_TINY_ENTRIES = 24
_LARGE_BID = 256
_LARGE_BID_WITH_UNITS = 64
_FEW_ITEMS = 20


@cache
def has_numba() -> bool:
    try:
        with collector_paused():
            import_module("numba")
    except (ImportError, OSError):  # Its LLVM library may be there and fail to load.
        return False
    return True


class Shared:
    """What the methods of one solver have in common."""

    def __init__(self, supply: Supply, effort: Effort) -> None:
        self.supply = supply
        self.effort = effort
        self.early_effort = float(LOADING_EFFORT)
        """What may be spent in all before the compiled search is loaded."""
        self.is_stuck_on_few_items = False
        self.is_worth_loading = False
        """Whether the compiled search is loaded, or may as well be."""
        self.conflicts = Conflicts()
        self._thinner = Thinner()

    def thinned(self, attempt: Attempt) -> Problem:
        return self._thinner.thinned(attempt.problem)

    @property
    def early_effort_left(self) -> float:
        return self.early_effort - self.effort.spent

    @cached_property
    def engine(self) -> "Engine":
        from .compiled.engine import Engine

        self.is_worth_loading = True
        return Engine(self.effort)

    @cached_property
    def subsets(self) -> "SubsetSolver":
        from .dynamic_program import SubsetSolver

        return SubsetSolver(self.effort)

    @cached_property
    def grid(self) -> "GridSolver":
        from .units.grid import GridSolver

        assert isinstance(self.supply, UnitSupply)
        return GridSolver(self.supply, self.effort)


class Method:
    def __init__(self, shared: Shared) -> None:
        self._shared = shared
        self._effort = shared.effort

    def suits(self, problem: Problem) -> bool:
        return True

    def prepare(self, problem: Problem) -> bool:
        """Load what problems like this one need, and say whether it expects to solve them."""
        return True

    def solve(self, attempt: Attempt, budget: float = math.inf) -> str | None:
        """Leave an optimum in the attempt and name its proof, or give None to hand over."""
        raise NotImplementedError


class Inspection(Method):
    """One row's price, or the bidders' own best offers, may prove an allocation at a glance."""

    def prepare(self, problem: Problem) -> bool:
        return by_inspection(problem, self._shared.supply) is not None

    def solve(self, attempt: Attempt, budget: float = math.inf) -> str | None:
        if (found := by_inspection(attempt.problem, self._shared.supply)) is None:
            return None
        attempt.offer(found)
        return "lp-bound"


class MaxSat(Method):
    """It takes any weights, and never hands over."""

    _splitter: "Splitter | None" = None

    def prepare(self, problem: Problem) -> bool:
        import_module(".maxsat.rc2", __package__)
        if entry_count(self._shared.thinned(Attempt(problem, {}))) > _TINY_ENTRIES:
            import_module(".maxsat.splitting", __package__)
        return True

    def solve(self, attempt: Attempt, budget: float = math.inf) -> str | None:
        problem = self._shared.thinned(attempt)
        if self._splitter is None and entry_count(problem) <= _TINY_ENTRIES:
            from .maxsat.rc2 import OutOfCores

            with suppress(OutOfCores):
                found, stage = solve_without_lp(
                    problem, still_offered(problem, attempt.best), self._effort
                )
                attempt.offer(found)
                return stage
        if self._splitter is None or self._splitter.is_cluttered(problem):
            from .maxsat.splitting import Splitter

            self._splitter = Splitter(self._effort)
        return self._splitter.solve(problem, attempt)


class EarlyMaxSat(MaxSat):
    """MaxSAT, until its work would have paid for loading a quicker method."""

    def suits(self, problem: Problem) -> bool:
        return self._shared.early_effort_left >= 0

    def solve(self, attempt: Attempt, budget: float = math.inf) -> str | None:
        shared, problem = self._shared, attempt.problem
        if len(problem) < _LARGE_BID and items_in(problem).bit_count() <= _FEW_ITEMS:
            with self._effort.within(min(_MOST_WITH_FEW_ITEMS, shared.early_effort_left)):
                return super().solve(attempt)
            # It is over that budget.
            if shared.early_effort_left > 0 and shared.subsets.adopt(problem, LOADING_EFFORT):
                shared.is_stuck_on_few_items = True
                return None
        with self._effort.within(min(shared.early_effort_left, _MOST_FOR_AN_EARLY_SOLVE)):
            return super().solve(attempt)
        shared.early_effort = -math.inf  # Over this one too, so it is time to load the rest.
        return None


class Subsets(Method):
    """For few items, and either a large bid or a problem on which MaxSAT has got stuck."""

    _has_had_large_bid = False

    def suits(self, problem: Problem) -> bool:
        self._has_had_large_bid = self._has_had_large_bid or (
            max(map(len, problem.values()), default=0) >= _LARGE_BID
        )
        has_cause = self._has_had_large_bid or self._shared.is_stuck_on_few_items
        return has_cause and self._shared.subsets.suits(problem)

    def solve(self, attempt: Attempt, budget: float = math.inf) -> str | None:
        subsets = self._shared.subsets
        if budget < math.inf and not subsets.adopt(attempt.problem, budget):
            return None
        attempt.offer(subsets.optimise(attempt.problem))
        return "subsets"


class Exhaustive(Method):
    """For problems too small to be worth loading anything for."""

    def suits(self, problem: Problem) -> bool:
        return not (self._shared.is_worth_loading and has_numba())

    def prepare(self, problem: Problem) -> bool:
        return self.solve(Attempt(problem, {})) is not None

    def solve(self, attempt: Attempt, budget: float = math.inf) -> str | None:
        problem = self._shared.thinned(attempt)
        if not is_small(problem) or (found := solve_exhaustively(problem)) is None:
            return None
        attempt.offer(found)
        return "exhaustive"


class Cliques(Method):
    """For large bundles that mostly conflict."""

    _is_hopeless = False

    def suits(self, problem: Problem) -> bool:
        return not self._is_hopeless

    def prepare(self, problem: Problem) -> bool:
        return False

    def solve(self, attempt: Attempt, budget: float = math.inf) -> str | None:
        if (graph := self._shared.conflicts.graph_if_dense(self._shared.thinned(attempt))) is None:
            return None
        if graph.is_heavy or not has_numba():
            graph.search(attempt, self._effort)
        elif not self._shared.engine.best_clique(graph, attempt):
            self._is_hopeless = True
            return None
        return "clique"


class EarlyCliques(Cliques):
    """The same in Python, until its work would have paid for loading the compiled search."""

    def suits(self, problem: Problem) -> bool:
        return self._shared.early_effort_left >= 0

    def solve(self, attempt: Attempt, budget: float = math.inf) -> str | None:
        if graph := self._shared.conflicts.graph_if_dense(attempt.problem):
            with self._effort.within(self._shared.early_effort_left):
                graph.search(attempt, self._effort)
                return "clique"
        return None


class Compiled(Method):
    """Branch and bound, which is the quickest on most problems once it is loaded."""

    def suits(self, problem: Problem) -> bool:
        return has_numba()

    def prepare(self, problem: Problem) -> bool:
        self._shared.engine.load()
        return True

    def solve(self, attempt: Attempt, budget: float = math.inf) -> str | None:
        budget = min(budget, self._effort.patience_left)
        return self._shared.engine.solve(self._shared.thinned(attempt), attempt, budget)


class CpSat(Method):
    """The general method. Its cuts prove what symmetry hides from the others."""

    def suits(self, problem: Problem) -> bool:
        return sum(dearest(o)[1] * len(o) for o in problem.values()) <= MOST_IN_64_BITS

    def solve(self, attempt: Attempt, budget: float = math.inf) -> str | None:
        from .cp_sat import solve_by_cp_sat

        budget = min(budget, self._effort.patience_left)
        is_proved = solve_by_cp_sat(attempt, self._shared.supply, self._effort, budget)
        return "cp-sat" if is_proved else None


class Mip(CpSat):
    """HiGHS suggests an answer, and CP-SAT proves or betters it."""

    def solve(self, attempt: Attempt, budget: float = math.inf) -> str | None:
        from .mip import suggestion_of_highs

        attempt.offer(suggestion_of_highs(attempt.problem, self._shared.supply, self._effort))
        self._effort.check()
        return super().solve(attempt) and "mip"


class InTurns(Method):
    """Nothing tells which of these a hard problem will yield to, so each gets ever longer turns.

    Whichever ended the last solve goes first, and for long enough to end one like it.
    """

    def __init__(self, shared: Shared) -> None:
        super().__init__(shared)
        self._compiled, self._general = Compiled(shared), CpSat(shared)
        self._order: list[Method] = [self._compiled, Subsets(shared), self._general]
        self._first_turn = _FIRST_TURN

    def prepare(self, problem: Problem) -> bool:
        return has_numba() and self._compiled.prepare(problem)

    def suits(self, problem: Problem) -> bool:
        return has_numba()

    def solve(self, attempt: Attempt, budget: float = math.inf) -> str | None:
        turn, leader, effort = self._first_turn, self._order[0], self._effort
        while True:
            for method in self._order:
                if method is self._general and not method.suits(attempt.problem):
                    # Only the compiled search is left, if even that can take such weights.
                    return self._compiled.solve(attempt)
                before = effort.spent
                share = 1 if method is leader else _RIVALS_SHARE_OF_A_TURN
                if stage := method.solve(attempt, turn * share):
                    self._order.sort(key=lambda other: other is not method)
                    needed = _GROWTH_OF_TURNS * (effort.spent - before)
                    self._first_turn = max(self._first_turn, needed)
                    return stage
            turn *= _GROWTH_OF_TURNS


class UnitMaxSat(Method):
    """MaxSAT for a sale with units. It takes any weights, and never hands over."""

    @cached_property
    def _splitter(self) -> "UnitSplitter":
        from .units.splitting import UnitSplitter

        assert isinstance(self._shared.supply, UnitSupply)
        return UnitSplitter(self._shared.supply, self._effort)

    def solve(self, attempt: Attempt, budget: float = math.inf) -> str | None:
        return self._splitter.solve(attempt)


class BriefUnitMaxSat(UnitMaxSat):
    """It is often quick, but can take for ever. So it gets what the next best method would take."""

    _early_effort = 0
    _usual_effort = 0
    """What a solve has lately taken, or was given up at."""

    def solve(self, attempt: Attempt, budget: float = math.inf) -> str | None:
        problem, before = attempt.problem, self._effort.spent
        # With large bids the LP bound is weak, and it would only use up its effort.
        has_small_bids = max(map(len, problem.values())) < _LARGE_BID_WITH_UNITS
        early = max(0, self._early_effort - before) * has_small_bids
        next_best = min(
            self._shared.grid.effort_for(problem), _effort_of_cp_sat(self._shared, problem)
        )
        is_only_hope = self._effort.patience_left < next_best  # Of a good allocation, if no proof.
        if not (early or is_only_hope) and next_best <= max(
            self._usual_effort, self._splitter.least_effort(problem)
        ):
            self._usual_effort -= self._usual_effort // 16  # So that it is tried again.
            return None
        stage = None
        with self._effort.within(max(early, next_best)):
            stage = super().solve(attempt)
        self._usual_effort = (self._effort.spent - before) * (1 if stage else 4)
        return stage


class EarlyUnitMaxSat(BriefUnitMaxSat):
    """The same, but it goes first whatever else might be quicker, until it has worked a little."""

    _early_effort = _EARLY_EFFORT_WITH_UNITS


class Grid(Method):
    """For few items with units."""

    def suits(self, problem: Problem) -> bool:
        effort = self._shared.grid.effort_for(problem)
        return effort < math.inf and effort <= _effort_of_cp_sat(self._shared, problem)

    def solve(self, attempt: Attempt, budget: float = math.inf) -> str | None:
        attempt.offer(self._shared.grid.optimise(attempt.problem))
        return "subsets"


def _effort_of_cp_sat(shared: Shared, problem: Problem) -> float:
    is_suited = CpSat(shared).suits(problem)
    return _EFFORT_OF_CP_SAT + 500 * entry_count(problem) if is_suited else math.inf

"""The quickest solver once it is loaded: exhaustive search, or compiled branch and bound."""

from functools import cache, cached_property
from importlib import import_module
from typing import TYPE_CHECKING

from ..support.collector import collector_paused
from .base import Solver
from .cliques import Conflicts, Graph
from .maxsat.solver import MaxSatSolver
from .problem import Allocation, Problem, still_offered
from .small import is_small, is_tiny, solve_small
from .thinning import Thinner

if TYPE_CHECKING:
    from .compiled.engine import Engine
    from .dynamic_program import SubsetSolver

_LARGE_BID = 256


@cache
def has_numba() -> bool:
    try:
        with collector_paused():
            import_module("numba")
    except (ImportError, OSError):  # Its LLVM library may be there and fail to load.
        return False
    return True


class SearchSolver(Solver):
    def __init__(self) -> None:
        super().__init__()
        self._thinner = Thinner()
        self._conflicts = Conflicts()
        self._maxsat = MaxSatSolver(self.effort)
        self._subsets: SubsetSolver | None = None
        self._engine: Engine | None = None
        self._wants_cliques = True

    def subset_solver_for(self, problem: Problem) -> "SubsetSolver | None":
        """The dynamic program, if it suits. Only a large bid is worth loading NumPy to find out."""
        if self._subsets is None and max(map(len, problem.values()), default=0) >= _LARGE_BID:
            from .dynamic_program import SubsetSolver

            self._subsets = SubsetSolver(self.effort)
        return self._subsets if self._subsets and self._subsets.suits(problem) else None

    def prepare(self, problem: Problem) -> None:
        if self.subset_solver_for(problem):
            return
        problem = self._thinner.thinned(problem)
        if (not is_small(problem) or solve_small(problem) is None) and has_numba():
            self._loaded_engine().optimise({0: {1: 1}}, {})  # Compiles, or loads the cache.
            self._loaded_engine().clear()

    def skip_exhaustive_search(self) -> None:
        """For a caller with so many auctions that loading the compiled search costs it nothing."""
        if has_numba():
            self._loaded_engine()

    def is_quick(self, problem: Problem) -> bool:
        return self._engine is None and is_tiny(problem)

    def interrupt(self) -> None:
        super().interrupt()
        if self._engine is not None:
            self._engine.interrupt()

    def optimise(self, problem: Problem, start: Allocation) -> tuple[Allocation, str]:
        if subsets := self.subset_solver_for(problem):
            return subsets.optimise(problem), "subsets"
        problem = self._thinner.thinned(problem)
        start = still_offered(problem, start)
        if self._engine is None and is_small(problem):
            found = solve_small(problem)
            if found is not None:
                return found, "exhaustive"
        graph = self._conflicts.graph_if_dense(problem) if self._wants_cliques else None
        if graph is not None and (found := self._best_clique(graph, start)) is not None:
            return found, "clique"
        if not has_numba():
            return self._maxsat.optimise(problem, start)
        found, stage = self._loaded_engine().optimise(problem, start)
        return (found, stage) if stage else self._cp_sat.optimise(problem, found)

    def _best_clique(self, graph: Graph, start: Allocation) -> Allocation | None:
        if not has_numba() or graph.is_heavy:
            return graph.search(start, self.effort)
        found = self._loaded_engine().best_clique(graph, start)
        self._wants_cliques = found is not None
        return found

    def _loaded_engine(self) -> "Engine":
        if self._engine is None:
            from .compiled.engine import Engine

            self._engine = Engine(self.effort)
            self.effort.check()
        return self._engine

    @cached_property
    def _cp_sat(self) -> Solver:
        from .cp_sat import CpSatSolver

        return CpSatSolver(self._maxsat)

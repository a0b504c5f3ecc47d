"""Winner determination: one weighted MaxSAT formula, and the ways to settle it."""

from os import PathLike
from pathlib import Path
from typing import get_args

from ..model.choices import SolverName
from ..model.errors import InputError
from ..model.supply import UnitSupply, supply_of
from ..support.text import quoted
from .base import Solver

SOLVERS = get_args(SolverName)


def make_solver(
    name: str = "auto", dump_wcnf: str | PathLike[str] | None = None, supply: tuple[int, ...] = ()
) -> Solver:
    """A solver by name, for a sale with the ``supply`` of its `Terms`."""
    if name not in SOLVERS:
        raise InputError(f"unknown solver {quoted(name)}: choose from {', '.join(SOLVERS)}")
    solver = _named(name, supply)
    solver.dump_wcnf = None if dump_wcnf is None else Path(dump_wcnf)
    return solver


def _named(name: str, supply: tuple[int, ...]) -> Solver:
    """Each is imported only when it is asked for, as the imports are slow."""
    if name == "mip":
        from .mip import MipSolver

        return MipSolver(_named("maxsat", supply))
    if isinstance(units := supply_of(supply), UnitSupply):
        from .units.solver import UnitSolver

        return UnitSolver(name, units)
    if name == "maxsat":
        from .maxsat.solver import MaxSatSolver

        return MaxSatSolver()
    if name == "search":
        from .search import SearchSolver

        return SearchSolver()
    from .auto import AutoSolver

    return AutoSolver()

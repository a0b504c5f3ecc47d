"""Winner determination: one weighted MaxSAT formula, and the ways to settle it."""

from os import PathLike
from pathlib import Path
from typing import get_args

from ..model.choices import SolverName
from ..model.errors import InputError
from ..support.text import quoted
from .base import Solver

SOLVERS = get_args(SolverName)


def make_solver(name: str = "auto", dump_wcnf: str | PathLike[str] | None = None) -> Solver:
    """A solver by name. Each is imported only when it is asked for, as the imports are slow."""
    solver: Solver
    if name == "auto":
        from .auto import AutoSolver

        solver = AutoSolver()
    elif name == "maxsat":
        from .maxsat.solver import MaxSatSolver

        solver = MaxSatSolver()
    elif name == "search":
        from .search import SearchSolver

        solver = SearchSolver()
    elif name == "mip":
        from .mip import MipSolver

        solver = MipSolver()
    else:
        raise InputError(f"unknown solver {quoted(name)}: choose from {', '.join(SOLVERS)}")
    solver.dump_wcnf = None if dump_wcnf is None else Path(dump_wcnf)
    return solver

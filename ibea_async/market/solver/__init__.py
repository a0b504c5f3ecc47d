"""Winner determination: a problem goes in, and a solution comes out."""

from collections.abc import Callable
from contextvars import ContextVar
from os import PathLike
from pathlib import Path
from typing import get_args

from ibea_async.support.text import quoted

from ..model.choices import SolverName
from ..model.errors import InputError
from .base import Solver

SOLVERS = get_args(SolverName)

on_new_solver: ContextVar[Callable[[Solver], None]] = ContextVar("", default=lambda solver: None)
"""Lets a command show the progress of solvers that are made far below it."""


def make_solver(name: str = "auto", dump_wcnf: str | PathLike[str] | None = None) -> Solver:
    if name not in SOLVERS:
        raise InputError(f"unknown solver {quoted(name)}: choose from {', '.join(SOLVERS)}")
    from .table import TableSolver

    solver = TableSolver(name)
    solver.dump_wcnf = None if dump_wcnf is None else Path(dump_wcnf)
    on_new_solver.get()(solver)
    return solver

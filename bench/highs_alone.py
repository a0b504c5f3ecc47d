"""`ibea`, with `--solver mip` cut down to HiGHS alone: a baseline that proves nothing."""

import runpy

from ibea_async.solver.mip import MipSolver

MipSolver.optimise = lambda solver, problem, start: (solver.suggestion(problem), "mip")
runpy.run_module("ibea_async", run_name="__main__")

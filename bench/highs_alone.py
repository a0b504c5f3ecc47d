"""`ibea`, with `--solver mip` cut down to HiGHS alone: a baseline that proves nothing."""

import runpy

from ibea_async.market.solver.methods import CpSat

CpSat.solve = lambda method, attempt: "unproved"
runpy.run_module("ibea_async", run_name="__main__")

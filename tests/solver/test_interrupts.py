"""Ctrl-C during a solve on the main thread. Each test has a process of its own to signal."""

import subprocess
import sys

import pytest

PRELUDE = """
import os, signal, sys, threading
import ibea_async as ibea
from ibea_async.market.solver.effort import Effort
from ibea_async.market.solver.problem import Problem
signal.signal(signal.SIGINT, signal.default_int_handler)

def is_interrupted(function, *arguments):
    try:
        function(*arguments)
    except KeyboardInterrupt:
        return True
    return False
"""
EPILOGUE = """
assert is_interrupted(signal.raise_signal, signal.SIGINT)
"""
NO_HANDLER_IN_C = """
import pycard, pysolvers
from pysat.solvers import Solver

def note(module, name, takes_sigint):
    function = getattr(module, name)
    def noted(*arguments):
        seen.add((name, bool(takes_sigint(*arguments))))
        return function(*arguments)
    setattr(module, name, noted)

seen = set()
note(pysolvers, "glucose3_solve_lim", lambda *a: a[-2] and not a[-1])
note(pycard, "itot_new", lambda *a: a[-1])
ibea.vcg(ibea.read_instance("example:spectrum"))
assert seen == {("glucose3_solve_lim", False), ("itot_new", False)}, seen
Solver(name="g3").solve_limited()  # The caller's own use of python-sat is as it was.
assert ("glucose3_solve_lim", True) in seen
"""
IN_EACH_FINALISER = """
from itertools import count
from ibea_async.market.solver.maxsat import rc2
from ibea_async.market.solver.rows import written_out

def solve():
    rows = written_out([((k, 1), ((k + 1) % 5, 1)) for k in range(5)], lambda row: 1)
    try:
        rc2.least_loss(rc2.Piece(range(5), [0] * 5, rows, [1] * 5), {gap}, {cores}, Effort())
    except rc2.OutOfCores:
        pass

def watch(frame, event, _):
    if event == "call" and frame.f_code.co_name == "__del__" and next(calls) == chosen:
        signal.raise_signal(signal.SIGINT)

for chosen in count():
    calls = count()
    sys.setprofile(watch)
    was_interrupted = is_interrupted(solve)
    sys.setprofile(None)
    if next(calls) <= chosen:
        break
    assert was_interrupted, chosen
assert chosen
"""
COMPILED = """
import random
from ibea_async.market.solver.attempt import Attempt
from ibea_async.market.solver.cliques import Graph
from ibea_async.market.solver.compiled import engine

engine._MAX_CLIQUE_NODES = 10**15
draw = random.Random(0)

def losses(count):
    engine._FIRST_ROOT_BUDGET = 10**17
    tree(count)

def tree(count):
    bundles = [sum(1 << item for item in draw.sample(range(150), 5)) for _ in range(count)]
    problem = {k: {bundle: draw.randint(90, 99)} for k, bundle in enumerate(bundles)}
    engine.Engine(Effort()).solve(problem, Attempt(Problem(problem), {}))

def clique(count):
    clashes = [draw.getrandbits(count) & draw.getrandbits(count) | 1 << k for k in range(count)]
    graph = Graph([(k, 1) for k in range(count)], [1] * count, clashes)
    attempt = Attempt(Problem({k: {1: 1} for k in range(count)}), {})
    engine.Engine(Effort()).best_clique(graph, attempt)

def signalled(search):
    def start(*arguments):
        if is_endless:
            threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
        return search(*arguments)
    return start

engine.branch_and_bound = signalled(engine.branch_and_bound)
engine.heaviest_clique = signalled(engine.heaviest_clique)
for solve in (tree, losses, clique):
    is_endless = False
    solve(2)  # Compiles, if need be.
    is_endless = True
    assert is_interrupted(solve, 800)
"""
GENERAL = """
import random
from ibea_async.market.solver import cp_sat, make_solver, mip  # Ctrl-C can spoil an import.
from ibea_async.market.solver.attempt import Attempt
from ibea_async.market.solver.methods import CpSat

draw = random.Random(0)
bundles = [sum(1 << item for item in draw.sample(range(150), 5)) for _ in range(800)]
problem = {k: {bundle: draw.randint(90, 99)} for k, bundle in enumerate(bundles)}
solver = make_solver("mip")
general = CpSat(solver.team)
for solve in (solver.solve, lambda problem: general.solve(Attempt(problem, {}))):
    threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    assert is_interrupted(solve, Problem(problem))
"""


def python(script):
    command = [sys.executable, "-c", PRELUDE + script + EPILOGUE]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")


def test_python_sat_is_never_let_take_sigint():
    python(NO_HANDLER_IN_C)


@pytest.mark.parametrize(("gap", "cores"), [(5, 60), (0, 60), (5, 0)])
def test_ctrl_c_is_not_lost_in_a_finaliser(gap, cores):
    python(IN_EACH_FINALISER.format(gap=gap, cores=cores))


def test_ctrl_c_stops_highs_and_cp_sat():
    python(GENERAL)


def test_ctrl_c_stops_a_compiled_search_that_would_not_end():
    python(COMPILED)

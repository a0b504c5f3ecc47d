"""What the default solver loads and reports, and the compiled cache."""

import json
import os
import resource
import shutil
import subprocess
import sys

import pytest

from ibea_async import read_instance, run, vcg
from tests.support import ROOT, SHARED, needs_shared, outcome_of

LOADED = """
import sys, ibea_async as ibea
for file in sys.argv[1:]:
    sale = ibea.read_instance(file)
    assert ibea.verify(sale, ibea.run(sale)).passed
print(sorted({"numba", "pysat"} & sys.modules.keys()))
"""
CLIQUE = """
from ibea_async.market.solver.attempt import Attempt
from ibea_async.market.solver.cliques import Graph
from ibea_async.market.solver.compiled.engine import Engine, heaviest_clique
from ibea_async.market.solver.effort import Effort
from ibea_async.market.solver.problem import Problem
attempt = Attempt(Problem({0: {1: 2}, 1: {3: 3}, 2: {2: 4}}), {})
Engine(Effort()).best_clique(Graph([(0, 1), (1, 3), (2, 2)], [2, 3, 4], [3, 7, 6]), attempt)
print(attempt.best)
print(len(heaviest_clique.stats.cache_hits))
"""


def python(script, *arguments, **options):
    command = [sys.executable, "-c", script, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def test_the_examples_use_maxsat_and_never_load_numba():
    names = [f"example:{file.stem}" for file in (ROOT / "ibea_async/files/examples").glob("*.*")]
    assert python(LOADED, *names) == ["['pysat']"]


@pytest.mark.parametrize("name", ["example-3", "spectrum"])
def test_the_result_says_that_rc2_searched(cli, name):
    assert " by rc2" in cli("run", f"example:{name}").out


@needs_shared
def test_paths_never_load_numba_and_regions_need_rc2():
    standard = SHARED / "instances" / "standard"
    assert "numba" not in python(LOADED, *(standard / f"paths-0{k}.cats" for k in (3, 7)))[0]
    assert run(read_instance(standard / "regions-04.cats")).stats.solver_stages["rc2"] > 0


@needs_shared
def test_the_dense_file():
    folder = SHARED / "instances" / "dense"
    expected = json.loads((folder / "expected.json").read_text())["dense.cats"]
    instance = read_instance(folder / "dense.cats")
    result = vcg(instance)
    welfare, payoffs = outcome_of(instance, result.allocation, result.payments)
    assert str(welfare) == expected["welfare"]
    assert {name: str(payoff) for name, payoff in payoffs.items() if payoff} == expected["payoffs"]


def test_a_stale_damaged_or_unwritable_cache_costs_only_a_compile(tmp_path):
    shutil.copytree(
        ROOT / "ibea_async", tmp_path / "ibea_async", ignore=shutil.ignore_patterns("__pycache__")
    )
    cache = tmp_path / "cache"

    def cache_hits(**options):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
        found, hits = python(CLIQUE, cwd=tmp_path, env=environment, **options)
        assert found == "{2: 2, 0: 1}"
        return int(hits)

    assert cache_hits(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9, 9))) == 0
    assert [cache_hits(), cache_hits()] == [0, 1]
    with next(cache.rglob("*.nbc")).open("r+b") as file:
        file.seek(4096)  # Within the machine code, where unpickling notices nothing.
        file.write(bytes(4096))
    assert [cache_hits(), cache_hits()] == [0, 1]
    with (tmp_path / "ibea_async/market/solver/compiled/losses.py").open("a") as file:
        file.write("# A fix.\n")
    assert cache_hits() == 0 and len(list(cache.rglob("*.nbc"))) == 1


def test_a_cached_file_is_used_only_if_whole_and_for_its_own_key(tmp_path):
    from ibea_async.market.solver.compiled.cache import _CheckedFiles

    files = _CheckedFiles(str(tmp_path), "function", None)
    files.save("one processor", b"code")
    [file] = tmp_path.iterdir()
    files.save("another", b"other code")
    [other] = set(tmp_path.iterdir()) - {file}
    whole = file.read_bytes()
    assert (files.load("one processor"), files.load("another")) == (b"code", b"other code")
    for damaged in (b"", whole[:-1], whole.replace(b"code", b"c0de"), other.read_bytes()):
        file.write_bytes(damaged)
        assert files.load("one processor") is None

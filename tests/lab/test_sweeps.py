import csv
import inspect
import io
import json
import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from ibea_async import InputError, Instance, lab, read_instance, run
from ibea_async.files.plugins.rules import find_rule
from ibea_async.lab import generate
from ibea_async.lab.sweeping import sweep
from ibea_async.lab.sweeping.jobs import text_of
from ibea_async.lab.sweeping.summary import summarise
from ibea_async.runtime.participants.think_times import parse_think
from tests.lab import broken_rules
from tests.support import example, ibea

BENCH = ["bench", "example:example-3", "--seeds", 2, "--increment", 5]


def simulated(report):
    return [(row["rule"], row["seconds"], row["bytes"]) for row in report["runs"]]


@pytest.mark.parametrize(
    ("model", "mean"),
    [
        ("fixed:2", 2),
        ("uniform:1,3", 2),
        ("exponential:2", 2),
        ("lognormal:2,0.5", 2.266),
        ("stragglers:1,0.25,5", 2),
        ("trace:times.csv", 2),
    ],
)
def test_think_models(tmp_path, monkeypatch, model, mean):
    monkeypatch.chdir(tmp_path)
    Path("times.csv").write_text("seconds\r\n0,5\r\n\r\n3.5\r\n", encoding="utf-16")
    parsed = parse_think(model)
    draws = [parsed.stream(0, str(name))() for name in range(4000)]
    assert sum(draws) / len(draws) == pytest.approx(mean, rel=0.06)


@pytest.mark.parametrize(
    "model", ["slow", "fixed", "fixed:-1", "fixed:nan", "uniform:3,1", "lognormal:1"]
)
def test_bad_think_models(model):
    with pytest.raises(InputError):
        parse_think(model)


def test_simulated_time_adds_thinking_and_both_ways_of_the_network():
    result = run(example("4a"), rule="sync", virtual_time=True, think="fixed:2", delay="fixed:0.25")
    assert result.stats.elapsed_seconds == 2.5 * result.stats.rounds


def test_certain_is_the_english_auction_on_one_item():
    instance = Instance.of({str(k): {"A": 70 + k} for k in range(30)})
    sync, certain = (
        run(instance, rule=rule, virtual_time=True, think="lognormal:1,1").stats.elapsed_seconds
        for rule in ("sync", "certain")
    )
    assert sync > 5 * certain


@pytest.mark.parametrize("rule", ["certain", "catch-up"])
def test_one_seed_gives_one_run_whatever_the_hash_seed(rule):
    def output(hash_seed, seed):
        options = ["--virtual-time", "--think", "lognormal:1,1", "--rule", rule, "--seed", seed]
        done = ibea(
            "run",
            "example:spectrum",
            *options,
            "--trace",
            "--json",
            env=os.environ | {"PYTHONHASHSEED": hash_seed},
        )
        return [
            line for line in (done.stderr + done.stdout).split("\n") if "solver_seconds" not in line
        ]

    assert output("1", 5) == output("2", 5) != output("1", 6)


@pytest.mark.parametrize("kind", ["regions", "paths", "scheduling", "unstructured"])
def test_generated_instances_repeat_and_read_back(cli, kind):
    for items in (1, 2, 13):
        assert (
            cli(
                "generate", kind, "--items", items, "--bidders", 6, "--seed", 4, "-o", "g.json"
            ).status
            == 0
        )
        cli("generate", kind, "--items", items, "--bidders", 6, "--seed", 4, "-o", "g.cats")
        instance = generate(kind, items=items, bidders=6, seed=4)
        assert read_instance("g.json") == instance != generate(kind, items=items, bidders=6, seed=5)
        assert list(read_instance("g.cats").bidders.values()) == list(instance.bidders.values())


def test_the_gain_is_a_paired_geometric_mean_with_students_interval(cli):
    rows = cli(*BENCH, "--rule", "eager", "--jobs", 1, "--json").json["runs"]
    for row, seconds in zip(rows, [8, 4, 16, 2], strict=True):
        row["seconds"] = seconds
    eager = summarise(rows)[1]
    assert eager["gain"] == pytest.approx(4)
    assert math.log(eager["gain_high"] / 4) == pytest.approx(12.706 * math.log(2))


def test_an_interrupted_sweep_resumes(cli, monkeypatch):
    measure, calls = sweep.measure, []

    def interrupted_once(*arguments):
        calls.append(arguments)
        if len(calls) == 4:
            raise SystemExit
        return measure(*arguments)

    monkeypatch.setattr(sweep, "measure", interrupted_once)
    with pytest.raises(SystemExit):
        cli(*BENCH, "--jobs", 1, "--json")
    assert len(cli(*BENCH, "--jobs", 1, "--json").json["runs"]) == 8
    assert len(calls) == 9 and not os.listdir()


def test_a_run_that_kills_its_worker_costs_only_itself(cli):
    done = cli(*BENCH, "--rule", f"{broken_rules.__file__}:dies,eager", "--jobs", 2, "--json")
    assert done.status == 1 and done.err.count("failed:") == 2
    assert [line["runs"] for line in json.loads(done.out)["summary"]] == [2, 0, 2]


def test_what_cannot_reach_a_worker_is_refused(tmp_path):
    def closure(view):
        return None

    # This one pickles by the name of a module that no other process has, as a notebook's does.
    (tmp_path / "unseen.py").write_text("def rule(view): return None")
    unseen = find_rule(f"{tmp_path}/unseen.py:rule")
    for options in (
        {"rules": closure},
        {"rules": lambda view: None},
        {"rules": (), "read": lambda name: example("4a")},
        {"rules": unseen},
    ):
        with pytest.raises(InputError, match="jobs=1"):
            lab.sweep("gsvm:1" if "read" in options else example("4a"), jobs=2, **options)


def test_a_dask_cluster_gives_the_same_figures(cli):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        remote = cli(*BENCH, "--scheduler", cluster.scheduler_address, "--json").json
    assert simulated(remote) == simulated(cli(*BENCH, "--jobs", 1, "--json").json)


def test_tables_csv_and_plots(cli):
    assert "gain over sync" in cli(*BENCH, "--jobs", 1, "--plot", "gains.png").out
    assert Path("gains.png").read_bytes().startswith(b"\x89PNG")
    cli("generate", "paths", "--items", 3, "--bidders", 3, "-o", "=1+1.json")
    rows = csv.DictReader(
        io.StringIO(cli("bench", "=1+1.json", "--jobs", 1, "--csv", "--runs").out)
    )
    assert {row["file"] for row in rows} == {"'=1+1.json"}


RULE_FILE = """
from ibea_async import Rule, Update
from sweep_settings import IS_EAGER

class Sometimes:
    calls = 0

    def __call__(self, view):
        self.calls += 1
        if IS_EAGER and self.calls < 40:
            best = view.best_allocation()
            return Update(holdings=best, raised=view.contenders - best.keys())

rule = Rule(Sometimes, personal_prices=True)
"""


def test_workers_run_the_text_that_the_sweep_began_with(cli):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    Path("mine.py").write_text(RULE_FILE)
    command, reports = [*BENCH, "--rule", "mine.py:rule", "--json"], []
    with distributed.LocalCluster(n_workers=1, threads_per_worker=3, **options) as cluster:
        for is_eager in (0, 1):
            Path("sweep_settings.py").write_text(f"IS_EAGER = {is_eager}")
            remote = ["--scheduler", cluster.scheduler_address, "--checkpoint", "kept"]
            reports.append(cli(*command, *remote).json)
    assert reports[0]["summary"][1]["gain"] < 1.05 < reports[1]["summary"][1]["gain"]
    for jobs in (1, 2):
        assert simulated(cli(*command, "--jobs", jobs).json) == simulated(reports[1])


def test_a_text_is_rebuilt_where_its_file_is_missing(tmp_path):
    (tmp_path / "gone.py").write_text("from gone_too import rule")
    (tmp_path / "gone_too.py").write_text("rule = lambda view: 7")
    text = text_of(f"{tmp_path}/gone.py:rule", "rule")
    for file in tmp_path.glob("*.py"):
        file.unlink()
    assert find_rule(text.reference()).update(None) == 7


@pytest.mark.parametrize(
    "line",
    [
        "from loose.deep.first import rule",
        "from loose.deep import first; rule = first.rule",
        "import loose.deep.first; rule = loose.deep.first.rule",
    ],
)
def test_a_text_has_what_it_imports_from_a_plain_folder_and_no_more(tmp_path, line):
    files = {
        "mine.py": line,
        "loose/deep/first.py": "from ..second import rule",
        "loose/second.py": "from . import third; rule = lambda view: third.ANSWER",
        "loose/third.py": "import json; ANSWER = 7",
    }
    for name, source in (files | {"loose/unused.py": "", "json/unrelated.py": ""}).items():
        (tmp_path / "own" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "own" / name).write_text(source)
    text = text_of(f"{tmp_path}/own/mine.py:rule", "rule")
    assert text.sources.keys() == files.keys()
    shutil.rmtree(tmp_path / "own")
    assert find_rule(text.reference()).update(None) == 7


def test_an_edit_in_a_plain_folder_renews_the_checkpoint(tmp_path):
    (tmp_path / "sweep_parts").mkdir()
    (tmp_path / "mine.py").write_text(RULE_FILE.replace("sweep_settings", "sweep_parts.settings"))
    options = {"rules": f"{tmp_path}/mine.py:rule", "seeds": 1, "increment": 5, "solver": "maxsat"}
    seconds = set()
    for is_eager in (0, 1):
        (tmp_path / "sweep_parts" / "settings.py").write_text(f"IS_EAGER = {is_eager}")
        seconds.add(lab.sweep(example("3"), checkpoint=tmp_path / "kept", **options)[1]["seconds"])
    assert len(seconds) == 2


def test_delays_are_swept_and_rows_say_what_ran(monkeypatch):
    solved, vcg = [], sweep.vcg
    monkeypatch.setattr(sweep, "vcg", lambda instance: solved.append(instance) or vcg(instance))
    think = ["fixed:1", "1=fixed:2"]
    rows = lab.sweep(
        example("4a"), rules="eager", think=think, delay=[None, 1], seeds=1, increment=5
    )
    assert [(row["rule"], row["prices"], row["delay"]) for row in rows] == [
        ("sync", "dynamic", None),
        ("eager", "personal", None),
        ("sync", "dynamic", "1"),
        ("eager", "personal", "1"),
    ]
    assert rows[2]["seconds"] - rows[0]["seconds"] == 2 * rows[0]["rounds"] < 2 * rows[0]["seconds"]
    assert len(solved) == 1 and len(lab.summarise(rows)) == 4


def test_a_range_of_model_seeds(cli):
    options = ["--rule", "sync", "--seeds", 1, "--increment", 20, "--jobs", 2, "--json"]
    rows = cli("bench", "gsvm:101-102", *options).json["runs"]
    assert [row["file"] for row in rows] == ["gsvm:101", "gsvm:102"]


@pytest.mark.parametrize("function", [lab.sweep, lab.summarise])
def test_help_explains_every_argument(function):
    for heading in (*inspect.signature(function).parameters, "Args", "Returns", "Raises"):
        assert f" {heading}:" in function.__doc__


def test_winners_and_losers_reveal_apart(cli):
    """x must pass y's last price of 50, which is one increment more, of a value of 200."""
    Path("two.csv").write_text("bidder,items,value\nx,A,200\ny,A,50\nz,A,1\n")
    options = ["--exact", "--think", "fixed:1", "--least-stride", 100, "--seeds", 1, "-j", 1]
    (_, run) = cli("bench", "two.csv", "--rule", "stride", *options, "--json").json["runs"]
    assert (run["winners_revealed"], run["losers_revealed"]) == (51 / 200, 1.0)
    assert (run["quotes_per_bidder"], run["most_quotes"]) == (2, 2)
    assert cli("bench", "two.csv", *options).refuses("needs a rule with strides")


SCRIPT = """
import atexit, sys
from ibea_async import lab
notes = open(sys.argv[1], "a")
if __name__ != "__main__":
    atexit.register(lambda: open(sys.argv[1] + ".bye", "w").close())
def mine(view):
    notes.write(".")
def main():
    print(len(lab.sweep("example:example-3", rules=[{rule}], seeds=2, jobs=2)))
{call}
"""


@pytest.mark.parametrize(
    ("rule", "call", "told"),
    [
        ("mine", "if __name__ == '__main__': main()", "4"),
        ("'eager'", "main()", "4"),
        ("mine", "main()", "needs an if __name__"),
    ],
)
def test_workers_load_a_script_only_for_what_it_defines(tmp_path, rule, call, told):
    (script := tmp_path / "study.py").write_text(SCRIPT.format(rule=rule, call=call))
    command = [sys.executable, script, notes := tmp_path / "notes"]
    (tmp_path / "sitecustomize.py").write_text("print('a banner', end='', flush=True)")
    noisy = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run(command, capture_output=True, text=True, timeout=60, env=noisy)
    assert done.stdout == f"a banner{told}\n" if told.isdigit() else told in done.stderr
    assert bool(notes.read_text()) == Path(f"{notes}.bye").exists() == call.startswith("if")

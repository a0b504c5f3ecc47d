"""Rules and strategies from an installed package, and from users' files."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from ibea_async import InputError
from ibea_async.files.plugins.rules import find_rule
from tests.support import ROOT, ibea


def install(folder, name, entry_points):
    (metadata := folder / f"{name}-1.dist-info").mkdir()
    (metadata / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text(entry_points, encoding="latin-1")


def searching(folder):
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)])}


def test_an_installed_package_adds_names_and_cannot_take_ours(tmp_path):
    (tmp_path / "theirs.py").write_text(
        "from bidders import limited\n"
        "idle = lambda view: None\n"
        "def fewer(text): return limited(int(text))\n"
        "fewer.argument = 'K'\n"
    )
    install(
        tmp_path,
        "theirs",
        "[ibea_async.rules]\nidle = theirs:idle\nsync = theirs:missing\n"
        "[ibea_async.strategies]\nfewer = theirs:fewer\n",
    )

    def run(*options):
        return ibea("run", "example:example-4a", "--exact", *options, env=searching(tmp_path))

    assert "Revenue 20" in run("--rule", "idle", "--strategy", "fewer:2").stdout
    assert run("--rule", "sync").returncode == 0
    assert "idle" in run("--rule", "unknown").stderr
    assert "fewer:K" in run("--strategy", "fewer").stderr


def test_malformed_entry_points_harm_only_themselves(tmp_path):
    install(tmp_path, "a", "[ibea_async.rules]\nodd = a b!\n[ibea_async.strategies]\nodd =\n")
    install(tmp_path, "b", "[ibea_async.rules]\nbare\n")
    install(tmp_path, "c", "[console_scripts]\ncafé = c:main\n")

    def run(*options):
        return ibea("run", "example:example-4a", "--exact", *options, env=searching(tmp_path))

    assert "Revenue 20" in run().stdout
    for option, name in (("--rule", "odd"), ("--strategy", "odd"), ("--rule", "bare")):
        done = run(option, name)
        assert (done.returncode, done.stderr.count("\n")) == (2, 1) and name in done.stderr
    # Numba reads all entry points too, when compiled code is first called.
    script = "import ibea_async.market.solver.compiled.cache, numba; numba.njit(lambda: 1)()"
    subprocess.run([sys.executable, "-c", script], env=searching(tmp_path), check=True)


def test_a_file_imports_the_module_beside_it_and_edits_are_seen(tmp_path):
    for folder, answer in (("one", 1), ("one", 2), ("two", 3), ("one", 2), ("one", 4)):
        (tmp_path / folder).mkdir(exist_ok=True)
        Path(tmp_path, folder, "beside_a_rule.py").write_text(f"ANSWER = {answer}")
        Path(tmp_path, folder, "rule.py").write_text(
            "from beside_a_rule import ANSWER\nrule = lambda view: ANSWER"
        )
        assert find_rule(f"{tmp_path / folder}/rule.py:rule").update(None) == answer


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(InputError, match="catch-up"):
        find_rule("hasty")


SCRIPT = """
import ibea_async as ibea
from ibea_async import lab

if __name__ == "__main__":
    sale = ibea.read_instance("example:example-4a")
    assert ibea.run(sale, strategy="limited:1").stats.rounds
    import bidders
    assert bidders.IS_MINE and ibea.run(sale, strategy="proxy").stats.rounds
    rows = lab.sweep(sale, rules=(), seeds=2, solver="maxsat", jobs=2)
    assert [row.get("error") for row in rows] == [None, None], rows
"""


@pytest.mark.parametrize("file", ["bidders.py", "bidders/__init__.py"])
def test_a_script_keeps_its_own_bidders_module_and_our_strategies(tmp_path, file):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("IS_MINE = True")
    (tmp_path / "script.py").write_text(SCRIPT)
    subprocess.run([sys.executable, tmp_path / "script.py"], check=True, timeout=120)


@pytest.mark.parametrize("strategy", ["proxy", "bidders.py:Mine", "bidders:Mine"])
def test_a_bidders_file_in_the_working_directory_hides_nothing(tmp_path, strategy):
    (tmp_path / "bidders.py").write_text("from bidders import Straightforward as Mine")
    done = ibea("run", "example:example-4a", "--exact", "--strategy", f"1={strategy}", cwd=tmp_path)
    assert "Revenue 20" in done.stdout, done.stderr


def test_a_shadowed_package_offers_no_names(tmp_path):
    for folder, name in (("newer", "kept"), ("older", "removed")):
        (tmp_path / folder).mkdir()
        install(tmp_path / folder, "twice", f"[ibea_async.rules]\n{name} = twice:rule\n")
    both = searching(f"{tmp_path / 'newer'}{os.pathsep}{tmp_path / 'older'}")
    refusal = ibea("run", "example:example-2", "--rule", "unknown", env=both).stderr
    assert "kept" in refusal and "removed" not in refusal


WITH_TEXT = """
from ibea_async import Rule, Stride

plain = Rule(lambda view: None)

def fixed(text):
    percent, floor = text.split(",")
    return Rule(lambda view: None, stride=Stride(percent, int(floor)))
"""


def test_a_rule_in_a_file_takes_text_wherever_a_rule_goes(cli):
    Path("a:b").mkdir()
    Path("a:b/mine.py").write_text(WITH_TEXT)
    short, long = "a:b/mine.py:fixed:0,100", "a:b/mine.py:fixed:0,900"
    assert find_rule(short).stride.floor == 100
    options = ["example:spectrum", "--exact", "--rule"]
    sweep = cli("bench", *options, f"{short},eager,{long}", "--seeds", 1, "-j", 2, "--json")
    lines = {line["rule"]: line for line in sweep.json["summary"]}
    assert [(name, line["exact"]) for name, line in lines.items()] == [
        ("sync", False),
        (short, True),
        ("eager", False),
        (long, True),
    ]
    assert lines[short]["quotes_per_bidder"] > 3 * lines[long]["quotes_per_bidder"]
    assert lines[short]["payoff_error"] == 0 < lines["sync"]["payoff_error"]
    assert cli("init", "sale", "--from", *options, short).status == 0
    assert f"{Path('a:b/mine.py').resolve()}:fixed:0,100" in Path("sale/auction.toml").read_text()
    assert cli("run", *options, "a:b/mine.py:plain:1").refuses("takes no ':1'")
    assert cli("run", *options, "a:b/mine.py:fixed").refuses("add it, after a colon")
    assert "ValueError" in cli("run", *options, "a:b/mine.py:fixed:1").err

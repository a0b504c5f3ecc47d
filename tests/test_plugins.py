"""Rules and strategies from an installed package, and from users' files."""

import os
from pathlib import Path

import pytest

from ibea_async import InputError
from ibea_async.rules import find_rule
from tests.support import ibea


def test_an_installed_package_adds_names_and_cannot_take_ours(tmp_path):
    (tmp_path / "theirs.py").write_text(
        "from bidders import limited\n"
        "idle = lambda view: None\n"
        "def fewer(text): return limited(int(text))\n"
        "fewer.argument = 'K'\n"
    )
    (metadata := tmp_path / "theirs-1.dist-info").mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text(
        "[ibea_async.rules]\nidle = theirs:idle\nsync = theirs:missing\n"
        "[ibea_async.strategies]\nfewer = theirs:fewer\n"
    )

    def run(*options):
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        return ibea("run", "example:example-4a", "--exact", *options, env=environment)

    assert "Revenue 20" in run("--rule", "idle", "--strategy", "fewer:2").stdout
    assert run("--rule", "sync").returncode == 0
    assert "idle" in run("--rule", "unknown").stderr
    assert "fewer:K" in run("--strategy", "fewer").stderr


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

"""Every example in the manual runs, page by page, in an empty folder."""

import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.*?)")?\n(.*?)^```', re.M | re.S)
RUNNABLE = [page for page in PAGES if re.search("^```(python|console)", page.read_text(), re.M)]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def shell(command):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "PYTHONUTF8": "1"}
    return subprocess.Popen(
        ["bash", "-c", command], stdout=subprocess.PIPE, encoding="utf-8", env=environment
    )


def output_of(process):
    output = process.communicate(timeout=120)[0]
    assert process.returncode == 0, process.args
    return output


@pytest.mark.parametrize("page", RUNNABLE, ids=name_of)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for language, title, body in BLOCK.findall(page.read_text()):
        if title == "three terminals":
            with socket.create_server(("127.0.0.1", 0)) as probe:
                body = body.replace("7300", str(probe.getsockname()[1]))
            terminals = [shell(f"exec {line}") for line in body.splitlines()]
            try:
                assert all("pays" in output_of(terminal).lower() for terminal in terminals)
            finally:
                for terminal in terminals:
                    terminal.kill()
        elif title:
            Path(title).write_text(body)
        elif language == "python":
            exec(body, namespace)
        elif language == "console":
            for example in re.split(r"^\$ ", body, flags=re.M)[1:]:
                command, _, expected = example.partition("\n")
                pattern = ".*".join(map(re.escape, re.split(r"\n?\.\.\.\n?", expected)))
                output = output_of(shell(command))
                assert re.fullmatch(pattern, output, re.S), f"{command}\n{output}"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall("^#+ (.*)", linked.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings]


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "README.md"
    listed = {index.parent / target for target in re.findall(r"\]\((.*?)\)", index.read_text())}
    assert set(index.parent.rglob("*.md")) - listed == {index}

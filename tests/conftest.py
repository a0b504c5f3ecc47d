import json
import subprocess
import sys

import pytest
from attrs import frozen
from hypothesis import settings

from ibea_async.cli.main import execute

pytest.register_assert_rewrite("tests.support", "tests.actors.harness", "tests.simulation")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=300
)
settings.load_profile("seeded")


@frozen
class Finished:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    def refuses(self, *phrases, status=2):
        assert (self.status, self.out, self.err.count("\n")) == (status, "", 1), self.err
        return all(phrase in self.err for phrase in phrases)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command line in this process, in an empty working directory."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = execute(list(map(str, arguments)))
        return Finished(status, *capsys.readouterr())

    return run


@pytest.fixture
def start():
    """Starts a command as a process, which is killed when the test ends."""
    started = []

    def popen(*arguments, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(
            subprocess.Popen(
                [sys.executable, "-m", "ibea_async", *map(str, arguments)], **pipes | options
            )
        )
        return started[-1]

    yield popen
    for process in started:
        process.kill()
        process.communicate()

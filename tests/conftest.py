import gc
import json
import os
import shutil
import signal
import subprocess
import warnings

import pytest
from attrs import frozen
from hypothesis import settings

from ibea_async import InputWarning, read_instance
from ibea_async.cli.main import execute
from tests.forking import IBEA, Forked

pytest.register_assert_rewrite("tests.support", "tests.actors.harness", "tests.simulation")

# A shell ignores Ctrl-C in a background job, and the tests' servers would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Numba and the other libraries leave many objects, which each full collection would walk.
gc.set_threshold(20_000, 20, 50)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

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
def read(tmp_path):
    """Gives the instance in some text or bytes, and the warnings."""

    def write_and_read(content, **options):
        (tmp_path / "bids").write_bytes(content if isinstance(content, bytes) else content.encode())
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            instance = read_instance(tmp_path / "bids", **options)
        return instance, "\n".join(str(warning.message) for warning in caught)

    return write_and_read


@pytest.fixture
def start():
    """Starts a command as a process, which is killed when the test ends."""
    started = []

    def popen(*arguments, **options):
        if options:
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
            started.append(subprocess.Popen([*IBEA, *map(str, arguments)], **pipes | options))
        else:
            started.append(Forked(*arguments))
        return started[-1]

    yield popen
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture(scope="module")
def browser():
    """For one module only, since Playwright keeps an asyncio loop running in this thread."""
    # The first takes far less processor time than the others.
    names = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
    if (path := next(filter(None, map(shutil.which, names)), None)) is None:
        give_up = pytest.fail if os.environ.get("IBEA_REQUIRE_BROWSER") else pytest.skip
        give_up("there is no chromium or google-chrome on the PATH")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def open_page(browser):
    """Opens a link as on a phone of its own. An error in any script fails the test."""
    pages, errors = [], []

    def open_link(link, prepare=lambda page: None):
        page = browser.new_page(viewport={"width": 390, "height": 800}, ignore_https_errors=True)
        page.on("pageerror", errors.append)
        prepare(page)
        pages.append(page)
        page.goto(link)
        return page

    yield open_link
    for page in pages:
        page.close()
    assert not errors

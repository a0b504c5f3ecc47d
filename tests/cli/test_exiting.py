"""A command ends in the ordinary way, unless it has abandoned work."""

import os
import signal

import pytest

import ibea_async
from tests.actors.test_fairness import DUEL, free_address, needs_full_device
from tests.support import ibea

RULE = """
import atexit

atexit.register(lambda: open("farewell", "w").close())

class Logging:
    def __init__(self):
        self.log, self.cycle = open("rule.log", "w"), self
        self.log.write("started")

    def __call__(self, view):
        view.best_allocation()
"""
COLLECTING = """
import gc, sys
from bidders import Straightforward

class Own(Logging):
    def __init__(self, values, terms):
        super().__init__()
        self.bid = Straightforward(values, terms).bid

write = sys.stdout.write
sys.stdout.write = lambda text: (gc.collect(), write(text))[1]
"""
LOGGING_FUNCTION = """
log = open("rule.log", "a")

def rule(view):
    log.write("called")
"""
STUCK = """
import atexit, threading

atexit.register(threading.Event().wait)

class Stuck:
    def __init__(self, values, terms):
        pass

    def bid(self, quote):
        threading.Event().wait()
"""


@pytest.mark.parametrize("rule", ["mine.py:Logging", "mine:Logging"])
def test_a_rules_own_log_is_flushed_and_atexit_runs(tmp_path, rule):
    (tmp_path / "mine.py").write_text(RULE)
    done = ibea("run", "example:spectrum", "--increment", "20%", "--rule", rule, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert (tmp_path / "rule.log").read_text() == "started" and (tmp_path / "farewell").exists()


@pytest.mark.parametrize("option", ["--rule=mine.py:Logging", "--strategy=Challenger=mine.py:Own"])
def test_so_too_if_garbage_is_collected_while_the_result_is_printed(tmp_path, option):
    (tmp_path / "mine.py").write_text(RULE + COLLECTING)
    done = ibea("run", "example:spectrum", "--increment", "20%", option, cwd=tmp_path)
    assert (done.returncode, (tmp_path / "rule.log").read_text()) == (0, "started")


def test_so_too_when_a_server_is_stopped_by_ctrl_c(tmp_path, start):
    (tmp_path / "mine.py").write_text(RULE.replace('open("', f'open("{tmp_path}/'))
    sale = ibea_async.init(tmp_path / "sale", DUEL, rule=f"{tmp_path}/mine.py:Logging", no_tls=True)
    server = start("serve", sale.auction_file, "--listen", "127.0.0.1:0", cwd=tmp_path)
    assert "listening" in server.stderr.readline()
    server.send_signal(signal.SIGINT)
    assert server.wait(30) == 130
    assert (tmp_path / "rule.log").read_text() == "started" and (tmp_path / "farewell").exists()


def test_a_strategy_that_is_still_thinking_does_not_hold_up_the_exit(tmp_path, start):
    (tmp_path / "stuck.py").write_text(STUCK)
    sale = ibea_async.init(tmp_path / "sale", ibea_async.Instance.of({"ann": {"A": 3}}), deadline=1)
    address = free_address()
    start("serve", sale.auction_file, "--listen", address)
    options = ["--connect", address, "--strategy", f"{tmp_path}/stuck.py:Stuck"]
    bidder = start("bid", sale.bidder_files["ann"], *options, cwd=tmp_path)
    assert (bidder.communicate(timeout=30)[0], bidder.returncode) == (
        "ann wins nothing and pays 0\n",
        0,
    )


def test_a_sweeps_workers_flush_a_rules_log_too(tmp_path):
    (tmp_path / "mine.py").write_text(LOGGING_FUNCTION)
    options = ["--rule", "mine.py:rule", "--seeds", 2, "--jobs", 2, "--solver", "maxsat"]
    assert ibea("bench", "example:example-4a", *options, cwd=tmp_path).returncode == 0
    assert "called" in (tmp_path / "rule.log").read_text()


@needs_full_device
@pytest.mark.parametrize("command", ["run", "vcg"])
def test_a_result_that_cannot_be_written_is_one_error(start, command):
    buffered = {key: value for key, value in os.environ.items() if key != "PYTHONUNBUFFERED"}
    with open("/dev/full", "w") as full:
        process = start(command, "example:example-2", "--json", stdout=full, env=buffered)
    assert (process.communicate(timeout=30)[1].count("\n"), process.returncode) == (1, 1)

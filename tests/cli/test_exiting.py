"""A command ends in the ordinary way, unless it has abandoned work."""

import signal

import pytest

import ibea_async
from tests.actors.test_fairness import DUEL, free_address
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


def test_so_too_when_a_server_is_stopped_by_ctrl_c(tmp_path, start):
    (tmp_path / "mine.py").write_text(RULE.replace('open("', f'open("{tmp_path}/'))
    sale = ibea_async.init(tmp_path / "sale", DUEL, rule=f"{tmp_path}/mine.py:Logging", no_tls=True)
    server = start("serve", sale.auction_file, "--listen", "127.0.0.1:0")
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
    bidder = start("bid", sale.bidder_files["ann"], *options)
    assert (bidder.communicate(timeout=30)[0], bidder.returncode) == (
        "ann wins nothing and pays 0\n",
        0,
    )

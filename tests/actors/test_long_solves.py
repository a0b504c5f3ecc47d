"""A solve that does not end must not hold up the operator, or be blamed on the bidders."""

import json
import subprocess
import sys
import threading
from decimal import Decimal
from pathlib import Path
from random import Random

import pytest

import ibea_async as ibea
from ibea_async.cli import solve_progress
from ibea_async.market.solver import make_solver
from ibea_async.market.solver.attempt import Attempt
from ibea_async.market.solver.problem import Problem
from ibea_async.market.solver.table import TableSolver
from tests.actors.test_sales import audited, new_sale, served
from tests.journal.test_journal import forge

THREE = ibea.Instance.of({"Ann": {"A": 9}, "Bob": {"A": 5}, "Cy": {"A": 7}})
SOLVING = threading.Event()


@pytest.fixture
def release(monkeypatch):
    """Each solve goes on until this is called, or it is stopped."""
    SOLVING.clear()
    free, optimise = threading.Event(), TableSolver.optimise

    def endlessly(solver, attempt):
        SOLVING.set()
        while not free.wait(0.01):
            solver.effort.check()
        return optimise(solver, attempt)

    monkeypatch.setattr(TableSolver, "is_quick", lambda solver, problem: False)
    monkeypatch.setattr(TableSolver, "optimise", endlessly)
    yield free.set
    free.set()


def is_solving_with_all_bids_in(status):
    """The opening step runs in a thread too, and awaits nobody yet."""
    has_begun = SOLVING.is_set() and (status["solving_seconds"] or 0) > 0.1
    return has_begun and not any(bidder["awaited"] for bidder in status["bidders"].values())


async def test_cancel_stops_the_solve_and_is_in_the_journal(tmp_path, release):
    sale = new_sale(tmp_path, THREE, rule="stride")
    async with served(sale) as running:
        assert (await running.admin("status"))["solving_seconds"] is None
        running.start(["Ann"])
        running.start(["Bob", "Cy"], think=0.2)  # So that their bids wait in the inbox.
        await running.until(is_solving_with_all_bids_in)
        assert (await running.admin("cancel"))["state"] == "cancelled"
    release()
    assert running.result.cancelled and audited(sale).cancelled
    assert all(outcome.cancelled for outcome in running.outcomes.values())


@pytest.mark.parametrize("is_restarted", [False, True])
async def test_other_orders_overtake_the_solve(tmp_path, release, is_restarted):
    sale = new_sale(tmp_path, THREE, rule="sync")
    async with served(sale) as running:
        running.start(THREE.bidders)
        await running.until(is_solving_with_all_bids_in)
        await running.admin("deadline", seconds=500.0)
        await running.admin("silence", name="Cy")
        status = await running.admin("pause")
        assert status["solving_seconds"] and status["bidders"]["Cy"]["silenced"]
        assert (status["state"], status["deadline"]) == ("paused", 500)
        if is_restarted:
            running.nursery.cancel_scope.cancel()
        else:
            release()
            await running.until(lambda status: status["solving_seconds"] is None)
            await running.admin("resume")
    if is_restarted:
        release()
        async with served(sale) as running:
            assert (await running.admin("resume"))["bidders"]["Cy"]["late"]
            running.start(THREE.bidders)
    assert running.result.payments == audited(sale).payments == {"Ann": 5}


async def test_a_bid_that_came_before_a_silence_counts(tmp_path, release):
    sale = new_sale(tmp_path, ibea.Instance.of({"Ann": {"A": 9}, "Cy": {"B": 7}}), rule="stride")
    async with served(sale) as running:
        running.start(["Ann"])
        running.start(["Cy"], think=0.2)
        await running.until(is_solving_with_all_bids_in)
        await running.admin("silence", name="Cy")
        release()
    assert running.result.allocation == audited(sale).allocation == {"Ann": ("A",), "Cy": ("B",)}


@pytest.mark.parametrize("verb", ["resume", "cancel"])
async def test_a_paused_sale_does_not_close(tmp_path, release, verb):
    sale = new_sale(tmp_path, ibea.Instance.of({"Ann": {"A": 9}}))
    async with served(sale) as running:
        running.start(["Ann"])
        await running.until(is_solving_with_all_bids_in)
        await running.admin("pause")
        release()
        await running.until(lambda status: status["solving_seconds"] is None)
        assert (await running.admin("status"))["state"] == "paused" and not running.outcomes
        await running.admin(verb)
    payments = {} if verb == "cancel" else {"Ann": 0}
    assert running.result.payments == audited(sale).payments == payments
    if verb == "resume":
        late = {"operator": "cancel", "time": 99, "mid_step": True}
        forge(tmp_path / "auction.journal", lambda records: records.append(late))
        with pytest.raises(ibea.AuctionError, match="had already closed"):
            audited(sale)


def test_a_served_sale_loads_its_solvers_before_it_opens(tmp_path):
    script = """
import sys, trio, ibea_async as ibea
from functools import partial
sale = ibea.init(sys.argv[1], ibea.Instance.of({"Ann": {"A+B+C+D+E+F+G": 1}}), no_tls=True)
async def main():
    async with trio.open_nursery() as nursery:
        await nursery.start(partial(ibea.serve_async, sale.auction_file, listen="127.0.0.1:0"))
        engine = sys.modules["ibea_async.market.solver.compiled.engine"]
        print(len(engine.branch_and_bound.signatures), "ortools" in sys.modules)
        nursery.cancel_scope.cancel()
trio.run(main)
"""
    done = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True)
    assert done.stdout == "1 True\n", done.stderr


def test_vcg_out_of_time_gives_no_payments(cli):
    random = Random(0)
    bundles = ("+".join(f"i{item}" for item in random.sample(range(150), 5)) for _ in range(900))
    rows = [f"b{k},{bundle},{random.randint(900, 1000)}" for k, bundle in enumerate(bundles)]
    Path("hard.csv").write_text("\n".join(["bidder,items,value", *rows]))
    done = cli("vcg", "hard.csv", "--time-limit", "1.5", "--json")
    found, sale = json.loads(done.out), ibea.read_instance("hard.csv")
    assert done.status == 1 and "NOT PROVED" in done.err
    assert found.keys() == {"out_of_time", "allocation", "welfare", "welfare_bound"}
    assert sale.welfare(found["allocation"]) == int(found["welfare"]) < int(found["welfare_bound"])
    sold = [item for items in found["allocation"].values() for item in items]
    assert len(sold) == len(set(sold))
    table = cli("vcg", "hard.csv", "--time-limit", "0").out
    assert "NOT PROVED" in table and not {"Winner", "Pays", "Revenue"} & set(table.split())


def test_vcg_with_the_allocation_proved_and_no_time_for_payments(cli, monkeypatch):
    optimise = TableSolver.optimise

    def slow_after_the_first(solver, attempt):
        while solver.solves > 1:
            solver.effort.check()
        return optimise(solver, attempt)

    Path("sale.csv").write_text("bidder,items,value\na,A,10\nb,A,7\nc,B,5\n")
    command = ("vcg", "sale.csv", "--reserve", "B=5", "--json", "--time-limit")
    whole = cli(*command, "60").json
    monkeypatch.setattr(TableSolver, "optimise", slow_after_the_first)
    done = cli(*command, "0.8")
    found = json.loads(done.out)
    assert done.status == 1 and "payments" in whole and "payments" not in found
    assert found["welfare"] == found["welfare_bound"] == whole["welfare"]


def test_a_bar_shows_the_best_total_and_the_bound_of_a_long_solve(monkeypatch):
    monkeypatch.setattr(solve_progress, "_LONG_SECONDS", 0)
    with solve_progress.watching_solves() as progress:
        solver = make_solver()
    assert str(progress) == ""
    solver.in_money = lambda revenue: Decimal(revenue) / 2
    solver.running = Attempt(Problem({0: {1: 5}, 1: {1: 7}}), {0: 1})
    assert str(progress) == "; best total so far 2.5, bound 6"

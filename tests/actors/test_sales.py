"""Sales through the public functions: the operator, reserves, restarts and slips."""

import asyncio
import json
import math
import shutil
import sqlite3
from contextlib import asynccontextmanager, closing, suppress
from functools import partial
from pathlib import Path, PureWindowsPath
from random import Random

import pytest
import trio

import ibea_async as ibea
from bidders import DemandBidder
from ibea_async.api.running import Experiment
from ibea_async.runtime.actors.operator_port import call_operator_port
from ibea_async.runtime.journal.replay import audit
from ibea_async.runtime.journal.store import file_uri, read_journal
from ibea_async.runtime.participants.strategies import find_strategy
from ibea_async.runtime.sale_folder.configuration import read_bidder_config
from tests.actors.harness import Peer
from tests.economics.test_reserves import assert_is_vickrey_with_seller, reserved_instance
from tests.journal.test_journal import FIXTURES
from tests.support import assert_is_vickrey, example, random_instance


class Served:
    def __init__(self, sale, nursery):
        self.sale, self.nursery, self.log, self.heard, self.outcomes = sale, nursery, [], [], {}
        self.result = self.address = None

    async def bid(self, name, **options):
        file = self.sale.bidder_files[name]
        options = {"connect": self.address, "log": self.heard.append} | options
        self.outcomes[name] = await ibea.bid_async(file, **options)

    def start(self, names, **options):
        for name in names:
            self.nursery.start_soon(partial(self.bid, name, **options))

    async def admin(self, verb, **arguments):
        return await call_operator_port(
            self.sale.auction_file.with_suffix(".operator"), verb, **arguments
        )

    async def until(self, condition):
        while not condition(await self.admin("status")):
            await trio.sleep(0.01)

    async def old_bidder(self, name, **more):
        """A connection that logs in as version 1 did, with no features unless they are given."""
        peer = Peer(await trio.open_tcp_stream("127.0.0.1", int(self.address.split(":")[1])))
        token = read_bidder_config(self.sale.bidder_files[name]).token
        await peer.send(type="hello", version=1, name=name, token=token, **more)
        return peer


@asynccontextmanager
async def served(sale, **options):
    with trio.fail_after(100):
        async with trio.open_nursery() as nursery:
            running = Served(sale, nursery)
            keep = partial(setattr, running, "result")
            options = {
                "listen": "127.0.0.1:0",
                "log": running.log.append,
                "on_close": keep,
            } | options
            running.address = await nursery.start(
                partial(ibea.serve_async, sale.auction_file, **options)
            )
            yield running


def new_sale(folder, instance, **options):
    return ibea.init(folder, instance, **{"exact": True, "no_tls": True} | options)


def audited(sale):
    return audit(sale.auction_file.with_suffix(".journal")).auction.result(0)


@pytest.mark.parametrize(
    "rule", ["sync", "certain", "eager", "catch-up", "batch:0.002", "stride:20"]
)
@pytest.mark.filterwarnings("ignore::ibea_async.InputWarning")
async def test_reserves_served_equal_brute_force_and_the_audit_agrees(tmp_path, rule):
    for seed in range(5):
        instance = reserved_instance(Random(f"{rule}{seed}"))
        sale = new_sale(tmp_path / str(seed), instance, rule=rule, increment=1)
        async with served(sale) as running:
            running.start(instance.bidders, think="uniform:0,0.005")
        assert_is_vickrey_with_seller(instance, running.result)
        paid = {
            name: outcome.payment for name, outcome in running.outcomes.items() if outcome.items
        }
        assert paid == running.result.payments == audited(sale).payments


async def test_a_program_that_does_not_know_of_reserves_is_refused(tmp_path):
    async with served(new_sale(tmp_path, example("4a").with_reserves(10))) as running:
        peer = await running.old_bidder("1")
        async with peer.stream:
            assert "reserve prices" in (await peer.receive())["reason"]
        running.nursery.cancel_scope.cancel()


async def test_a_pause_stops_quotes_and_deadlines_and_survives_a_restart(tmp_path):
    sale = new_sale(tmp_path, example("3"), deadline=30)
    async with served(sale) as first:
        assert (await first.admin("status"))["state"] == "waiting"
        first.start("123", think=0.01)
        await first.until(lambda status: status["bids"] > 20)
        await first.admin("extend", seconds=1000.0)
        paused = await first.admin("pause")
        await trio.sleep(0.3)
        later = await first.admin("status")
        assert (later["state"], later["bids"]) == ("paused", paused["bids"])
        assert not any(bidder["awaited"] for bidder in later["bidders"].values())
        assert sum("paused" in line for line in first.heard) == 3
        first.nursery.cancel_scope.cancel()
    assert not list(tmp_path.glob("*-wal")) and not list(tmp_path.glob("*.operator"))
    async with served(sale) as second:
        second.start("123")
        await second.until(lambda status: all(b["connected"] for b in status["bidders"].values()))
        before = await second.admin("status")
        await trio.sleep(0.1)
        assert before == await second.admin("status") and before["bids"] == paused["bids"]
        assert (await second.admin("resume"))["state"] == "open"
    assert_is_vickrey(example("3"), second.result)
    assert audited(sale).payments == second.result.payments
    with read_journal(tmp_path / "auction.journal") as (_, records):
        assert [r["operator"] for r in records if "operator" in r] == ["extend", "pause", "resume"]


async def test_an_extension_lengthens_only_the_open_deadlines_and_is_kept(tmp_path):
    def left(status):
        return status["bidders"]["2"]["seconds_left"]

    sale = new_sale(tmp_path, example("2"), deadline=50)
    for has_extended in (False, True):
        async with served(sale, join_window=0.01) as running:
            running.start("1")
            await running.until(lambda status: status["bids"] == 1)
            if not has_extended:
                assert left(await running.admin("status")) <= 50
                await running.admin("extend", seconds=1000.0)
                assert "the auction is open; absent: 2" in running.log
            assert 1000 < left(await running.admin("status")) < 1056
            if has_extended:
                running.start("2", think=0.05)
                await running.until(lambda status: 0 < (left(status) or 0) <= 50)
            running.nursery.cancel_scope.cancel()


async def test_a_new_token_drops_the_old_one_for_good(tmp_path):
    sale = new_sale(tmp_path, example("2"))
    leaked = shutil.copy(sale.bidder_files["1"], tmp_path / "leaked.toml")
    configuration = sale.auction_file.read_text()
    async with served(sale) as running:
        peer = await running.old_bidder("1")
        await running.until(lambda status: status["bidders"]["1"]["connected"])
        reply = await ibea.admin_async(sale.auction_file, "new-token", "1")
        async with peer.stream:
            assert (await peer.until("error"))["code"] == "login"
        running.nursery.cancel_scope.cancel()
    assert read_bidder_config(sale.bidder_files["1"]).token == reply["token"]
    assert reply["token"].encode() not in (tmp_path / "auction.journal").read_bytes()
    sale.auction_file.write_text(configuration)  # As if the change to it had been lost.
    async with served(sale) as running:
        with pytest.raises(ibea.AuctionError, match="token is wrong"):
            await ibea.bid_async(leaked, connect=running.address)
        running.start("12")
    assert_is_vickrey(example("2"), running.result)


async def test_the_operator_port_needs_its_secret(tmp_path):
    sale = new_sale(tmp_path, example("2"))
    async with served(sale) as running:
        file = tmp_path / "auction.operator"
        assert file.stat().st_mode & 0o777 == 0o600
        token = read_bidder_config(sale.bidder_files["1"]).token
        (tmp_path / "guess").write_text(
            json.dumps(json.loads(file.read_text()) | {"secret": token})
        )
        with pytest.raises(ibea.AuctionError, match="secret is wrong"):
            await call_operator_port(tmp_path / "guess", "pause")
        assert (await running.admin("status"))["state"] == "waiting"
        running.nursery.cancel_scope.cancel()


@pytest.mark.parametrize("min_bidders", [1, 2])
async def test_a_sale_never_opens_with_too_few(tmp_path, min_bidders):
    sale = new_sale(tmp_path, example("4a"), deadline=2)
    async with served(sale, join_window=0.01, min_bidders=min_bidders, linger=math.inf) as running:
        running.start("12"[1:min_bidders])
        await trio.sleep(0.3)
        assert (await running.admin("status"))["state"] == "waiting"
        running.start("1")
        await running.until(lambda status: status["state"] == "closed")
        running.start("23"[min_bidders - 1 :])
    assert any("missed the deadline" in line for line in running.heard)
    assert any("yet to open" in line for line in running.heard) == (min_bidders == 2)
    assert "3" in running.result.silent


async def test_a_bidder_hears_what_a_person_needs(tmp_path):
    class Mistaken:
        def __init__(self, values, terms):
            self.refused = reasons.append

        def bid(self, quote):
            return ibea.Bid([] if reasons else [ibea.Entry(1, 3)])

    reasons, sale = [], new_sale(tmp_path, example("4a"))
    (tmp_path / "mine.csv").write_text("Lot;Bid\nA;30,5\n")
    with pytest.warns(
        ibea.InputWarning, match=r"30\.5 for 'A' is not a multiple of the increment 10"
    ):
        async with served(sale) as running:
            running.start("1", values=tmp_path / "mine.csv")
            running.start("2", strategy=Mistaken)
            running.start("3")
    assert reasons == ["on 'A', an entry of kind ask cannot have price 30 at ask 0"]
    assert any("you are out" in line for line in running.heard)


async def test_one_who_passes_is_told_that_an_earlier_bid_may_win(tmp_path):
    class Quitter:
        def __init__(self, values, terms):
            pass

        def bid(self, quote):
            return ibea.Bid([ibea.Entry(1, quote.asks[1])] * (quote.asks[1] <= 3))

    heard, values = [], {"1": {"A": 9}, "2": {"B": 9}, "3": {"A+B": 5}}
    async with served(new_sale(tmp_path, ibea.Instance.of(values), rule="sync")) as running:
        running.start("1", strategy=Quitter, log=heard.append)
        running.start("23")
    assert running.outcomes["1"].items == ("A",) and running.result.prices["1"] == 3
    assert "may still win" in heard[-1] and not any("you are out" in line for line in heard)


def demand_strategy(table, terms):
    def demand(quote):
        surplus = {b: v - terms.amount(quote.asks[terms.bundle(b)]) for b, v in table.items()}
        best = max([0, *surplus.values()])
        return {b: table[b] for b in table if surplus[b] == best}

    return DemandBidder(demand, terms)


def bids_with_a_restart(instance, strategy, rule, at, **options):
    """The payments, and how often the last bidder was quoted. It starts afresh at one quote."""
    made = []

    class Restarting:
        def __init__(self, values, terms):
            self.start = partial(find_strategy(strategy), values, terms)
            self.bidder = self.start()

        def bid(self, quote):
            if len(made) == at:
                self.bidder = self.start()
                if hasattr(self.bidder, "resumed"):
                    self.bidder.resumed(experiment.auction.ledger.past(len(instance.bidders) - 1))
            made.append(self.bidder.bid(quote))
            return made[-1]

    strategies = {list(instance.bidders)[-1]: Restarting}
    timing = {"virtual_time": True, "think": "lognormal:1,1", "solver": "search"}
    experiment = Experiment(instance, {"rule": rule, "strategy": strategies, **timing, **options})
    return experiment.run().payments, len(made)


@pytest.mark.parametrize(
    "strategy", ["straightforward", "proxy", "limited:2", "shade:0.8", demand_strategy]
)
@pytest.mark.parametrize("exact", [True, False])
def test_a_restart_at_any_quote_changes_no_payment(strategy, exact):
    for seed in range(20 if strategy is demand_strategy else 6):
        instance, rule = (
            random_instance(Random(seed), cents=not exact),
            ("sync", "certain", "catch-up")[seed % 3],
        )
        run = partial(bids_with_a_restart, instance, strategy, rule, exact=exact, increment=1)
        payments, quotes = run(at=None)
        assert [run(at=at)[0] for at in range(quotes)] == [payments] * quotes, seed


async def test_a_served_demand_bidder_restarts_at_each_quote(tmp_path):
    instance = ibea.Instance.of(
        {"p": {"B": 39}, "q": {"B": 86, "A+B": 66}, "r": {"B": 19, "A+B": 66}}
    )

    async def restarting(running):
        def one_quote_only(table, terms):
            bidder, answered = demand_strategy(table, terms), []
            answer = bidder.bid

            def bid(quote):
                if answered:
                    raise ibea.AuctionError("killed")
                answered.append(quote)
                return answer(quote)

            bidder.bid = bid
            return bidder

        while "r" not in running.outcomes:
            with suppress(ibea.AuctionError):
                await running.bid("r", strategy=one_quote_only)

    async with served(
        new_sale(tmp_path, instance, exact=False, increment=10, rule="sync")
    ) as running:
        running.start("pq")
        await restarting(running)
    assert running.log.count("r joined") + sum("r joined again" in line for line in running.log) > 7
    assert running.result.payments == {"q": 60}


@pytest.mark.parametrize("rule", ["certain", "catch-up"])
async def test_a_half_finished_version_1_journal_resumes(tmp_path, rule):
    shutil.copytree(FIXTURES / rule, tmp_path, dirs_exist_ok=True)
    with closing(sqlite3.connect(tmp_path / "auction.journal", isolation_level=None)) as database:
        database.executescript("DELETE FROM steps WHERE number > 9; UPDATE auction SET steps = 9")
    files = {path.stem: path for path in (tmp_path / "bidders").iterdir()}
    sale = ibea.Sale(tmp_path / "auction.toml", files, None)
    async with served(sale) as running:
        running.start(files)
    assert running.result.payments == audited(sale).payments == {"1": 25, "2": 25}


def test_the_audit_leaves_no_files_and_reads_a_log_without_its_index(cli, tmp_path):
    shutil.copy(FIXTURES / "certain" / "auction.journal", "done.journal")
    assert cli("audit", "done.journal").status == 0
    with closing(sqlite3.connect("done.journal", isolation_level=None)) as database:
        assert [path.name for path in tmp_path.iterdir()] == ["done.journal"]
        database.execute("DELETE FROM steps WHERE number > 9")
        database.execute("UPDATE auction SET steps = 9")
        for suffix in ("", "-wal"):
            shutil.copy(f"done.journal{suffix}", f"copy.journal{suffix}")
    assert cli("audit", "copy.journal").refuses("no fault in 9 steps", status=1)
    assert not Path("copy.journal-shm").exists()
    assert file_uri(PureWindowsPath(r"\\host\share\a b")) == "file:////host/share/a%20b"


def test_under_asyncio_the_error_says_what_to_do():
    with pytest.raises(ibea.InputError, match=r"asyncio\.to_thread"):
        asyncio.run(ibea.run_async(example("2")))

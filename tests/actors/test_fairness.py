"""Stalls, large bids, slow links, revoked logins and broken logs must cost no bidder its bid."""

import json
import os
import re
import signal
import threading
import time
from contextlib import asynccontextmanager, suppress
from itertools import combinations, islice
from pathlib import Path
from random import Random

import pytest
import trio
import trio.testing

import ibea_async as ibea
from bidders import Straightforward
from ibea_async.market.mechanism import ledger
from ibea_async.market.model.bulk.tables import EntryTable, PriceTable
from ibea_async.market.solver.base import Solver
from ibea_async.runtime.actors import slow_messages
from ibea_async.runtime.actors.clocks import Deadlines, Timing
from ibea_async.runtime.actors.connections import Limits
from ibea_async.runtime.actors.reconnecting import bid_remotely
from ibea_async.runtime.channels.channel import CONNECTION_ERRORS
from ibea_async.runtime.channels.tcp import Link, dial_to
from ibea_async.runtime.messages.definitions import BidMessage, Hello
from ibea_async.runtime.messages.limits import MAX_BID_BYTES, MAX_QUOTE_BYTES
from ibea_async.runtime.messages.msgpack_codec import decode_from_auctioneer, encode
from ibea_async.support.uptime import Uptime
from tests.actors.harness import Peer, bid_honestly, serving
from tests.actors.test_access import INSTANCE, auction_with_a_free_seat
from tests.actors.test_processes import steps_in
from tests.actors.test_sales import audited, new_sale, served
from tests.support import assert_is_vickrey, example, free_address

DUEL = ibea.Instance.of({"ann": {"A": 3}, "bob": {"A": 2}})


async def until(condition):
    while not condition():
        await trio.sleep(0.01)


def test_bids_sent_while_the_server_is_stopped_are_in_time(tmp_path, start):
    sale, address = new_sale(tmp_path, DUEL, deadline=2, no_tls=False), free_address()
    server = start("serve", sale.auction_file, "--listen", address, "--json")
    for file in sale.bidder_files.values():
        start("bid", file, "--connect", address, "--think", 0.4)
    while not steps_in(tmp_path):
        assert server.poll() is None
        time.sleep(0.01)
    server.send_signal(signal.SIGSTOP)
    time.sleep(3)
    server.send_signal(signal.SIGCONT)
    result = json.loads(server.communicate(timeout=60)[0])
    assert "silent" not in result and result["payments"] == {"ann": "2"}


async def test_a_stall_leaves_a_bidder_the_time_that_it_had_and_no_more(tmp_path):
    async with serving(tmp_path, DUEL, Timing(deadline=2, linger=0)) as running:
        ann, _ = await running.connect("ann"), await running.connect("bob")
        await ann.until("quote")
        time.sleep(2.5)
        await trio.sleep(0.5)
        await ann.send(type="bid", quote=1, entries=[[[0], 0, "ask"]])
    assert (running.results[0].silent, running.results[0].payments) == (("bob",), {"ann": 0})


async def test_a_stall_does_not_use_up_the_time_to_log_in(tmp_path):
    async with auction_with_a_free_seat(tmp_path, limits=Limits(login_seconds=1)) as running:
        peer = await running.connect()
        await trio.sleep(0.1)
        time.sleep(1.2)
        await trio.sleep(0.1)
        await peer.send(type="hello", version=1, name="3", token=running.bidders["3"].token)
        assert (await peer.receive())["type"] == "welcome"


@pytest.mark.parametrize("name", ["certain", "sync"])
async def test_a_users_rule_solves_in_a_thread_whatever_its_name(monkeypatch, name):
    threads = set()

    def solving(view):
        threads.add(threading.current_thread())
        view.best_allocation()

    monkeypatch.setattr("ibea_async.market.solver.table.TableSolver.is_quick", Solver.is_quick)
    rule = ibea.Rule(solving, name=name)
    await ibea.run_async(example("4a"), rule=rule, exact=True, think={"3": 0.05})
    assert threads and threading.current_thread() not in threads


def wide_sale(folder, item_count=256, **options):
    bidders = {"hog": {}, "ann": {"0": 3}, "bob": {"0": 2}}
    return new_sale(folder, ibea.Instance.of(bidders, map(str, range(item_count))), **options)


def random_entries(count, item_count, size):
    random = Random(0)
    bundles = {tuple(sorted(random.sample(range(1, item_count), size))) for _ in range(count)}
    return [[bundle, 0, "ask"] for bundle in bundles]


@pytest.mark.parametrize(
    ("module", "function"),
    [(ledger, "admit"), (slow_messages, "decode_from_bidder")],
    ids=["rules", "bytes"],
)
async def test_the_sale_goes_on_while_a_large_bid_is_judged(
    tmp_path, monkeypatch, module, function
):
    """The judging lasts until the others have been heard, and until after its own deadline."""
    has_begun, may_end, original = threading.Event(), threading.Event(), getattr(module, function)

    def held_up(first, *others):
        if len(getattr(first, "entries", first)) >= 5000:
            has_begun.set()
            assert may_end.wait(10), "nothing else was served meanwhile"
        return original(first, *others)

    monkeypatch.setattr(module, function, held_up)
    sale = wide_sale(tmp_path, deadline=1.5)
    async with served(sale, linger=0) as running:
        hog = await running.old_bidder("hog")
        running.start(["ann", "bob"], think=0.2)
        await hog.until("quote")
        await hog.send(type="bid", quote=1, entries=random_entries(5000, 256, 8))
        await until(has_begun.is_set)
        await running.until(lambda status: status["bids"] >= 4)
        await running.admin("pause")
        await running.admin("resume")
        await running.until(lambda status: status["bidders"]["hog"]["seconds_left"] == 0)
        await trio.sleep(0.5)
        may_end.set()
    await hog.stream.aclose()
    assert not running.result.silent
    assert running.result.payments == audited(sale).payments == {"hog": 0, "ann": 2}


async def test_a_bid_past_the_limit_on_work_is_refused_and_the_quote_stays_open(tmp_path):
    random = Random(0)
    too_large = b"".join(
        [(512).to_bytes(2, "little"), random.randbytes(512 * 2100), bytes(9 * 2100)]
    )
    async with served(wide_sale(tmp_path, 4096), linger=0) as running:
        hog = await running.old_bidder("hog", features=["packed"])
        running.start(["ann", "bob"])
        await hog.until("quote")
        for entries in (too_large, random_entries(101_000, 4096, 3)):
            await hog.send(type="bid", quote=1, entries=entries)
            refusal = await hog.until("refusal")
            assert refusal["code"] == "too-many-entries" and "100,000" in refusal["reason"]
        same_hash = islice(combinations(range(61, 4096, 61), 3), 20_000)
        await hog.send(type="bid", quote=1, entries=[[bundle, 0, "ask"] for bundle in same_hash])
        assert "modulo" in (await hog.until("refusal"))["reason"]
        await hog.send(type="bid", quote=1, entries=random_entries(2000, 4096, 3))
    await hog.stream.aclose()
    assert running.result.payments == {"hog": 0, "ann": 2}


@pytest.fixture
def slow_judging(monkeypatch):
    """Bids of 200 entries or more are listed here, and judged only once the event is set."""
    begun, may_end, admit = [], threading.Event(), ledger.admit

    def held_up(bid, *others):
        if len(bid.entries) >= 200:
            begun.append(bid)
            assert may_end.wait(20)
        return admit(bid, *others)

    monkeypatch.setattr(ledger, "admit", held_up)
    yield begun, may_end
    may_end.set()


async def test_a_large_quote_does_not_wait_for_the_rivals_bids_to_be_judged(tmp_path, slow_judging):
    begun, may_end = slow_judging
    bidders = {"ann": {f"0+{k}": 6 for k in range(1, 71)}, "bob": {"0": 5}}
    instance = ibea.Instance.of(bidders | {name: {} for name in "wxyz"}, map(str, range(256)))
    async with served(new_sale(tmp_path, instance, rule="eager", deadline=5), linger=0) as running:
        hogs = [await running.old_bidder(name) for name in "wxyz"]
        running.start(["ann"])
        running.start(["bob"], think=1)
        await running.until(lambda status: status["bids"] >= 1)
        for hog in hogs:
            await hog.send(type="bid", quote=1, entries=random_entries(300, 256, 2))
        await until(lambda: len(begun) == 4)
        with trio.fail_after(10):  # Her next bid waits for a thread, but in time.
            await running.until(lambda status: status["bids"] >= 3)
        may_end.set()
    for hog in hogs:
        await hog.stream.aclose()
    assert not running.result.silent and running.result.payments["ann"] == 5


async def test_a_new_login_while_a_bid_is_judged_has_the_time_that_was_left(tmp_path, slow_judging):
    (begun, may_end), entries = slow_judging, random_entries(300, 256, 2)
    async with served(wide_sale(tmp_path, deadline=1.5), linger=0) as running:
        first = await running.old_bidder("hog")
        running.start(["ann", "bob"])
        await first.until("quote")
        await first.send(type="bid", quote=1, entries=entries)
        await until(lambda: begun)
        await trio.sleep(2)
        second = await running.old_bidder("hog")
        await second.until("quote")
        await second.send(type="bid", quote=1, entries=entries)
        may_end.set()
    for peer in (first, second):
        await peer.stream.aclose()
    assert not running.result.silent and "hog" in running.result.allocation


async def test_work_on_a_bidders_messages_puts_off_its_deadline_only_once(autojump_clock):
    deadlines = Deadlines(Uptime())
    deadlines.clock.start()
    deadlines.set([0], 10)
    for left in (10, 4, 0):
        with deadlines.suspended(0, "reading"):
            await trio.sleep(6)
            assert not deadlines.pop_overdue()
        assert deadlines.left(0) == left
    await trio.sleep(1)
    with deadlines.suspended(0, "reading"):
        assert deadlines.pop_overdue() == [0]


def test_all_that_a_bidder_may_bid_on_fits_in_a_frame():
    """A fifth of the most bundles, in a fifth of a frame."""
    pairs = islice(combinations(reversed(range(4096)), 2), slow_messages.MAX_WIDE_BUNDLES // 5)
    prices = PriceTable.of({1 << one | 1 << other: 7 for one, other in pairs})
    entries = EntryTable.of([ibea.Entry(*offer, ibea.Kind.FINAL) for offer in prices.items()])
    assert len(encode(BidMessage(1, ibea.Bid(entries)), packed=True)) < MAX_BID_BYTES // 5
    frame = encode(ibea.Past(entries, prices, prices), packed=True)
    assert len(frame) < MAX_QUOTE_BYTES // 5 and decode_from_auctioneer(frame).finals == prices


@asynccontextmanager
async def relay(port, pass_on):
    """A port that leads to another. ``pass_on(connection, is_upward, data, sink)`` forwards."""
    accepted = []

    async def pump(number, is_upward, source, sink):
        with suppress(*CONNECTION_ERRORS):
            async for data in source:
                await pass_on(number, is_upward, data, sink)
        await sink.aclose()

    async def handle(near):
        accepted.append(near)
        number = len(accepted)
        async with (
            await trio.open_tcp_stream("127.0.0.1", port) as far,
            trio.open_nursery() as both,
        ):
            both.start_soon(pump, number, True, near, far)
            both.start_soon(pump, number, False, far, near)

    async with trio.open_nursery() as nursery:
        listeners = await trio.open_tcp_listeners(0, host="127.0.0.1")
        await nursery.start(trio.serve_listeners, handle, listeners)
        yield dial_to(*listeners[0].socket.getsockname()), accepted
        nursery.cancel_scope.cancel()


@pytest.mark.parametrize("is_upload", [True, False])
async def test_a_frame_that_takes_many_heartbeats_arrives(tmp_path, is_upload):
    """The first long frame in one direction trickles through over ten heartbeats."""
    values = {f"0+{a}+{b}": 1 for a in range(1, 40) for b in range(1, a)}
    instance, slowed = ibea.Instance.of({"ann": {"0": 3}, "hog": values}), []

    async def trickle(number, is_upward, data, sink):
        if is_upward != is_upload or len(data) < 2000 or slowed:
            return await sink.send_all(data)
        slowed.append(size := len(data) // 40 + 1)
        for first in range(0, len(data), size):
            await sink.send_all(data[first : first + size])
            await trio.sleep(0.06)
        return None

    async with serving(tmp_path, instance, limits=Limits(heartbeat_seconds=0.2)) as running:
        running.start(["ann"])
        async with relay(running.port, trickle) as (dial, connections):
            await bid_honestly(running.bidders["hog"], dial, running.outcomes)
    assert slowed and len(connections) == 1
    assert running.results[0].payments == {"ann": 1}


async def test_a_late_hello_does_not_replace_a_later_connection(tmp_path):
    async with auction_with_a_free_seat(tmp_path) as running:
        dead, live = await running.connect(), await running.connect("3")
        quote = await live.until("quote")
        await dead.send(type="hello", version=1, name="3", token=running.bidders["3"].token)
        assert (await dead.receive())["code"] == "replaced"
        await live.send(type="bid", quote=quote["quote"], entries=[[[0], 9, "ask"]])
        assert (await live.receive())["type"] == "refusal"


async def test_a_bidder_survives_its_own_earlier_hello_on_a_later_connection(tmp_path):
    """A relay kept the first hello, and delivers it only after the second has logged in."""
    kept = []

    async def keep_the_first(number, is_upward, data, sink):
        if number > 1:
            return await sink.send_all(data)
        kept.append(data)
        return await connections[0].aclose()

    async with (
        serving(tmp_path, INSTANCE) as running,
        relay(running.port, keep_the_first) as (dial, connections),
        trio.open_nursery() as one,
    ):
        one.start_soon(bid_honestly, running.bidders["3"], dial, running.outcomes)
        await until(lambda: "3 joined" in running.log)
        late = await running.connect()
        await late.stream.send_all(kept[0])
        assert (await late.receive()).get("code") == "replaced"
        running.start("12")
    assert_is_vickrey(INSTANCE, running.results[0])


async def test_a_bid_held_in_a_pause_goes_with_its_revoked_login(tmp_path):
    sale = new_sale(tmp_path, DUEL)
    async with served(sale) as running:
        thief = await running.old_bidder("ann")
        running.start(["bob"])
        await thief.until("quote")
        await running.admin("pause")
        await thief.send(type="bid", quote=1, entries=[])
        await running.until(lambda status: not status["bidders"]["ann"]["awaited"])
        await ibea.admin_async(sale.auction_file, "new-token", "ann")
        await running.admin("resume")
        running.start(["ann"])
    await thief.stream.aclose()
    assert running.result.payments == audited(sale).payments == {"ann": 2}


async def test_a_strategy_is_called_from_one_thread_at_a_time():
    calls, is_bidding, may_answer = [], threading.Event(), threading.Event()

    class Careful(Straightforward):
        def bid(self, quote):
            is_bidding.set()
            assert may_answer.wait(10)
            calls.append("bid")
            return super().bid(quote)

        def gained(self, holding):
            calls.append("gained")

        def deadline_moved(self, seconds_left):
            calls.append("moved")

    ours, theirs = trio.testing.memory_stream_pair()
    server = Peer(ours)

    async def auctioneer():
        await server.until("hello")
        await server.send(type="welcome", version=1, items=["A"], increment="1", exact=True)
        await server.send(type="quote", quote=1, asks=[])
        await until(is_bidding.is_set)
        await server.send(type="holding", holding=[[0], 0])
        await server.send(type="notice", code="extended", text="", seconds_left=9)
        await server.send(type="ping")
        await server.until("ping")
        may_answer.set()
        await server.until("bid")
        await server.send(type="outcome", items=[], payment="0")

    async def dial():
        return Link(theirs)

    async with trio.open_nursery() as nursery:
        nursery.start_soon(auctioneer)
        await bid_remotely(Hello("ann", ""), lambda terms: Careful({}, terms), dial, 1)
    assert calls == ["bid", "gained", "moved"]


needs_full_device = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")


@needs_full_device
@pytest.mark.parametrize(
    "fault", ["full", "closed", "unread", "full-result", "unread-result", "closed-result"]
)
def test_output_that_fails_costs_only_itself(tmp_path, start, fault):
    sale, address = new_sale(tmp_path, DUEL), free_address()
    reader, writer = os.pipe()
    with (
        open(reader, "rb") as unread,
        open(writer, "wb", 0) as pipe,
        open("/dev/full", "w") as full,
    ):
        if "unread" in fault:
            os.set_blocking(writer, False)
            while pipe.write(b" "):
                pass
            os.set_blocking(writer, True)
        else:
            unread.close()
        outputs = {"stderr": full if "full" in fault else pipe}
        outputs |= {"stdout": outputs["stderr"]} if "result" in fault else {}
        serve = ["serve", sale.auction_file, "--listen", address, "--events", "/dev/full"]
        serve += ["--json"] * (fault != "closed-result")  # A table is printed by another library.
        server = start(*serve, **outputs)
        bidders = [
            start("bid", file, "--connect", address, "--json", "--retry", 10, stderr=full)
            for file in sale.bidder_files.values()
        ]
        assert [json.loads(b.communicate(timeout=30)[0])["payment"] for b in bidders] == ["2", "0"]
        if fault == "unread-result":
            unread.close()
        printed = server.communicate(timeout=30)[0]
    assert [process.returncode for process in (server, *bidders)] == ["result" in fault, 0, 0]
    assert "result" in fault or json.loads(printed)["payments"] == {"ann": "2"}


@needs_full_device
async def test_a_log_function_or_an_events_file_that_fails_is_given_up(tmp_path):
    lines = []

    def broken(line, *figures):
        lines.append(line)
        raise OSError("no room")

    sale = new_sale(tmp_path, DUEL)
    async with served(sale, log=broken, on_status=broken, events="/dev/full") as running:
        running.start(DUEL.bidders, log=broken)
    assert running.result.payments == {"ann": 2}
    assert sum("no more events are written: No space" in line for line in lines) == 1
    with pytest.warns(RuntimeWarning, match="no more events"):
        assert (await ibea.run_async(DUEL, exact=True, events="/dev/full")).payments == {"ann": 2}


async def test_login_lines_come_at_a_bounded_rate_and_hide_no_first_login(tmp_path):
    async with auction_with_a_free_seat(tmp_path) as running:
        for _ in range(150):
            await (await running.connect("3")).until("welcome")
        await trio.sleep(1.1)
    assert {"1 joined", "2 joined", "3 joined"} <= set(running.log)
    assert sum("joined" in line for line in running.log) < 100
    assert any("joined" in line and "lines were left out" in line for line in running.log)


def test_log_lines_are_dated(cli, tmp_path):
    sale = new_sale(tmp_path / "sale", ibea.Instance.of({}, "A"), increment=1)
    lines = cli("serve", sale.auction_file, "--listen", "127.0.0.1:0").err.splitlines()
    assert lines and all(re.match(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d ", line) for line in lines)

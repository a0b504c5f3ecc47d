"""Crashes around every commit, over connections that drop, split and delay."""

import contextlib
from itertools import count
from random import Random

import pytest
import trio
import trio.testing

from ibea_async.api.serving import open_auctioneer
from ibea_async.runtime.actors.clocks import Timing
from ibea_async.runtime.actors.connections import Connections, Limits
from ibea_async.runtime.channels.channel import CONNECTION_ERRORS
from ibea_async.runtime.channels.tcp import Link, TcpServer, open_channel
from ibea_async.runtime.journal.replay import audit
from ibea_async.runtime.journal.store import JournalWriter, read_journal
from ibea_async.runtime.messages.quote_stream import QuoteWriter
from ibea_async.runtime.sale_folder.configuration import read_auction_config
from ibea_async.support.concurrency import single_error
from tests.actors.harness import bid_honestly, serving, set_up
from tests.lab import broken_rules
from tests.support import assert_is_vickrey, example


class Crash(Exception):
    pass


class Unreliable(trio.abc.Stream):
    def __init__(self, stream, random):
        self._stream, self._random = stream, random

    async def send_all(self, data):
        cut = self._random.randrange(len(data))
        await self._stream.send_all(data[:cut])
        await self._misbehave()
        await self._stream.send_all(data[cut:])

    async def receive_some(self, max_bytes=None):
        await self._misbehave()
        return await self._stream.receive_some(self._random.randint(1, 80))

    async def _misbehave(self):
        await trio.sleep(self._random.random() / 10)
        if self._random.random() < 0.02:
            await self.aclose()
            raise trio.BrokenResourceError

    async def wait_send_all_might_not_block(self):
        await self._stream.wait_send_all_might_not_block()

    async def aclose(self):
        await self._stream.aclose()


async def run_inline(function, *arguments, **options):
    """The autojump clock would take a busy thread for idleness."""
    await trio.lowlevel.checkpoint()
    return function(*arguments)


@pytest.mark.parametrize("rule", ["sync", "certain", "eager", "catch-up", "stride:50"])
@pytest.mark.parametrize("seed", [0])
async def test_a_crash_before_and_after_every_commit(
    tmp_path, monkeypatch, autojump_clock, rule, seed
):
    instance, random = example("2" if seed else "4b"), Random(seed)
    config, bidders = set_up(tmp_path, instance, rule)
    journal, outcomes, server = tmp_path / "journal", {}, []
    append, attempts = JournalWriter.append, count()

    def crashing_append(writer, record):
        if next(attempts) % 2:
            append(writer, record)
        raise Crash

    async def handle(connections, stream):
        with contextlib.suppress(*CONNECTION_ERRORS):
            async with open_channel(stream) as channel:
                await connections.handle(channel)

    async def dial():
        if not server:
            raise ConnectionRefusedError
        ours, theirs = trio.testing.memory_stream_pair()
        server[0].start_soon(handle, server[1], theirs)
        return Link(Unreliable(ours, random))

    async def serve_once():
        with (
            open_auctioneer(config, journal, Timing(deadline=60), print) as auctioneer,
            single_error(),
        ):
            async with trio.open_nursery() as nursery:
                server[:] = (
                    nursery,
                    Connections(auctioneer, config.token_hashes, TcpServer([], 100), Limits()),
                )
                nursery.start_soon(server[1].serve)
                try:
                    result = await auctioneer.run()
                    await auctioneer.hand_out(result)
                finally:
                    server.clear()
                nursery.cancel_scope.cancel()
        return result

    monkeypatch.setattr(JournalWriter, "append", crashing_append)
    monkeypatch.setattr(trio.to_thread, "run_sync", run_inline)
    async with trio.open_nursery() as nursery:
        for bidder in bidders.values():
            nursery.start_soon(bid_honestly, bidder, dial, outcomes)
        while len(outcomes) < len(bidders):
            with trio.move_on_after(100), contextlib.suppress(Crash):
                await serve_once()

    audited = audit(journal)
    result = audited.auction.result(0)
    assert_is_vickrey(instance, result)
    assert {name: o.payment for name, o in outcomes.items() if o.items} == result.payments
    assert next(attempts) == 2 * audited.steps
    with read_journal(journal) as (_, records):
        counts = [(len(r.get("quoted", ())), len(r.get("bids", ()))) for r in records]
    assert sum(quoted for quoted, _ in counts) == sum(bids for _, bids in counts)


async def test_nothing_is_sent_before_it_is_committed(tmp_path, monkeypatch):
    append, write, balance = JournalWriter.append, QuoteWriter.write, [0]

    def counted_append(writer, record):
        append(writer, record)
        balance.append(balance[-1] + len(record.get("quoted", ())))

    def counted_write(*arguments):
        balance.append(balance[-1] - 1)
        return write(*arguments)

    monkeypatch.setattr(JournalWriter, "append", counted_append)
    monkeypatch.setattr(QuoteWriter, "write", counted_write)
    async with serving(tmp_path, example("4a"), journal=tmp_path / "journal") as running:
        running.start("123")
    assert min(balance) == balance[-1] == 0 < max(balance)


async def test_deadlines_do_not_run_while_the_server_is_down(tmp_path, monkeypatch, autojump_clock):
    monkeypatch.setattr(trio.to_thread, "run_sync", run_inline)
    config, _ = set_up(tmp_path, example("2"))
    for uptime, closed in ((50, False), (50, False), (70, True)):
        timing = Timing(deadline=60, join_window=0, min_bidders=0)
        with open_auctioneer(config, tmp_path / "journal", timing, print) as auctioneer:
            with trio.move_on_after(uptime):
                await auctioneer.run()
            assert auctioneer.auction.closed == closed
        await trio.sleep(1000)


async def test_a_users_rule_is_served_resumed_and_audited(tmp_path):
    rule, journal = f"{broken_rules.__file__}:sound", tmp_path / "journal"
    async with serving(tmp_path, example("4b"), journal=journal, rule=rule) as running:
        running.start("12345")
    with open_auctioneer(
        read_auction_config(tmp_path / "auction.toml"), journal, Timing(), print
    ) as again:
        assert_is_vickrey(example("4b"), await again.run())
    assert_is_vickrey(example("4b"), audit(journal).auction.result(0))

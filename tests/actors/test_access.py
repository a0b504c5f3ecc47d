"""Strangers and bad peers. In each test the honest bidders still reach the Vickrey outcome."""

import contextlib
import math

import msgpack
import pytest
import trio
import trio.testing
from attrs import evolve

from ibea_async import AuctionError, InputError, Instance
from ibea_async.market.model.errors import ProtocolError
from ibea_async.runtime.actors.clocks import Timing
from ibea_async.runtime.actors.connections import Limits
from ibea_async.runtime.actors.outbox import Outbox
from ibea_async.runtime.channels.channel import CONNECTION_ERRORS
from ibea_async.runtime.channels.framing import frame
from ibea_async.runtime.channels.sockets import require_loopback
from ibea_async.runtime.channels.tcp import TcpChannel, open_channel
from ibea_async.runtime.channels.tls import self_signed
from tests.actors.harness import Peer, bid_honestly, dialler, serving
from tests.support import assert_is_vickrey, example

INSTANCE = example("4a")


@contextlib.asynccontextmanager
async def auction_with_a_free_seat(folder, **options):
    """Bidders 1 and 2 are bidding. An honest bidder 3 takes its seat when the block ends."""
    async with serving(folder, INSTANCE, **options) as running:
        running.start("12")
        yield running
        running.start("3")
    assert_is_vickrey(INSTANCE, running.results[0])
    assert {name: o.payment for name, o in running.outcomes.items()} == {"1": 0, "2": 20, "3": 0}


@pytest.mark.parametrize("tls", [False, True])
async def test_a_wrong_token_and_an_unknown_name_get_the_same_answer(tmp_path, tls):
    async with auction_with_a_free_seat(tmp_path, tls=tls) as running:
        peers = [
            await running.connect("3", token="guess"),
            await running.connect("1", token=running.bidders["3"].token),
            await running.connect(),
        ]
        await peers[2].send(type="hello", version=1, name="nobody", token="guess")
        first, *others = [await peer.receive() for peer in peers]
        assert first["code"] == "login" and others == [first, first]


async def test_a_second_login_replaces_the_first(tmp_path):
    async with auction_with_a_free_seat(tmp_path) as running:
        first = await running.connect("3")
        quote = await first.until("quote")
        second = await running.connect("3")
        assert (await first.until("error"))["code"] == "replaced"
        assert await second.until("quote") == quote


async def test_a_bidder_bids_and_hears_for_itself_alone(tmp_path):
    heard = []
    async with serving(tmp_path, INSTANCE) as running:
        running.start("12")
        peer = await running.connect("3")
        while not heard or heard[-1]["type"] != "outcome":
            heard.append(await peer.receive())
            if heard[-1]["type"] == "quote":
                await peer.send(
                    type="bid", quote=heard[-1]["quote"], entries=[], name="1", bidder=0
                )
        await peer.send(type="receipt")
    assert running.results[0].payments == {"1": 0, "2": 0}
    assert heard[1:] == [
        {"type": "quote", "quote": 1, "asks": []},
        {"type": "outcome", "items": [], "payment": "0"},
    ]
    assert heard[0].keys() == {"type", "version", "items", "increment", "exact", "heartbeat"}


async def test_a_bidder_will_not_send_its_token_to_another_certificate(tmp_path):
    async with auction_with_a_free_seat(tmp_path, tls=True) as running:
        config = evolve(running.bidders["3"], certificate=self_signed("localhost")[0])
        with pytest.raises(AuctionError, match="certificate is not trusted"):
            await bid_honestly(config, dialler(config, ("127.0.0.1", running.port)), {})


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.1", "auction.invalid"])
def test_without_tls_only_loopback_is_allowed(host):
    with pytest.raises(InputError, match="loopback"):
        require_loopback(host)


@pytest.mark.parametrize("logged_in", [False, True])
@pytest.mark.parametrize(
    ("data", "code"),
    [
        (b"GET / HTTP/1.1\r\n\r\n", "too-large"),
        ((1 << 20).to_bytes(4, "big") + bytes(50_000), "too-large"),
        (frame(b"\xc1garbage"), "malformed"),
        (frame(b"\x91" * 3000 + b"\x00"), "malformed"),
        (frame(b"\xdc\xff\xff" * 1000), "malformed"),
        (frame(msgpack.packb({"type": "hello", "version": 99})), "version"),
    ],
    ids=["http", "oversized", "garbage", "nested", "wide", "version"],
)
async def test_bad_bytes_cost_their_own_connection(tmp_path, logged_in, data, code):
    async with auction_with_a_free_seat(tmp_path) as running:
        peer = await running.connect("3" if logged_in else None)
        await peer.stream.send_all(data)
        assert (await peer.until("error"))["code"] == code


async def test_plain_bytes_to_a_tls_port(tmp_path):
    async with auction_with_a_free_seat(tmp_path, tls=True) as running:
        stream = await trio.open_tcp_stream("127.0.0.1", running.port)
        async with stream:
            await stream.send_all(frame(b"not a handshake"))
            with contextlib.suppress(*CONNECTION_ERRORS):
                assert b"welcome" not in await stream.receive_some()


async def test_a_refusal_names_the_rule_and_the_bid_may_be_sent_again(tmp_path):
    async with auction_with_a_free_seat(tmp_path) as running:
        peer = await running.connect("3")
        await peer.until("quote")
        for quote, entry, code in [
            (1, [[0], 7, "ask"], "price"),
            (1, [[5], 0, "ask"], "bundle"),
            (9, [[0], 0, "ask"], "stale"),
        ]:
            await peer.send(type="bid", quote=quote, entries=[entry])
            assert (await peer.until("refusal"))["code"] == code
        for _twice in range(2):
            await peer.send(type="bid", quote=1, entries=[[[0, 1], 0, "ask"]])
        assert (await peer.until("refusal"))["code"] == "stale"


@pytest.mark.parametrize("message", [{"type": "ping"}, {"type": "bid", "quote": 0, "entries": []}])
async def test_a_flood(tmp_path, message):
    async with auction_with_a_free_seat(tmp_path) as running:
        peer = await running.connect("3")
        await peer.stream.send_all(frame(msgpack.packb(message)) * 2000)
        assert (await peer.until("error"))["code"] == "flood"


async def test_connections_that_never_log_in(tmp_path):
    limits = Limits(login_seconds=1, spare_connections=5)
    async with auction_with_a_free_seat(tmp_path, limits=limits) as running:
        peers = [await running.connect() for _ in range(20)]
        codes = [(await peer.receive())["code"] for peer in peers]
        assert set(codes) == {"busy", "timeout"} and codes.count("timeout") <= 8


async def test_a_peer_that_never_reads_is_found_by_heartbeats(tmp_path):
    async with auction_with_a_free_seat(tmp_path, limits=Limits(heartbeat_seconds=0.1)) as running:
        await running.connect("3")
        while "3 lost its connection" not in running.log:
            await trio.sleep(0.02)


async def test_a_stalled_writer_holds_up_nobody(tmp_path):
    async def handle(stream):
        async with open_channel(stream) as channel:
            await running.connections.handle(channel)

    async with auction_with_a_free_seat(tmp_path) as running:
        ours, theirs = trio.testing.lockstep_stream_pair()
        running.nursery.start_soon(handle, theirs)
        await Peer(ours).send(type="hello", version=1, name="3", token=running.bidders["3"].token)
        while not running.auctioneer.auction.queries:
            await trio.sleep(0.01)


async def test_a_backlog_is_bounded():
    outbox = Outbox(channel := TcpChannel(trio.testing.memory_stream_pair()[0]), backlog_bytes=1000)
    for _ in range(100):
        outbox.post(bytes(100))
    assert 1000 < channel.unsent < 1400
    with pytest.raises(ProtocolError, match="does not read"):
        await outbox.run()


async def test_a_bidder_who_never_joins_is_named_and_can_still_collect(tmp_path):
    timing = Timing(deadline=3, join_window=0.3, linger=math.inf)
    async with serving(tmp_path, INSTANCE, timing) as running:
        running.start("12")
        while not running.results:
            await trio.sleep(0.02)
        running.start("3")
    assert running.results[0].silent == ("3",)
    assert running.outcomes["3"].items == ()
    assert_is_vickrey(Instance.of({**INSTANCE.bidders, "3": {}}), running.results[0])


async def test_a_bidder_who_falls_silent_keeps_its_standing_bid(tmp_path):
    instance = Instance.of({"ann": {"A": 9}, "bob": {"A": 8}})
    async with serving(tmp_path, instance, Timing(deadline=3), rule="sync") as running:
        running.start(["ann"])
        peer, offered = await running.connect("bob"), 0
        while offered < 3:
            quote = await peer.until("quote")
            offered = max([offered, *(price for _, price in quote["asks"])])
            await peer.send(type="bid", quote=quote["quote"], entries=[[[0], offered, "ask"]])
        assert 0 < quote["seconds_left"] <= 3
        await peer.until("outcome")
        await peer.send(type="receipt")
    assert (running.results[0].silent, running.results[0].payments) == (("bob",), {"ann": offered})


async def test_failed_handshakes_are_logged_at_a_bounded_rate(tmp_path):
    async with auction_with_a_free_seat(tmp_path, tls=True) as running:
        for _ in range(60):
            async with await trio.open_tcp_stream("127.0.0.1", running.port) as stream:
                await stream.send_all(b"GET / HTTP/1.1\r\n\r\n")
                with contextlib.suppress(*CONNECTION_ERRORS):
                    await stream.receive_some()
    assert 0 < running.log.count("a TLS handshake failed: the peer does not speak TLS") < 60

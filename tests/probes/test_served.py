"""Probes on the wire, in the journal, and through restarts."""

import json
import shutil
from pathlib import Path

import msgpack
import pytest
import trio

import ibea_async as ibea
from ibea_async import Asks, AuctionError, Bid, Entry, InputError, Instance, Probe, Quote
from ibea_async.lab import generate
from ibea_async.market.model.errors import ProtocolError
from ibea_async.runtime.journal.replay import audit, replay
from ibea_async.runtime.journal.store import read_journal
from ibea_async.runtime.messages.definitions import FEATURES, BidMessage
from ibea_async.runtime.messages.msgpack_codec import (
    decode_from_auctioneer,
    decode_from_bidder,
    encode,
)
from ibea_async.runtime.messages.quote_stream import QuoteReader, QuoteWriter
from ibea_async.runtime.sale_folder.configuration import read_bidder_config
from tests.probes.random_sales import by_trying_all
from tests.probes.test_optimiser import tables
from tests.support import assert_is_vickrey, free_address

FIXTURE = Path(__file__).parents[1] / "fixtures" / "version-10"


@pytest.mark.parametrize("count", [2, 9000])
def test_a_bid_is_probed_only_with_the_feature(count):
    payload = encode(BidMessage(1, Bid([Entry(b, 0) for b in range(1, count)], probed=True)))
    assert decode_from_bidder(payload, FEATURES).bid.probed
    assert not decode_from_bidder(payload, FEATURES - {"probes"}).bid.probed


def test_a_probe_of_any_size_survives_the_wire():
    probe = Probe((0, 5, 1 << 63, 1 << 70), -(1 << 70), 3)
    payload = encode(QuoteWriter().write(1, Quote(Asks(), probe=probe)))
    assert QuoteReader().read(decode_from_auctioneer(payload)).probe == probe
    for bad in ([[1.5], 0, 1], [[1], "x", 1], [[1], 0, 0], 7):
        with pytest.raises(ProtocolError):
            decode_from_auctioneer(
                msgpack.packb({"type": "quote", "quote": 1, "asks": [], "probe": bad})
            )


def test_a_probed_sale_outlives_a_killed_server(start, cli, tmp_path):
    instance = generate("gsvm", seed=101)
    sale = ibea.init(tmp_path, instance, exact=True, no_tls=True)
    serve = ["serve", tmp_path, "--listen", address := free_address(), "--json"]
    server = start(*serve)
    files = sale.bidder_files.values()
    fleet = start("bid", *files, "--connect", address, "--think", 0.05, "--strategy", "probed")
    while "the auction is open" not in server.stderr.readline():
        pass
    while ibea.admin(tmp_path, "status")["bids"] < 40:
        pass
    server.kill()
    server.communicate()
    result = json.loads(start(*serve).communicate()[0])
    fleet.communicate()
    assert result["payments"] == ibea.vcg(instance).to_json()["payments"]
    audited = cli("audit", tmp_path, "--json").json
    assert audited["stats"]["bundles_revealed"] == result["stats"]["bundles_revealed"] < 250


async def stop_after(folder, name, quotes, bid):
    async with trio.open_nursery() as first:
        first.start_soon(bid)
        while (await ibea.admin_async(folder, "status"))["bidders"][name]["quotes"] < quotes:
            pass
        first.cancel_scope.cancel()


async def test_a_restarted_optimiser_goes_on_from_its_past_bids(nursery, tmp_path):
    values, skips, results = tables(3), [], []
    instance = Instance.of(values | {"X": by_trying_all(values["X"])}, "ABCDE")
    sale = ibea.init(tmp_path, instance, exact=True, no_tls=True)
    file = sale.bidder_files["X"]
    assert not read_bidder_config(file).values
    serve = {"listen": "127.0.0.1:0", "on_close": results.append}
    address = await nursery.start(lambda **s: ibea.serve_async(tmp_path, **serve, **s))

    def bid(file, strategy, **more):
        return ibea.bid_async(file, connect=address, strategy=strategy, **more)

    def best(prices, skip):
        skips.append(len(skip))
        return by_trying_all(values["X"]).best(prices, skip)

    nursery.start_soon(bid, sale.bidder_files["Y"], "probed")
    nursery.start_soon(bid, sale.bidder_files["Z"], "straightforward")
    await stop_after(tmp_path, "X", 5, lambda: bid(file, ibea.Optimiser(best), think=0.1))
    with pytest.raises(InputError, match="do not fit its values"):
        await bid(file, by_trying_all({("A",): 0}))
    with pytest.raises(AuctionError, match="began with probes"):
        await bid(file, "straightforward", values=values["X"])
    stream = await trio.open_tcp_stream("127.0.0.1", int(address.rpartition(":")[2]))
    token = read_bidder_config(file).token
    hello = msgpack.packb({"type": "hello", "version": 1, "name": "X", "token": token})
    await stream.send_all(len(hello).to_bytes(4, "big") + hello)
    assert b"neither the page nor" in b"".join([data async for data in stream])
    await stream.aclose()
    skips.clear()
    await bid(file, ibea.Optimiser(best))
    assert skips[0] == 0 and skips[1] > 2
    assert_is_vickrey(Instance.of(values), results[0])


async def test_a_sale_on_shared_prices_tells_a_probed_bidder_why_not(nursery, tmp_path):
    sale = ibea.init(tmp_path, Instance.of({"Ann": {"A": 3}}), no_tls=True)
    address = await nursery.start(lambda **s: ibea.serve_async(tmp_path, listen="127.0.0.1:0", **s))
    with pytest.raises(InputError, match="--rule stride"):
        await ibea.bid_async(sale.bidder_files["Ann"], connect=address, strategy="probed")


@pytest.fixture
def stored(tmp_path):
    shutil.copytree(FIXTURE, tmp_path, dirs_exist_ok=True)
    with read_journal(tmp_path / "auction.journal") as (header, records):
        return header, list(records)


def test_a_stored_journal_with_probes_opens(stored, tmp_path):
    result = audit(tmp_path / "auction.journal").auction.result(0)
    assert result.payments == ibea.vcg(ibea.read_instance("example:spectrum")).payments
    assert len(result.probed) == 7


def raise_the_floors(record):
    for asked in record["probes"]["asked"]:
        asked[1] += 10**9


def lower_the_bound(record):
    record["bounds"][-1][1] -= 1


def make_a_price_negative(record):
    record["probes"]["items"][0] = -1


@pytest.mark.parametrize(
    ("key", "forge", "cause"),
    [
        ("probes", raise_the_floors, "no probe follows"),
        ("probes", make_a_price_negative, "can prove no bound"),
        ("bounds", lower_the_bound, "the bound on unlisted bundles"),
    ],
)
def test_the_audit_works_out_each_bound_again(stored, key, forge, cause):
    header, records = stored
    forge([record for record in records if key in record][-1])
    with pytest.raises(AuctionError, match=cause):
        replay(header, records, "auto")

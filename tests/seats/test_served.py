"""Seats on the wire, in the journal and in what the operator sees."""

import json
import shutil
from pathlib import Path

import msgpack
import pytest
import trio

import ibea_async as ibea
from ibea_async import Asks, Bid, Entry, Kind, Past, Quote
from ibea_async.lab import check_rule, generate
from ibea_async.lab.checking.case_files import read_case, write_case
from ibea_async.lab.checking.checker import replay_case
from ibea_async.market.model.entries import Holding
from ibea_async.market.model.errors import ProtocolError
from ibea_async.runtime.journal.replay import audit
from ibea_async.runtime.journal.store import read_journal
from ibea_async.runtime.messages.definitions import FEATURES, BidMessage, Gain, Refusal
from ibea_async.runtime.messages.msgpack_codec import (
    decode_from_auctioneer,
    decode_from_bidder,
    encode,
)
from ibea_async.runtime.messages.quote_stream import QuoteReader, QuoteWriter
from ibea_async.runtime.sale_folder.configuration import read_bidder_config
from tests.seats.test_mechanism import SECOND_CHOICE
from tests.support import free_address

FIXTURE = Path(__file__).parents[1] / "fixtures" / "version-9"


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("count", [2, 5000])
def test_a_bid_of_any_number_of_seats_survives_the_wire(packed, count):
    long = Bid([Entry(bundle, 3, Kind.FINAL) for bundle in range(1, 100)], jump=True)
    seats = {place: Bid([Entry(1 << place % 99, 0)], place % 3) for place in range(count)}
    sent = Bid(seats=seats | {1: long}, tiers=((count, 2),))
    found = decode_from_bidder(encode(BidMessage(1, sent), packed), FEATURES).bid
    assert found.tiers == sent.tiers and list(found.seats.pop(1).entries) == list(long.entries)
    assert found.seats == {place: bid for place, bid in seats.items() if place != 1}


def test_the_auctioneers_messages_to_seats_survive_the_wire():
    held, writer, reader = Holding(1 << 70, 4), QuoteWriter(), QuoteReader()
    for number, asks in enumerate((Asks({1: 2}), Asks({1: 2, 2: 5})), 1):
        quote = Quote(Asks(), seats={7: Quote(asks, None, 3, (Entry(1, 1),))}, gains={2: held})
        found = reader.read(decode_from_auctioneer(encode(writer.write(number, quote, 9.0))))
        assert found.seats[7].asks.explicit == asks.explicit and found.gains == {2: held}
        assert (found.seats[7].standing, found.seats[7].seconds_left) == ((Entry(1, 1),), 9)
    past = Past((), {}, {}, [Past((Entry(1, 1),), {1: 1}, {})])
    for message in (past, Gain({3: held}), Refusal(1, "price", "no", 4)):
        assert decode_from_auctioneer(encode(message)) == message


@pytest.mark.parametrize("padding", [0, 40_000])
@pytest.mark.parametrize(
    "fields",
    [
        {"seats": 3},
        {"seats": [[0, []]]},
        {"seats": [["0", [], 0, False]]},
        {"seats": [[0, [], 0, False]] * 2},
        {"seats": [[0, [[[0], 1.5, "ask"]], 0, False]]},
        {"seats": [], "tiers": [[1, "2"]]},
    ],
)
def test_malformed_seats_end_the_connection_unless_it_lacks_the_feature(fields, padding):
    bid = {"type": "bid", "quote": 1, "entries": [], "pad": b"." * padding}
    with pytest.raises(ProtocolError):
        decode_from_bidder(payload := msgpack.packb(bid | fields), FEATURES)
    assert decode_from_bidder(payload, FEATURES - {"seats"}) == BidMessage(1, Bid())


def bids_in_journal(sale):
    with read_journal(sale.auction_file.with_suffix(".journal")) as (_, records):
        return [bid for record in records for bid in record.get("bids", ())]


def test_a_tender_outlives_a_killed_server(start, cli, tmp_path):
    tender = generate("freight", items=200, bidders=4)
    sale = ibea.init(tmp_path, tender, exact=True, rule="stride:30", no_tls=True)
    serve = ["serve", tmp_path, "--listen", address := free_address(), "--json"]
    server = start(*serve)
    fleet = start("bid", *sale.bidder_files.values(), "--connect", address, "--think", 0.05)
    while "the auction is open" not in server.stderr.readline():
        pass
    while (status := ibea.admin(tmp_path, "status"))["bids"] < 10:
        assert status["bidders"].keys() == tender.bidders.keys()
    server.kill()
    server.communicate()
    result = json.loads(start(*serve, "--events", tmp_path / "events").communicate()[0])
    fleet.communicate()
    assert result["payments"] == ibea.vcg(tender).to_json()["payments"]
    assert len(bids_in_journal(sale)) == result["stats"]["queries"] < 30 * 4
    events = list(map(json.loads, (tmp_path / "events").read_text().splitlines()))
    assert {name for e in events for name in e.get("raised", ())} <= tender.bidders.keys()
    assert any(event.get("seats", 0) > 1 for event in events)
    cli("audit", tmp_path, "--report", report := tmp_path / "report.html")
    assert "4 bidders made" in report.read_text()


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"X": 100}, "began with 2 OR bids"),
        ({"tiers": [{"bids": {"Z": 100, "X": 100}}]}, "in another order"),
    ],
)
async def test_a_bidder_must_go_on_with_the_same_or_bids(nursery, tmp_path, values, cause):
    sale = ibea.init(tmp_path, ibea.Instance.of(SECOND_CHOICE), rule="stride", no_tls=True)
    address = await nursery.start(lambda **s: ibea.serve_async(tmp_path, listen="127.0.0.1:0", **s))
    nursery.start_soon(lambda: ibea.bid_async(sale.bidder_files["Bob"], connect=address))
    async with trio.open_nursery() as first:
        first.start_soon(
            lambda: ibea.bid_async(sale.bidder_files["Ann"], connect=address, think=0.1)
        )
        while (await ibea.admin_async(tmp_path, "status"))["bidders"]["Ann"]["quotes"] < 2:
            pass
        first.cancel_scope.cancel()
    with pytest.raises(ibea.IbeaError, match=cause):
        await ibea.bid_async(sale.bidder_files["Ann"], connect=address, values=values)
    reader = await trio.open_tcp_stream("127.0.0.1", int(address.rpartition(":")[2]))
    token = read_bidder_config(sale.bidder_files["Ann"]).token
    hello = msgpack.packb({"type": "hello", "version": 1, "name": "Ann", "token": token})
    await reader.send_all(len(hello).to_bytes(4, "big") + hello)
    assert b"lacks: upgrade it" in b"".join([data async for data in reader])
    await reader.aclose()
    outcome = await ibea.bid_async(sale.bidder_files["Ann"], connect=address)
    assert (outcome.items, outcome.payment) == (("Y", "Z"), 0)


def test_the_stored_sale_with_seats_opens(tmp_path):
    shutil.copytree(FIXTURE, tmp_path, dirs_exist_ok=True)
    assert audit(tmp_path / "auction.journal").auction.payments() == {"Ann": 0, "Bob": 40}
    assert read_bidder_config(FIXTURE / "bidders" / "Ann.toml").values.tier_sizes == ((2, 2),)


def test_check_rule_tries_seats_and_saves_what_fails(tmp_path):
    report = check_rule("stride", trials=60, exhaustive=False, seats=4)
    assert report.passed and report.acted_with_seats and report.tried.seats > 1

    def numbers_its_members_from_0(view):
        [view.bid(k) for k in range(len(view.members) + (view.pivot is not None))]

    assert check_rule(numbers_its_members_from_0, trials=60, exhaustive=False).passed
    failure = check_rule(numbers_its_members_from_0, trials=60, exhaustive=False, seats=3)
    failure = failure.failures["updates"]
    assert "these are seats of bidder" in str(failure)
    (path := tmp_path / "case.json").write_text(write_case(failure.case))
    assert read_case(path) == failure.case
    assert not replay_case(numbers_its_members_from_0, read_case(path)).passed
    own = check_rule(
        "eager", trials=0, exhaustive=False, instances=[ibea.Instance.of(SECOND_CHOICE)]
    )
    assert own.passed and own.runs_with_seats == own.runs

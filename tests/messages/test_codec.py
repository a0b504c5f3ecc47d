import contextlib
import tracemalloc
from decimal import Decimal

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ibea_async import Asks, Bid, Entry, Holding, Kind, Past, Quote, Terms
from ibea_async.market.model.bulk.tables import PriceTable
from ibea_async.market.model.errors import ProtocolError
from ibea_async.runtime.channels.framing import FrameReader
from ibea_async.runtime.messages import definitions as m
from ibea_async.runtime.messages.msgpack_codec import (
    decode_from_auctioneer,
    decode_from_bidder,
    encode,
)
from ibea_async.runtime.messages.quote_stream import QuoteReader, QuoteWriter

WIDE = 1 << 300 | 1
ENTRIES = (Entry(WIDE, 4), Entry(2, 1, Kind.FINAL))
FROM_BIDDER = [
    m.Hello("Zoë", "secret"),
    m.BidMessage(3, Bid(ENTRIES, 2)),
    m.BidMessage(4, Bid(ENTRIES, jump=True)),
    m.Watch((WIDE, 2)),
    m.Ping(),
    m.Receipt(),
]
FROM_AUCTIONEER = [
    m.Welcome(Terms(("A", "東"), Decimal("0.25"), True), 5.0),
    m.QuoteMessage(7, {WIDE: 3}, Holding(2, 1), 4, ENTRIES, 1.5),
    m.Welcome(Terms(("A",), Decimal(1), False, (Decimal("2.5"),)), None, m.FEATURES),
    m.Welcome(Terms(("A",), Decimal("0.01"), True, requires_jumps=True), None, m.FEATURES),
    m.Notice("paused", "wait", 2.0),
    Past(ENTRIES, {WIDE: 3}, {2: 1}),
    m.Gain(Holding(WIDE, 0)),
    m.Refusal(7, "price", "no"),
    m.Outcome(("A",), Decimal("12.5")),
    m.Dismissal("login", "no"),
]
PAYLOADS = [encode(message) for message in FROM_BIDDER + FROM_AUCTIONEER]
VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.floats()
    | st.text()
    | st.binary(),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=8,
)


def features(packed):
    return m.FEATURES if packed else m.FEATURES - {"packed"}


def assert_decodes_or_refuses(payload):
    for decode, kinds in (
        (decode_from_bidder, m.FromBidder),
        (decode_from_auctioneer, m.FromAuctioneer | None),
    ):
        with contextlib.suppress(ProtocolError):
            assert isinstance(decode(payload), kinds)


@pytest.mark.parametrize("packed", [False, True])
def test_round_trips(packed):
    assert [
        decode_from_bidder(encode(x, packed), features(packed)) for x in FROM_BIDDER
    ] == FROM_BIDDER
    assert [decode_from_auctioneer(encode(x, packed)) for x in FROM_AUCTIONEER] == FROM_AUCTIONEER


@given(st.binary())
def test_arbitrary_bytes(payload):
    assert_decodes_or_refuses(payload)


@given(st.sampled_from(PAYLOADS), st.integers(0, 200), st.integers(0, 3), st.binary(max_size=3))
def test_mutated_bytes(payload, place, removed, inserted):
    place %= len(payload)
    assert_decodes_or_refuses(payload[:place] + inserted + payload[place + removed :])


@given(st.sampled_from(PAYLOADS), st.integers(0, 9), VALUES)
def test_any_value_in_any_field(payload, place, value):
    fields = msgpack.unpackb(payload)
    assert_decodes_or_refuses(msgpack.packb(fields | {list(fields)[place % len(fields)]: value}))


@pytest.mark.parametrize(
    "entry",
    [
        [[0], 1.0, "ask"],
        [[0], True, "ask"],
        [[True], 1, "ask"],
        [[-1], 1, "ask"],
        [[0], "1", "ask"],
        [[2**40], 1, "ask"],
        [1, 1, "ask"],
    ],
)
def test_nothing_is_coerced(entry):
    with pytest.raises(ProtocolError):
        decode_from_bidder(msgpack.packb({"type": "bid", "quote": 1, "entries": [entry]}))


@given(st.lists(st.binary(max_size=9)))
def test_frames_do_not_depend_on_how_bytes_are_split(chunks):
    def frames(parts):
        reader, found = FrameReader(), []
        try:
            for part in parts:
                reader.feed(part)
                found += iter(lambda: reader.next_payload(20), None)
        except ProtocolError as error:
            return error.code
        return found

    stream = [b"\0\0\0" + chunk for chunk in chunks]
    assert frames(stream) == frames(bytes([byte]) for byte in b"".join(stream))


def test_a_quote_carries_only_the_asks_that_changed():
    writer, reader, first = QuoteWriter(), QuoteReader(), Asks({1: 2, 2: 5})
    later = first.raised([1]).raised([4])
    queries = [
        writer.write(number, Quote(asks)) for number, asks in enumerate([first, later, later])
    ]
    assert [query.asks for query in queries] == [{1: 2, 2: 5}, {1: 3, 4: 1}, {}]
    assert [reader.read(query).asks[5] for query in queries] == [2, 3, 3]


def test_a_watching_bidder_is_sent_the_asks_on_its_own_bundles_alone():
    writer, first = QuoteWriter(), Asks({1: 2, 4: 5})
    writer.watch([3, 8])
    tables = [first, first.raised([4]), first.raised([1])]
    assert [writer.write(0, Quote(asks)).asks for asks in tables] == [{3: 2}, {}, {3: 3}]


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("shift", [0, 50, 300])
def test_large_messages_round_trip(packed, shift):
    entries = tuple(Entry(b << shift, b % 7, list(Kind)[b % 3]) for b in range(1, 6000))
    prices = PriceTable.of({bundle: price for bundle, price, _ in entries})
    answer, past = m.BidMessage(1, Bid(entries, 2, jump=True)), Past(entries, prices, {1: 2})
    assert decode_from_bidder(encode(answer, packed), features(packed)) == answer
    assert decode_from_auctioneer(encode(past, packed)) == past


@pytest.mark.parametrize(
    "entries",
    [
        b"\xdd\x7f\xff\xff\xff" + bytes(40_000),
        b"\x91" + b"\xdc\x10\x00" * 20_000,
        b"\x91\xdd\x00\x40\x00\x00" + b"\x80" * (1 << 22),
        msgpack.packb(b"\x03\x00" + bytes(40_001)),
        msgpack.packb(b"\x01\x00" + b"\x09" * 40_000),
    ],
    ids=["count", "nested", "wide", "ragged", "kind"],
)
def test_a_large_frame_is_refused_before_it_swells(entries):
    payload = (
        b"\x83" + b"".join(map(msgpack.packb, ["type", "bid", "quote", 1, "entries"])) + entries
    )
    tracemalloc.start()
    with pytest.raises(ProtocolError):
        decode_from_bidder(payload, m.FEATURES)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * len(payload) + (2 << 20)

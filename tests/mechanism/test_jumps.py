"""What the auctioneer makes of a jump, and that it is the bid that single raises would reach."""

import math
from decimal import Decimal
from fractions import Fraction
from random import Random

import pytest

from bidders import Proxy, Straightforward, TablePrincipal, straightforward
from ibea_async import Asks, Bid, Entry, Holding, Kind, Quote, Rule, Terms
from ibea_async.market.mechanism.auction import Auction
from ibea_async.market.mechanism.bidding_rules import admit
from ibea_async.market.mechanism.description import Description
from ibea_async.market.model.bids import MAX_PRICE
from ibea_async.market.model.errors import BidRefused
from ibea_async.market.rules.eager import raise_present_losers
from ibea_async.market.solver import make_solver
from tests.actors import foreign_bidder
from tests.mechanism.random_auctions import by_demand_function

A, B, AB = 1, 2, 3
FINAL = Kind.FINAL
TERMS = Terms(("A", "B"), Decimal(1), exact=True)
QUOTE = Quote(Asks({A: 11, B: 3}), None, 20, (Entry(A, 10),), may_jump=True)


@pytest.fixture(params=["plain", "arrays"])
def representation(request, monkeypatch):
    if request.param == "arrays":
        monkeypatch.setattr("ibea_async.market.model.representation.FEW_BUNDLES", 0)
        monkeypatch.setattr(straightforward, "_FEW_BUNDLES", 0)


@pytest.mark.parametrize(
    ("entries", "asks"),
    [
        ([Entry(A, 31)], (31, 3, 31)),
        ([Entry(A, 31), Entry(B, 7)], (31, 7, 31)),
        ([Entry(A, 10, FINAL)], (11, 3, 11)),
        ([Entry(A, 30, FINAL), Entry(B, 23)], (31, 23, 31)),
        ([Entry(A, 14, FINAL), Entry(AB, 19, FINAL)], (15, 3, 20)),
        ([Entry(B, 3)], (31, 3, 31)),
        ([], (31, 3, 31)),
    ],
)
def test_a_jump_writes_its_own_asks(representation, entries, asks):
    standing, written = admit(Bid(entries, jump=True), QUOTE, {}, TERMS)
    assert set(standing.entries) == set(entries)
    assert (written[A], written[B], written[AB]) == asks


@pytest.mark.parametrize(
    ("entries", "code"),
    [
        ([Entry(A, 32)], "price"),
        ([Entry(A, 31, FINAL)], "price"),
        ([Entry(A, 9, FINAL)], "price"),
        ([Entry(B, 2)], "price"),
        ([Entry(A, 20)], "price"),  # An old bundle takes the whole jump, or ends.
        ([Entry(AB, 20)], "price"),  # Leaving A out lifts it all the same.
        ([Entry(A, 11, Kind.REPEAT)], "price"),
        ([Entry(A, 2**63 - 1, FINAL)], "price"),
        ([Entry(A, -(2**63))], "price"),
        ([Entry(B, 9)], "last-and-final"),
        ([Entry(0, 5)], "bundle"),
        ([Entry(4, 5)], "bundle"),
        ([Entry(B, 3), Entry(B, 3)], "duplicate"),
    ],
)
def test_unlawful_jumps_are_refused(representation, entries, code):
    with pytest.raises(BidRefused) as refusal:
        admit(Bid(entries, jump=True), QUOTE, {B: 8}, TERMS)
    assert refusal.value.code == code


def test_a_jump_goes_with_neither_steps_nor_a_holding_and_may_be_required():
    held = Quote(QUOTE.asks, Holding(A, 10), 20, QUOTE.standing)
    fine = Terms(TERMS.items, Decimal(1), requires_jumps=True)
    for bid, quote, terms in (
        (Bid([Entry(A, 31)], 20, jump=True), QUOTE, TERMS),
        (Bid([Entry(A, 31)], jump=True), held, TERMS),
        (Bid([Entry(A, 31)], 20), QUOTE, fine),
        (Bid([Entry(A, 11)]), QUOTE, fine),
    ):
        with pytest.raises(BidRefused) as refusal:
            admit(bid, quote, {}, terms)
        assert refusal.value.code == "headroom"
    assert admit(Bid([Entry(A, 11)]), Quote(QUOTE.asks), {}, fine)[0].prices == {A: 11}


def auction_with_stride(bidders, stride):
    rule = Rule(raise_present_losers, headroom=True, stride=lambda view, bidder: stride)
    return Auction(Description(TERMS, "xyz"[:bidders], ""), rule, make_solver())


def test_a_winner_raised_in_phase_two_cannot_go_final_under_its_phase_one_price():
    """x and y win A and B together. Without y, x must outbid z alone, and is raised."""
    values = [{"A": 100}, {"B": 100}, {"AB": 120}]
    tables = [{frozenset(b): Decimal(v) for b, v in table.items()} for table in values]
    bidders = [Straightforward(table, TERMS) for table in tables]
    auction, quotes, cheated = auction_with_stride(3, 10), {}, 0
    while (quotes := quotes | auction.step().quotes) and not auction.closed:
        quote = quotes.pop(bidder := next(iter(quotes)))
        if auction.pivot is not None and bidder == 0 and quote.may_jump:
            (last_price,) = auction.ledger.bid(0).prices.values()
            for price in (0, last_price - 1):
                with pytest.raises(BidRefused, match=f"from {last_price} to"):
                    auction.accept(0, Bid([Entry(A, price, FINAL)], jump=True))
                cheated += 1
        auction.accept(bidder, bidders[bidder].bid(quote))
    assert cheated and auction.payments() == {"x": 20, "y": 20}


def test_no_stride_lifts_a_price_past_what_the_wire_holds():
    auction = auction_with_stride(2, 10**40)
    quotes = auction.step().quotes
    for _ in range(12):
        for bidder, quote in quotes.items():
            auction.accept(bidder, Bid([Entry(A, quote.asks[A] + quote.headroom)], jump=True))
        quotes = auction.step().quotes
    assert MAX_PRICE <= auction.ledger.bid(0).prices[A] < MAX_PRICE + 12


def random_bidder(random, exact):
    items = "ABCD"[: random.randint(1, 4)]
    bundles = {frozenset(random.sample(items, random.randint(1, len(items)))) for _ in range(6)}
    unit = 1 if exact else 4
    table = {
        b: Decimal(random.randint(1, 12 * unit * len(b))) / unit
        for b in sorted(bundles, key=sorted)
    }
    return table, Terms(tuple(items), Decimal(1), exact)


def raised_once(asks, entries):
    return Quote(asks, None, 1, entries).asks_after(1)


def losing_quotes(random, bidder):
    """Quotes with headroom, each with the entries and asks that so many single raises lead to."""
    asks = Asks()
    entries = bidder.bid(Quote(asks)).entries
    while any(kind is Kind.ASK for _, _, kind in entries):
        asks, headroom = raised_once(asks, entries), random.choice((1, 2, 5, 15))
        quote = Quote(asks, None, headroom, entries, may_jump=True)
        entries = bidder.bid(Quote(asks)).entries
        for _ in range(headroom):
            entries = bidder.bid(Quote(asks := raised_once(asks, entries))).entries
        yield quote, entries, asks


def from_the_protocol_page(table, terms, quote):
    values = {frozenset(map(terms.items.index, b)): Fraction(v) for b, v in table.items()}
    values = {b: v for b, v in values.items() if all(v > w for s, w in values.items() if s < b)}
    asks = {b: quote.asks[sum(1 << item for item in b)] for b in values}
    entries = foreign_bidder.jump(values, asks, quote.headroom, 0 if terms.exact else 1)
    return Bid([Entry(sum(1 << i for i in b), p, Kind(k)) for b, p, k in entries], jump=True)


@pytest.mark.parametrize("exact", [True, False])
def test_one_jump_equals_single_raises(representation, exact):
    jumps = 0
    for seed in range(60):
        table, terms = random_bidder(random := Random(seed), exact)
        honest = Straightforward(table, terms)
        others = [Proxy(TablePrincipal(table, terms), terms)]
        others += [by_demand_function(table, terms)] * exact
        others[-1].bid(Quote(Asks()))
        for quote, entries, asks in losing_quotes(random, honest):
            bids = [bidder.bid(quote) for bidder in (honest, *others)]
            for bid in (*bids, from_the_protocol_page(table, terms, quote)):
                assert bid.jump and set(bid.entries) == set(entries)
                written = admit(bid, quote, {}, terms)[1]
                assert all(written[bundle] == asks[bundle] for bundle in range(16))
            jumps += 1
    assert jumps > 150


@pytest.mark.parametrize("exact", [True, False])
def test_steps_stop_where_single_raises_would_first_change_the_bid(exact):
    for seed in range(60):
        table, terms = random_bidder(random := Random(seed), exact)
        honest = Straightforward(table, terms)
        for quote, _, _ in losing_quotes(random, honest):
            walk = (honest.bid(Quote(quote.asks_after(k))).entries for k in range(quote.headroom))
            shapes = ({e[::2] for e in entries} for entries in walk)
            before = {entry[::2] for entry in quote.standing}
            first = next((k for k, shape in enumerate(shapes) if shape != before), quote.headroom)
            assert (
                honest.bid(Quote(quote.asks, None, quote.headroom, quote.standing)).steps == first
            )


@pytest.mark.parametrize("exact", [True, False])
def test_a_jump_is_lawful_whatever_was_bid_before(representation, exact):
    """As when a person hands over to the program, or a bidder restarts with other values."""
    for seed in range(300):
        table, terms = random_bidder(random := Random(seed), exact)
        bundles = range(1, 1 << len(terms.items))
        asks = Asks(
            {b: random.randint(0, 10 * b.bit_count()) for b in bundles if random.random() < 0.5}
        )
        standing = [Entry(b, asks[b]) for b in bundles if random.random() < 0.3]
        quote = Quote(
            raised_once(asks, standing), None, random.randint(1, 30), standing, None, True
        )
        for bidder in (Straightforward(table, terms), Proxy(TablePrincipal(table, terms), terms)):
            for bundle, price in admit(bidder.bid(quote), quote, {}, terms)[0].prices.items():
                assert price <= math.floor(table[frozenset(terms.names(bundle))])

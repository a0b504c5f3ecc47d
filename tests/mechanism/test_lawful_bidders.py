"""Bidders who send any lawful bid, in any order, and the invariants behind the outcome."""

from contextlib import suppress
from decimal import Decimal

import pytest
from attrs import evolve
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from ibea_async import AuctionError, Bid, Entry, Instance, Kind, Rule, Update, run
from ibea_async.market.mechanism.auction import Auction
from ibea_async.market.mechanism.ledger import Ledger
from ibea_async.market.model.errors import BidRefused
from tests.mechanism.invariants import Lawful
from tests.mechanism.random_auctions import KINDS, run_and_check
from tests.support import assert_is_vickrey, example, mask, new_auction

A, B, C = map(mask, "ABC")


def raise_everyone(view):
    return Update(raised=view.contenders)


class AnyLawfulBids(RuleBasedStateMachine):
    """It tries every kind of entry at each price near the ask, and the auction refuses some."""

    @initialize(
        bidders=st.integers(2, 4),
        update=st.sampled_from(["sync", "certain", "eager", "catch-up", raise_everyone]),
        prices=st.sampled_from(["dynamic", "personal"]),
        mechanism=st.sampled_from(["ibea", "ibea", "ibundle"]),
        exact=st.booleans(),
    )
    def open(self, bidders, update, exact, **choices):
        self.auction = new_auction(bidders, "ABC", update, **choices)
        self.auction.terms = evolve(self.auction.terms, exact=exact)
        self.quotes, self.check = {}, Lawful()
        self.step()

    @rule()
    def step(self):
        if not self.auction.closed:
            self.check(self.auction, step := self.auction.step(), 0)
            self.quotes |= step.quotes

    @precondition(lambda self: self.quotes)
    @rule(random=st.randoms(use_true_random=True), count=st.integers(1, 8))
    def bid(self, random, count):
        for _ in range(count):
            if self.quotes:
                self.offer(random.choice(sorted(self.quotes)), random)
            if not self.quotes or random.random() < 0.6:
                self.step()

    def offer(self, bidder, random):
        quote = self.quotes[bidder]
        steps = random.randint(0, quote.headroom)
        asks, entries = quote.asks_after(steps), {}
        for bundle in random.sample(range(1, 8), random.choice((0, 1, 1, 1, 2, 2, 2, 3, 3, 4))):
            is_final = asks[bundle] > 0 and random.random() < 0.15
            entries[bundle] = asks[bundle] - is_final, Kind.FINAL if is_final else Kind.ASK
        if quote.holding is not None and random.random() < 0.6:
            entries[quote.holding.bundle] = quote.holding.price, random.choice(list(Kind))
        with suppress(BidRefused):
            self.auction.accept(bidder, Bid([Entry(b, *e) for b, e in entries.items()], steps))
            del self.quotes[bidder]

    @precondition(lambda self: self.quotes and self.auction.queries > 8)
    @rule(data=st.data())
    def fall_silent(self, data):
        self.auction.silence(bidder := data.draw(st.sampled_from(sorted(self.quotes))))
        del self.quotes[bidder]

    def teardown(self):
        """Once everybody passes, it must close."""
        for _ in range(100 * hasattr(self, "auction")):
            while self.quotes:
                self.auction.accept(self.quotes.popitem()[0], Bid())
            self.step()
        assert not hasattr(self, "auction") or self.auction.closed


TestAnyLawfulBids = AnyLawfulBids.TestCase
TestAnyLawfulBids.settings = settings(max_examples=150, stateful_step_count=30)


@pytest.mark.parametrize("kind", KINDS)
def test_the_invariants_hold_in_random_auctions(kind):
    assert sum(run_and_check(kind, seed) for seed in range(50)) > 400


def test_a_raised_holders_repeat_does_not_hide_its_other_bundles():
    instance = Instance.of(
        {
            "Eve": {"A+D": 1},
            "Ann": {"A+B": 5, "B+C": 5},
            "Dan": {"C+D": 2},
            "Cy": {"B+C": 3, "C+E": 2},
            "Bob": {"A+B": 4, "A+D": 3},
        }
    )
    result = run(instance, exact=True, virtual_time=True, think={None: 1, "Dan": 10})
    assert result.payments == {"Ann": 3, "Bob": 2}
    assert_is_vickrey(instance, result)


def test_a_rule_that_raises_winners_cannot_harm_the_outcome():
    instance = Instance.of({"Ann": {"B": 150}, "Bob": {"B": 200, "A": 60}, "Cy": {"B": 100}})
    timing = {"virtual_time": True, "think": {None: 1, "Cy": 10}}
    result = run(instance, exact=True, rule=Rule(raise_everyone, personal_prices=True), **timing)
    assert result.payments == {"Ann": 140, "Bob": 0}
    assert_is_vickrey(instance, result)


def play(auction, *rounds):
    """Each round has bids by bidder. Returns the last step."""
    step = auction.step()
    for bids in rounds:
        for bidder, entries in bids.items():
            auction.accept(bidder, Bid(entries))
        step = auction.step()
    return step


def test_a_loser_whose_bid_cannot_be_raised_is_finished():
    """C final and A+C at the same price: the one dominates the other, so neither is competitive."""
    auction = new_auction(4, "ABC")
    play(
        auction,
        {0: [Entry(C, 0), Entry(B, 0)], 1: [Entry(C, 0)], 2: [Entry(B, 0)], 3: [Entry(B, 0)]},
        {
            0: [Entry(C, 0, Kind.FINAL), Entry(A | C, 0)],
            1: [Entry(C, 1)],
            2: [Entry(B, 1)],
            3: [Entry(B, 0, Kind.FINAL)],
        },
    )
    assert auction.result(0).allocation == {"1": ("C",), "2": ("B",)} and auction.closed


def test_a_winner_who_passes_in_phase_two_is_billed_no_more_than_it_bid():
    class Quitter:
        """It would go to 30, but passes once its ask is over the 15 that won it Phase I."""

        def __init__(self, values, terms):
            pass

        def bid(self, quote):
            return Bid([Entry(A, quote.asks[A])] * (quote.asks[A] <= 3))

    options = {"rule": "sync", "ties": "paper", "increment": 5, "strategy": {"1": Quitter}}
    result = run(example("4a"), **options)
    assert result.allocation["1"] == ("A",) and result.prices["1"] == Decimal(15)


def test_the_cap_is_the_most_that_was_ever_bid_and_not_the_last():
    auction = new_auction(2, "A")
    play(auction, {0: [Entry(A, 0)], 1: [Entry(A, 0)]})
    auction.accept(0, Bid([Entry(A, 1)]))
    auction.ledger._seats[0].open_quote = auction.ledger.open_quote(1)
    auction.accept(0, Bid([Entry(A, 0, Kind.FINAL)]))
    assert (auction.ledger.past(0).prices[A], auction.ledger.most_bid(0, A)) == (0, 1)


@pytest.mark.parametrize(
    ("owner", "method", "broken", "cause"),
    [
        (Auction, "_raise", lambda self, *arguments: None, "no quote is open"),
        (Auction, "_solve", lambda self, **_: {0: A, 2: A | B}, "more of an item"),
        (Ledger, "asks", lambda self, bidder: self.shared_asks, "fell"),
    ],
)
def test_a_broken_invariant_is_an_error_and_not_a_hang(monkeypatch, owner, method, broken, cause):
    auction = new_auction(3, prices="personal")
    play(auction, {0: [Entry(A, 0)], 1: [Entry(B, 0)], 2: [Entry(A | B, 0)]})
    auction.accept(2, Bid([Entry(A | B, 1)]))
    auction.step()
    auction.accept(0, Bid([Entry(A, 1)]))
    auction.accept(1, Bid([Entry(B, 1)]))
    monkeypatch.setattr(owner, method, broken)
    with pytest.raises(AuctionError, match=cause):
        auction.step()

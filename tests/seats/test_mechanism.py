"""Seats and tiers in whole auctions: the rules of bidding, deviators, and planted faults."""

from contextlib import nullcontext
from decimal import Decimal
from fractions import Fraction
from random import Random

import pytest
from attrs import evolve

from bidders import DemandBidder, Straightforward
from ibea_async import (
    AuctionError,
    Bid,
    Entry,
    InputError,
    Instance,
    Past,
    Rule,
    Stride,
    Update,
    analyze,
    run,
    vcg,
    verify,
)
from ibea_async.api.running import Experiment
from ibea_async.lab import generate
from ibea_async.lab.checking.erratic import Erratic
from ibea_async.market.mechanism import roster
from ibea_async.market.mechanism.ledger import Ledger
from ibea_async.market.model.errors import BidRefused
from ibea_async.market.solver.problem import Problem
from ibea_async.runtime.messages.msgpack_codec import decode_from_auctioneer, encode
from ibea_async.runtime.participants.seats import EachSeat
from tests.markets.brute_force import Judge, Market, random_market
from tests.markets.random_auctions import auction, run_market, second_choices, tiered_market
from tests.support import for_each_seat

pytestmark = pytest.mark.filterwarnings("ignore::ibea_async.InputWarning")

ANN = [
    {"bundle": ["X"], "value": 100, "group": "a"},
    {"bundle": ["Y"], "value": 60, "group": "a"},
    {"bundle": ["Z"], "value": 100},
]
SECOND_CHOICE = {"Ann": {"tiers": [{"least": 2, "bids": ANN}]}, "Bob": {"X": 45}}


@pytest.mark.parametrize("prices", ["dynamic", "personal"])
def test_a_tier_is_filled_by_a_second_choice(prices):
    sale = Instance.of(SECOND_CHOICE)
    for result in (vcg(sale), run(sale, exact=True, prices=prices)):
        assert result.allocation == {"Ann": ("Y", "Z"), "Bob": ("X",)}
        assert (result.payments, result.welfare) == ({"Ann": 0, "Bob": 40}, 205)
    assert analyze(sale).vickrey_payments == {"Ann": 0, "Bob": 40}


def test_a_bid_over_the_maximum_price_fills_no_tier():
    tiers = [{"least": 2, "bids": {"X": 1, "Y": 11}}, {"bids": {"X+Y": 15}}]
    tender = Instance.of({"Ann": {"tiers": tiers}}, buy=True, max_prices=10)
    results = vcg(tender), run(tender, exact=True), run(tender, exact=True, prices="personal")
    assert [result.total_cost for result in results] == [15] * 3


def test_counting_only_a_tiers_winners_is_caught(monkeypatch):
    monkeypatch.setattr(Ledger, "problem", lambda self: Problem(self.offers, self.rows))
    with pytest.raises(AssertionError):
        for seed in range(100):
            run_market(second_choices, seed)


def test_a_pivot_for_each_seat_is_caught():
    """That is the sale in which each seat is a bidder, with their payments then added up."""

    def with_a_pivot_for_each_seat(market, random):
        seats = {f"{n}/{k}": [g] for n, own in market.bidders.items() for k, g in enumerate(own)}
        result, won, paid = auction(evolve(market, bidders=seats), random), {}, {}
        for seat, items in result.allocation.items():
            name = seat.partition("/")[0]
            won[name] = won.get(name, ()) + items
            paid[name] = paid.get(name, 0) + result.payments[seat]
        return evolve(result, allocation=won, payments=paid)

    with pytest.raises(AssertionError):
        for seed in range(40):
            market = random_market(random := Random(seed), buy=False)
            market = evolve(market, max_winners=None, limits=[])
            Judge(market).assert_is_vickrey(with_a_pivot_for_each_seat(market, random))


def test_a_bidders_own_seats_cost_it_nothing():
    sale = Instance.of({"Ann": {"A": 10, "B": 10, "A+B": 25}, "Bob": {"A": 3}}, language="or")
    assert run(sale, exact=True, prices="personal").payments == {"Ann": 3}


def test_the_order_of_seats_and_the_timing_change_no_payoff():
    for seed in range(25):
        market = random_market(random := Random(seed), 20)
        judge, found = Judge(market), []
        for _ in range(3):
            shuffled = {n: random.sample(own, len(own)) for n, own in market.bidders.items()}
            result = auction(evolve(market, bidders=shuffled), random, prices="personal")
            found.append(judge.payoffs(result))
        assert found[0] == found[1] == found[2]


def test_no_deviator_beats_its_vickrey_payoff():
    lost = 0
    for seed in range(120):
        market = evolve(tiered_market(random := Random(seed), 8), overlap=False)
        judge, name = Judge(market), random.choice(list(market.bidders))

        @for_each_seat
        def erratic(values, terms, random=random):
            limits = {terms.bundle(b): random.randint(0, 2 * int(v) + 1) for b, v in values.items()}
            if terms.buy:
                limits = {b: min(limit, int(terms.reserve(b))) for b, limit in limits.items()}
            return Erratic(limits, random)

        strategy = random.choice((erratic, erratic, "shade:0.7", "shade:1.4", "limited:1"))
        result = auction(market, random, prices="personal", strategy={name: strategy})
        assert market.allows(result.allocation)
        if name in result.allocation:
            worth = market.choices(name).get(tuple(sorted(result.allocation[name])))
            if worth is None:  # It overbid on what is past its reserve, to fill a tier.
                continue
            payoff = judge.sign * (worth - Fraction(result.payments[name]))
            assert payoff <= judge.vickrey_payoff(name)
            lost += payoff < judge.vickrey_payoff(name)
    assert lost


def test_verify_checks_the_prices_of_each_seat():
    sale = Instance.of(SECOND_CHOICE)
    result = run(sale, exact=True, increment=1, prices="personal")
    assert verify(sale, result, exact=True).passed
    ann = result.final_prices["Ann"]
    too_dear = ann.with_groups({b: price + 70 for b, price in own.items()} for own in ann.groups)
    forged = evolve(result, final_prices=result.final_prices | {"Ann": too_dear})
    assert not verify(sale, forged, exact=True).checks["ce_prices"]


def test_final_prices_by_seat_still_read_as_a_table():
    sale = Instance.of({"Ann": {"A": 10, "B": 10}, "Bob": {"A": 3}}, language="or")
    prices = run(sale, exact=True, increment=1, prices="personal").final_prices["Ann"]
    a, b, both = map(frozenset, ("A", "B", "AB"))
    assert prices[b] == 0 and prices[both] == prices[a] >= 3


def test_many_or_bids_bring_personal_prices_and_strides():
    bids = {name: {f"lane {k}": 5 + k * rate for k in range(17)} for rate, name in enumerate("abc")}
    experiment = Experiment(sale := Instance.of(bids, language="or"), {"exact": True})
    assert (experiment.auction.is_personal, experiment.auction.rule.name) == (True, "stride")
    assert verify(sale, experiment.run(), exact=True).passed
    assert verify(sale, run(sale, rule="sync", increment=3)).passed


def test_few_or_bids_on_shared_prices_are_multiplied_out():
    tables = []
    sale = Instance.of({"Ann": {"A": 10, "B": 10}, "Bob": {"A": 3}}, language="or")
    run(
        sale, strategy=lambda values, terms: tables.append(values) or Straightforward(values, terms)
    )
    assert list(map(len, tables)) == [3, 1]


def test_an_older_strategy_and_an_older_rule_still_see_whole_bidders():
    sale = Instance.of(
        {"Ann": {"A": 30, "B": 30}, "Bob": {"A": 20}, "Cy": {"B": 20}}, language="or"
    )

    class WithBudget(Straightforward):
        def __init__(self, values, terms):
            super().__init__({bundle: min(value, 35) for bundle, value in values.items()}, terms)

    assert run(sale, exact=True, rule="stride", strategy=WithBudget).payments["Ann"] == 20
    answers, timing = [0, 0, 0], {"think": "lognormal:1,1", "virtual_time": True}

    def counting(view):
        for bidder in view.arrived:
            answers[bidder] += 1

    assert run(sale, exact=True, prices="personal", rule=counting, **timing).payments == {"Ann": 40}
    assert any(answers)


def test_they_get_seats_all_the_same_when_the_bids_are_too_many_to_list():
    tender, sizes = generate("freight", items=45, bidders=3, bundles=0), []

    def older(values, terms):
        sizes.append(len(values))
        return Straightforward(values, terms)

    rule = Rule(lambda view: None, stride=Stride(20))
    assert run(tender, exact=True, rule=rule, strategy=older).payments == vcg(tender).payments
    assert sizes == [1] * 54


def test_a_bidder_far_ahead_does_not_outbid_itself_by_single_increments():
    sale = Instance.of({"Ann": {"A": 5000, "A+B": 5000}, "Bob": {"A": 3}}, language="or")
    result = run(sale, exact=True, increment=1, rule="certain", prices="personal")
    assert result.payments == {"Ann": 3} and result.stats.queries < 20


@pytest.mark.parametrize("tiers", [None, "ab", [(2,)], [(2, 1.5)]])
def test_a_strategy_whose_tiers_are_not_pairs_of_integers_is_named(tiers):
    class Careless:
        def __init__(self, values, terms): ...
        def bid(self, quote):
            return Bid(seats={0: Bid(), 1: Bid()}, tiers=tiers)

    with pytest.raises(AuctionError, match=r"bidder 'Ann' must .* tiers as pairs"):
        run(Instance.of({"Ann": {"A": 1}}), prices="personal", strategy=Careless, virtual_time=True)


def test_a_rule_sees_each_seat_as_a_bidder_and_never_the_pivots():
    seen = []

    def rule(view):
        own = {seat for seat in view.members if view.bidder_of(seat) == view.pivot}
        assert not own and not set(view.arrived) - view.members - {view.pivot}
        assert not view.waiting & view.contenders
        busy = set(map(view.bidder_of, view.waiting))
        assert busy.isdisjoint(map(view.bidder_of, view.contenders))
        best = view.best_allocation()
        for seat in list(best)[:1]:
            rest = view.best_allocation(without=seat)
            assert view.bidder_of(seat) not in map(view.bidder_of, rest)
        seen.append((len(view.members), view.pivot))
        return Update(holdings=best, raised=view.contenders - best.keys())

    options = {"increment": 20, "think": "lognormal:1,1", "virtual_time": True}
    for seed in range(6):
        tender = generate("freight", items=10, bidders=4, bundles=3, seed=seed)
        ready = Rule(rule, personal_prices=True, knows_seats=True)
        assert verify(tender, run(tender, rule=ready, **options)).passed
    assert max(seen, key=lambda pair: pair[0])[0] == 28 and any(p is not None for _, p in seen)


def test_a_strategy_with_values_of_its_own_keeps_to_one_seat():
    own = {"A": 10, "B": 10, "A+B": 20}

    def demand(quote, terms):
        gains = {b: v - quote.asks[terms.bundle(b.split("+"))] for b, v in own.items()}
        return {b: own[b] for b in own if gains[b] == max(gains.values())}

    sale = Instance.of({"Ann": {"A": 10, "B": 10}, "Bob": {"A": 3, "B": 12}}, language="or")
    strategy = {"Ann": for_each_seat(lambda values, terms: DemandBidder(demand, terms))}
    result = run(sale, exact=True, increment=1, prices="personal", strategy=strategy)
    assert result.payments == {"Ann": 3, "Bob": 10} and verify(sale, result, exact=True).passed


@pytest.mark.parametrize("options", [{"virtual_time": True}, {"transport": "tcp"}])
def test_only_the_seat_that_is_refused_is_asked_again(options):
    calls = []

    @for_each_seat
    class Slipping(Straightforward):
        def __init__(self, values, terms):
            super().__init__(values, terms)
            self.name, self.slips = min(min(values)), frozenset("B") in values

        def bid(self, quote):
            calls.append(self.name)
            return Bid([Entry(2, 7)]) if self.slips else super().bid(quote)

        def refused(self, reason):
            calls.append(f"{self.name}: {reason}")
            self.slips = False

    sale = Instance.of({"Ann": {"A": 10, "B": 10}}, language="or")
    assert run(sale, prices="personal", increment=1, strategy=Slipping, **options).welfare == 20
    assert calls == ["A", "B", "B: on 'B', an entry of kind ask cannot have price 7 at ask 0", "B"]


def test_a_strategy_that_returns_no_bid_for_a_seat_is_named():
    @for_each_seat
    class Mute:
        def __init__(self, values, terms): ...
        def bid(self, quote): ...

    with pytest.raises(AuctionError, match="bidder 'Ann' must return a Bid"):
        run(Instance.of({"Ann": {"A": 1, "B": 1}}, language="or"), prices="personal", strategy=Mute)


def opened(prices="personal"):
    sale = Experiment(Instance.of({"a": {"A": 9}, "b": {"A": 9}}, "AB"), {"prices": prices}).auction
    sale.step()
    return sale


ONE = Bid([Entry(1, 0)])


@pytest.mark.parametrize(
    ("bid", "reason"),
    [
        (Bid([Entry(1, 0)], seats={0: ONE}), "all its bids in those"),
        (Bid(seats={0: ONE, 2: ONE}), "each of its seats"),
        (Bid(seats={0: ONE}, tiers=[(2, 0)]), "each of its seats"),
        (Bid(tiers=[(0, 0)]), "needs a seat"),
        (Bid(seats={0: ONE}, tiers=[(1, 2)]), "as many as its least"),
        (Bid(seats={0: ONE}, tiers=[(2, 0), (-1, 0)]), "needs a seat"),
        (Bid(seats=dict.fromkeys(range(4), ONE)), "may have 3 seats"),
    ],
)
def test_unlawful_seats_are_refused_and_change_nothing(monkeypatch, bid, reason):
    monkeypatch.setattr(roster, "MAX_SEATS", 3)
    with pytest.raises(BidRefused, match=reason) as refusal:
        (sale := opened()).accept(0, bid)
    assert refusal.value.code == "seats" and len(sale.ledger.seats) == 2
    sale.accept(0, Bid(seats={0: ONE, 1: ONE}))


def test_seats_are_taken_once_on_personal_prices_and_must_all_answer():
    with pytest.raises(BidRefused, match="personal prices"):
        opened("dynamic").accept(0, Bid(seats={0: ONE}))
    sale = opened()
    sale.accept(0, Bid(seats={0: ONE, 1: ONE, 2: ONE}))
    sale.accept(1, ONE)
    quotes = sale.step().quotes
    assert (list(quotes[0].seats), list(quotes[0].gains)) == ([1, 2], [0])
    raised = Bid([Entry(1, 1)])
    for bidder, bid, reason in [
        (1, Bid(seats={0: raised}), "only in a bidder's first bid"),
        (0, raised, "began with 3 OR bids"),
        (0, Bid(seats={1: raised}), "just the seats in its quote"),
        (0, Bid(seats=dict.fromkeys(range(3), raised)), "just the seats in its quote"),
        (0, Bid(seats={1: raised, 2: raised}, tiers=[(3, 0)]), "just the seats in its quote"),
    ]:
        with pytest.raises(BidRefused, match=reason):
            sale.accept(bidder, bid)


def test_a_limit_counts_each_of_a_bidders_overlapping_bids():
    market = Market(
        bidders={"a": [{("A", "B"): 2}, {("B", "C"): 2}], "b": [{("A",): 5}, {("C",): 4}]},
        supply=dict.fromkeys("ABC", 1),
        prices=dict.fromkeys("ABC", 9),
        buy=True,
        overlap=True,
        limits=[{"bidders": ["a", "b"], "most": 3}],
    )
    Judge(market).assert_is_vickrey(result := run(market.instance(), exact=True))
    assert (result.total_cost, result.seats_won) == (6, {"a": {0: ("A", "B")}, "b": {1: ("C",)}})


def test_a_winners_cost_is_that_of_the_bids_that_won():
    """Its two cheap bids would cover the same lanes, but together they break the cap."""
    tiers = [{"bids": {"A+B": 3}}, {"least": 2, "bids": {"A+B": 1, "B": 1}}]
    terms = {"buy": True, "max_prices": 5, "overlap": True, "limits": [{"most": 2}]}
    tender = Instance.of({"a": {"tiers": tiers}}, **terms)
    assert run(tender, exact=True).total_cost == vcg(tender).total_cost == 3


@pytest.mark.parametrize("least", [0, 2])
def test_a_restarted_bidder_must_have_the_same_tiers(least):
    sale = Instance.of({"Ann": {"tiers": [{"least": 2, "bids": {"A": 5, "B": 6}}]}})
    terms = evolve(sale.terms(Decimal(1)), allows_seats=True)
    values, empty = sale.bidders["Ann"], Past((), {}, {})
    seats = [Straightforward(group, terms) for group in values.groups]
    bidder = EachSeat(seats, values, terms, as_one=None)
    past = decode_from_auctioneer(encode(Past((), {}, {}, [empty, empty], [(2, least)])))
    with nullcontext() if least == 2 else pytest.raises(InputError, match="other OR bids or tiers"):
        bidder.resumed(past)

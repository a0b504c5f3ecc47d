"""Whole auctions with strides. `random_auctions` holds more of them to brute force."""

import json
import math
from decimal import Decimal
from fractions import Fraction
from itertools import combinations
from pathlib import Path
from random import Random

import pytest

from bidders import Straightforward
from ibea_async import (
    AuctionError,
    Bid,
    InputError,
    Instance,
    Rule,
    Stride,
    Update,
    read_instance,
    run,
)
from ibea_async.api.running import Experiment
from ibea_async.lab.checking.erratic import Erratic
from ibea_async.market.rules.eager import raise_present_losers
from tests.economics.test_reserves import assert_is_vickrey_with_seller
from tests.mechanism.random_auctions import JUMPING, IgnoresHeadroom, TakesSteps
from tests.support import (
    SHARED,
    assert_is_vickrey,
    coalition_value,
    example,
    needs_shared,
    outcome_of,
    random_instance,
    true_vickrey,
)

CENTS = Instance.of(
    {
        "Ann": {"North": "3012345.67"},
        "Bob": {"South": "4100000.10"},
        "Cy": {"South": "2050000.55", "North+South": "5123456.78"},
    }
)
EXACT = {"rule": "stride", "exact": True, "virtual_time": True, "think": "lognormal:1,1"}


def quotes_of(instance, **options):
    experiment = Experiment(instance, EXACT | options)
    assert_is_vickrey(instance, experiment.run())
    return list(map(experiment.auction.ledger.quotes_sent, experiment.auction.ledger.bidders))


@pytest.mark.parametrize("transport", ["memory", "tcp"])
def test_a_sale_in_cents_closes_to_the_cent(transport):
    result = run(CENTS, rule="stride", exact=True, transport=transport)
    assert result.payments == {"Ann": Decimal("1023456.68"), "Bob": Decimal("2111111.11")}
    assert result.stats.queries < 40


def test_a_finer_increment_adds_no_quotes():
    counts = [quotes_of(CENTS, increment=step) for step in ("0.01", "0.0001", "0.00000001")]
    assert counts[0] == counts[1] == counts[2]


def test_at_least_every_second_quote_lifts_a_bidder_by_a_stride():
    for seed in range(60):
        instance = random_instance(Random(seed), top=10**6)
        counts = quotes_of(instance, increment=1, least_stride=20_000, seed=seed)
        for count, values in zip(counts, instance.bidders.values(), strict=True):
            level = strides = 0
            while level <= max(values.values()):
                level, strides = level + max(20_000, level // 20), strides + 1
            assert count <= 1 + 2 * strides


def test_a_duel_strides_too_though_only_full_rounds_run():
    duel = Instance.of({"x": {"A": 1_000_000}, "y": {"A": 999_999}})
    assert sum(quotes_of(duel, rule=Rule(lambda view: None, stride=Stride()))) < 50


@pytest.mark.parametrize("strategy", JUMPING)
def test_every_strategy_with_reserves_in_cents(strategy):
    for seed in range(25):
        instance = random_instance(random := Random(seed), top=10**5, cents=True)
        reserves = {item: Decimal(random.randrange(10**6)) / 100 for item in instance.items}
        instance = instance.with_reserves(reserves)
        options = EXACT | {"strategy": strategy, "increment": "0.01", "seed": seed}
        assert_is_vickrey_with_seller(instance, run(instance, **options))


@pytest.mark.parametrize("top", [10**6, 10**17])
def test_bids_in_arrays(top):
    for seed in range(3):
        random, items = Random(seed), "ABCDEFG"
        bundles = [b for size in range(1, 8) for b in combinations(items, size)]
        tables = [
            {b: random.randrange(top // 8) + top // 8 * len(b) for b in bundles} for _ in "xyz"
        ]
        assert max(quotes_of(Instance.of(dict(zip("xyz", tables, strict=True))))) < 40


class Deviating:
    """Straightforward until it is told to stray, and then it makes any lawful bid."""

    can_jump = True

    def __init__(self, values, terms, random):
        limits = {terms.bundle(b): random.randint(0, 2 * int(v)) for b, v in values.items()}
        self.honest, self.erratic = Straightforward(values, terms), Erratic(limits, random)
        self.strays = False

    def bid(self, quote):
        return (self.erratic if self.strays else self.honest).bid(quote)


@pytest.mark.parametrize("only_in_phase_two", [False, True])
def test_no_single_deviator_gains(only_in_phase_two):
    strayed = losses = 0
    for seed in range(200):
        random = Random(seed)
        keen = {item: {item: random.randint(60, 100)} for item in "AB"}
        instance = Instance.of(keen | {"both": {"A+B": random.randint(70, 150), "A": 40}})
        if not only_in_phase_two:
            instance = random_instance(random, top=100)
        name = next(iter(instance.bidders))
        options = EXACT | {"rule": "stride:20", "increment": 1, "seed": seed}
        options["strategy"] = {name: lambda v, t, random=random: Deviating(v, t, random)}
        experiment = Experiment(instance, options)
        deviator = experiment.participants[0].bidder

        def watch(auction, step, time, deviator=deviator):
            is_finished = auction.ledger.past(0).finals  # It would not know what it had promised.
            deviator.strays |= not (only_in_phase_two and (auction.pivot is None or is_finished))

        result = experiment.run([watch])
        payoff = outcome_of(instance, result.allocation, result.payments)[1][name]
        assert payoff <= true_vickrey(instance)[1][name]
        strayed, losses = (
            strayed + deviator.strays,
            losses + (payoff < true_vickrey(instance)[1][name]),
        )
    assert strayed > 50 and (losses or only_in_phase_two)


def test_bidders_who_shade_together_get_just_what_sealed_bids_would_give_them():
    for seed in range(60):
        instance = random_instance(Random(seed), top=10**6)
        ring = list(instance.bidders)[:2]
        halved = {n: {b: math.floor(v / 2) for b, v in instance.bidders[n].items()} for n in ring}
        result = run(instance, strategy=dict.fromkeys(ring, "shade:0.5"), increment=1, **EXACT)
        assert_is_vickrey(Instance.of({**instance.bidders, **halved}, instance.items), result)


def test_core_payments_are_in_the_core():
    for seed in range(60):
        instance = random_instance(Random(seed), top=10**6)
        result = run(instance, payments="core", **EXACT)
        payoffs = outcome_of(instance, result.allocation, result.payments)[1]
        for size in range(len(payoffs) + 1):
            for coalition in combinations(payoffs, size):
                share = sum(map(payoffs.get, coalition)) + Fraction(result.revenue)
                assert share >= coalition_value(instance, coalition)


def steps_of(instance, **options):
    steps = []
    Experiment(instance, EXACT | options).run([lambda auction, step, time: steps.append(step)])
    return steps


def test_a_loser_whom_nobody_can_answer_is_spared_the_stride():
    """y's last price is 50, so x need only pass that, and reveals no more."""
    sale = Instance.of({"x": {"A": 1000}, "y": {"A": 50}})
    result = run(sale, **EXACT | {"least_stride": 500, "increment": 1, "think": None})
    assert result.prices["x"] == 51 and result.payments["x"] == 50
    gapless = Rule(raise_present_losers, stride=Stride(5, 500))
    steps = steps_of(sale, rule=gapless, increment=1, think=None)
    assert {k for step in steps for k in step.headroom.values()} == {499}


def test_a_quote_with_a_holding_has_no_headroom():
    def raise_holders_too(view):
        return Update(holdings=view.best_allocation(), raised=view.contenders)

    rule = Rule(raise_holders_too, headroom=True, stride=Stride(50))
    quotes = [q for step in steps_of(example("3"), rule=rule) for q in step.quotes.values()]
    assert any(q.holding for q in quotes) and any(q.headroom for q in quotes)
    assert not any(q.holding and q.headroom for q in quotes)


@pytest.mark.parametrize(
    ("rule", "least", "floor"),
    [
        ("stride", None, 180_000),  # 5% of the median, 3,556,172.885, to two digits.
        ("stride:10", None, 360_000),
        ("stride", "1234.56", Decimal("1234.56")),
        ("stride", "1%", 36_000),
        (Rule(raise_present_losers, stride=Stride(5, 700)), None, 7),
        (Rule(raise_present_losers, stride=Stride(5, 700)), 3, 3),
        (Rule(raise_present_losers, stride=lambda view, bidder: 10**7), 200_000, 200_000),
    ],
)
def test_the_floor(rule, least, floor):
    first = next(
        s for s in steps_of(CENTS, rule=rule, least_stride=least, think=None) if s.headroom
    )
    assert {Decimal(k + 1) / 100 for k in first.headroom.values()} == {floor}


def test_a_stride_function_sees_the_auction_as_it_is_in_full_rounds_too():
    pivots = set()

    class Doubling:
        stride = 1

        def __call__(self, view, bidder):
            assert bidder in view.contenders and bidder not in view.best_allocation(without=bidder)
            pivots.add(view.pivot)
            self.stride *= 1.5
            return min(self.stride, 10**7)

    rule = Rule(lambda view: None, stride=Doubling)
    assert quotes_of(CENTS, rule=rule) == quotes_of(CENTS, rule=rule)
    assert pivots > {None}


@pytest.mark.parametrize(
    ("stride", "cause"),
    [
        (lambda view, bidder: 0, "the stride 0"),
        (lambda view, bidder: None, "the stride None"),
        (lambda view, bidder: math.inf, "OverflowError"),
        (lambda view: 1, "TypeError"),
        (lambda view, bidder: len(view.best_allocation(without=9)), "no bidder 9"),
    ],
)
def test_a_faulty_stride_is_blamed_on_its_rule(stride, cause):
    with pytest.raises(AuctionError, match=f"the rule 'mine' .*{cause}"):
        run(CENTS, **EXACT | {"rule": Rule(raise_present_losers, stride=stride, name="mine")})


def test_a_marginal_economy_is_solved_and_gives_no_gap():
    asked = []

    def update(view):
        allocation = view.best_allocation()
        for winner in allocation:
            rest = view.best_allocation(without=winner)
            bids = {b: view.bid(b).prices for b in view.members - {winner}}
            tables = {str(b): {terms.names(s): p for s, p in t.items()} for b, t in bids.items()}
            best = coalition_value(Instance.of(tables, terms.items), tables)
            assert sum(bids[b][won] for b, won in rest.items()) == best
            asked.append(winner)
        assert view.best_allocation(without=view.members) == {}
        return Update(holdings=allocation, raised=view.contenders - allocation.keys())

    terms = CENTS.terms(Decimal("0.01"))
    mine = Rule(update, headroom=True, stride=Stride())
    assert quotes_of(CENTS, rule=mine) == quotes_of(CENTS) and asked


def test_too_many_steps_name_the_rule_that_takes_them_at_once(caplog):
    with pytest.raises(InputError, match="--rule stride"):
        run(CENTS, exact=True, rule="certain")
    sale = Instance.of({"x": {"A": 10_001}, "y": {"B": 10_002}})
    run(sale, exact=True, rule="certain")
    assert "10,001 steps of 1; --rule stride" in caplog.text
    with pytest.raises(InputError, match="do not grow"):
        run(CENTS, exact=True, rule=Rule(raise_present_losers, stride=Stride(0)))


class Delegating:
    def __init__(self, values, terms):
        self.inner = Straightforward(values, terms)

    def __getattr__(self, name):
        return getattr(self.inner, name)

    def bid(self, quote):
        bid = self.inner.bid(quote)
        return Bid(bid.entries, bid.steps)


def patched(values, terms):
    bidder = Straightforward(values, terms)
    bidder.bid = Delegating(values, terms).bid
    return bidder


@pytest.mark.parametrize("old", [IgnoresHeadroom, TakesSteps, Delegating, patched])
def test_a_bidder_that_cannot_jump_is_refused_only_where_the_increment_is_too_fine(old):
    with pytest.raises(InputError, match=r"'Bob' cannot jump.*too fine"):
        run(CENTS, strategy={"Bob": old}, **EXACT)
    for rule in ("stride", "catch-up"):
        assert_is_vickrey(example("3"), run(example("3"), strategy=old, **EXACT | {"rule": rule}))
    sale = example("3").with_reserves(5)
    assert_is_vickrey_with_seller(sale, run(sale, strategy=old, **EXACT))


def test_a_subclass_may_say_that_it_jumps():
    class Counting(Straightforward):
        can_jump = True

        def bid(self, quote):
            return super().bid(quote)

    assert_is_vickrey(CENTS, run(CENTS, strategy=Counting, **EXACT))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--least-stride", "5"], "needs a rule with strides"),
        (["--rule", "stride:0"], "percent"),
        (["--rule", "stride:nan"], "percent"),
        (["--rule", "stride:"], "stride:5"),
        (["--rule", "stride", "--least-stride", "-1"], "negative"),
        (["--rule", "stride", "--increment", "1e-20"], "10^18"),
    ],
)
def test_bad_options(cli, options, cause):
    assert cli("run", "example:spectrum", *options).refuses(cause)


def test_the_events_have_each_jump_and_gap(cli):
    cli("run", "example:spectrum", "--rule", "stride", "--exact", "--events", "events.jsonl")
    events = list(map(json.loads, Path("events.jsonl").read_text().splitlines()))
    quotes = [event for event in events if event["event"] == "quote" and event["headroom"]]
    assert len(quotes) == sum(event.get("jump", False) for event in events) > 0
    assert all(q["gap"] <= q["headroom"] for q in quotes) and any(q["gap"] for q in quotes)


@needs_shared
@pytest.mark.parametrize("family", ["arbitrary", "paths", "regions"])
def test_standard_files_close_on_the_known_payoffs(family):
    known = json.loads((SHARED / "instances" / "expected.json").read_text())
    for name in (f"standard/{family}-0{number}.cats" for number in (1, 2, 3)):
        instance = read_instance(SHARED / "instances" / name)
        result = run(instance, solver="search", **EXACT)
        payoffs = outcome_of(instance, result.allocation, result.payments)[1]
        expected = {bidder: Decimal(p) for bidder, p in known[name]["vickrey_payoffs"].items()}
        assert {bidder: p for bidder, p in payoffs.items() if p} == expected
        assert result.welfare == Decimal(known[name]["welfare"])

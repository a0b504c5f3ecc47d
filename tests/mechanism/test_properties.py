"""Whole auctions on seeded random instances, against brute force."""

from decimal import Decimal
from fractions import Fraction
from itertools import combinations
from random import Random

import pytest

from ibea_async import Instance, run, verify
from ibea_async.api.running import Experiment
from tests.support import (
    assert_is_vickrey,
    coalition_value,
    outcome_of,
    random_instance,
    true_vickrey,
)

VARIANTS = [
    ("sync", "dynamic"),
    ("sync", "personal"),
    ("certain", "dynamic"),
    ("certain", "personal"),
    ("eager", "personal"),
    ("catch-up", "personal"),
    ("stride:25", "personal"),
]
SHUFFLED = {"virtual_time": True, "think": "lognormal:1,1.5"}


@pytest.mark.parametrize(("rule", "prices"), VARIANTS)
def test_exact_auctions_end_at_vcg(rule, prices):
    for seed in range(60):
        instance = random_instance(random := Random(seed))
        options = {
            "ties": random.choice(["incumbent", "paper"]),
            "pivots": random.choice(["keep", "random"]),
        }
        result = run(
            instance, exact=True, rule=rule, prices=prices, seed=seed, **options, **SHUFFLED
        )
        assert_is_vickrey(instance, result)
        assert verify(instance, result, exact=True).passed


@pytest.mark.parametrize(("rule", "prices"), VARIANTS)
def test_theorems_4_and_6_and_no_ask_falls_and_no_payment_exceeds_a_value(rule, prices):
    for seed in range(40):
        instance = random_instance(Random(seed), cents=True)
        options = {"increment": "0.25", "rule": rule, "prices": prices, "seed": seed, **SHUFFLED}
        seen = {}

        def asks_never_fall(auction, step, time, seen=seen):
            for bidder, quote in step.quotes.items():
                asks = [quote.asks[bundle] for bundle in range(16)]
                assert all(map(int.__le__, seen.get(bidder, asks), asks))
                seen[bidder] = asks

        result = Experiment(instance, options).run([asks_never_fall])
        welfare, payoffs = outcome_of(instance, result.allocation, result.payments)
        best, ideal = true_vickrey(instance)
        bidders = len(instance.bidders)
        step, most = Fraction(1, 4), min(len(instance.items), bidders)
        assert welfare >= best - 3 * most * step
        assert all(payoffs[n] >= max(0, ideal[n] - (2 + 4 * most) * step) for n in payoffs)
        assert sum(payoffs.values()) <= sum(ideal.values()) + (4 * bidders - 2) * most * step
        assert verify(instance, result).passed


@pytest.mark.parametrize(("rule", "prices"), VARIANTS)
def test_a_silent_bidder_counts_as_valuing_its_standing_bid(rule, prices):
    for seed in range(60):
        instance = random_instance(random := Random(seed))
        experiment = Experiment(
            instance, {"exact": True, "increment": 1, "rule": rule, "prices": prices}
        )
        auction, values, quotes = experiment.auction, dict(instance.bidders), {}
        while (quotes := quotes | auction.step().quotes) and not auction.closed:
            quote = quotes.pop(bidder := random.choice(list(quotes)))
            if random.random() < 0.06:
                offers = auction.ledger.bid(bidder).prices.items()
                values[auction.names[bidder]] = {auction.terms.names(b): p for b, p in offers}
                auction.silence(bidder)
            else:
                auction.accept(bidder, experiment.participants[bidder].bidder.bid(quote))
        assert_is_vickrey(Instance.of(values, instance.items), auction.result(0))


def test_core_payments_leave_no_coalition_a_better_deal():
    for seed in range(150):
        instance = random_instance(Random(seed))
        result = run(instance, exact=True, payments="core", virtual_time=True)
        welfare, payoffs = outcome_of(instance, result.allocation, result.payments)
        for size in range(len(payoffs) + 1):
            for coalition in combinations(payoffs, size):
                share = Fraction(result.revenue) + sum(payoffs[name] for name in coalition)
                assert share >= coalition_value(instance, coalition)
        assert welfare == true_vickrey(instance)[0]


def test_ibundle_is_efficient_and_winners_pay_their_bids():
    for seed in range(100):
        instance = random_instance(Random(seed))
        result = run(instance, exact=True, mechanism="ibundle", virtual_time=True)
        assert result.payments == result.prices
        assert result.stats.rounds == result.stats.phase1_rounds
        assert result.welfare == true_vickrey(instance)[0]


def test_a_displaced_winner_gets_to_bid_again():
    result = run(Instance.of({"high": {"A": 100}, "low": {"A": 10}}), increment=5)
    assert list(result.allocation) == ["high"]
    assert 10 <= result.payments["high"] <= 15


def test_amounts_are_right_to_the_last_digit():
    step = Decimal("1234567890123456.000000000000000007")
    values = {"a": {"A": "3703703670370368.000000000000000021"}, "b": {"A": step}}
    assert run(Instance.of(values), exact=True).payments == {"a": step}

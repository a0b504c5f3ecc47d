"""Tenders and limits under every rule and solver, against a brute force that works in costs."""

from fractions import Fraction
from random import Random

import pytest
from attrs import evolve

from ibea_async import Instance, analyze, run, vcg, verify
from ibea_async.api.running import Experiment
from tests.markets.brute_force import Judge, random_market, with_tiers
from tests.markets.random_auctions import MARKET_KINDS, auction, run_market

pytestmark = pytest.mark.filterwarnings("ignore::ibea_async.InputWarning")


@pytest.mark.parametrize(
    ("kind", "count"), list(zip(MARKET_KINDS, (250, 200, 12, 80, 150, 150, 100), strict=True))
)
def test_the_outcome_is_vickreys(kind, count):
    for seed in range(count):
        run_market(kind, seed)


def markets(count, top, **options):
    for seed in range(count):
        market = random_market(random := Random(seed), top, **options)
        if options.get("has_or", True) and len(market.bidders) < 5 and seed % 2:
            market = with_tiers(market, random)
        yield market, Judge(market), random


def test_slack_stays_within_the_papers_bound_and_verify_agrees():
    inexact = 0
    for market, judge, random in markets(100, 40):
        step = 1 if market.overlap else 3
        result = auction(market, random, exact=False, increment=step)
        lost = judge.best - judge.reading_of(result)[1]
        seats = sum(map(len, market.bidders.values()))
        winners = seats if market.overlap else sum(market.supply.values())
        assert 0 <= lost <= 3 * min(seats, winners) * step
        assert min(judge.payoffs(result).values()) >= 0
        assert verify(market.instance(), result).passed
        inexact += lost > 0
    assert inexact


def test_a_silent_bidder_counts_as_having_only_the_offers_that_it_made():
    silent = 0
    for market, _, random in markets(120, 8):
        market = evolve(market, overlap=False)
        rule = random.choice(("sync", "certain", "eager", "catch-up", "stride:30"))
        experiment = Experiment(market.instance(), {"exact": True, "increment": 1, "rule": rule})
        sale, terms, quotes, offers = experiment.auction, experiment.auction.terms, {}, {}
        while (quotes := quotes | sale.step().quotes) and not sale.closed:
            quote = quotes.pop(bidder := random.choice(list(quotes)))
            if random.random() < 0.1:
                made = (sale.ledger.bid(seat).prices for seat in sale.ledger.seats_of(bidder))
                own = [{terms.names(b): terms.price(b, p) for b, p in t.items()} for t in made]
                offers[sale.names[bidder]] = own
                sale.silence(bidder)
            else:
                sale.accept(bidder, experiment.participants[bidder].bidder.bid(quote))
        Judge(market.with_offers(offers)).assert_is_vickrey(sale.result(0))
        silent += any(map(any, offers.values()))
    assert silent > 20


def test_core_payments_leave_no_group_a_better_deal():
    dearer = 0
    for market, judge, random in markets(120, 8):
        judge.assert_is_in_the_core(result := auction(market, random, payments="core"))
        dearer += any(p < judge.vickrey_payoff(n) for n, p in judge.payoffs(result).items())
    assert dearer


def test_verify_refuses_an_award_that_breaks_a_limit():
    refused = 0
    for market, _, random in markets(40, 8, has_or=False):
        free = auction(evolve(market, max_winners=None, limits=[]), random)
        if not market.allows(free.allocation):
            assert not verify(market.instance(), free).passed
            refused += 1
    assert refused


def test_analyze_says_what_each_limit_cost():
    costly = 0
    for market, judge, _ in markets(60, 8, has_or=False):
        lifted = [evolve(market, max_winners=None)] * (market.max_winners is not None)
        lifted += [
            evolve(market, limits=[n for n in market.limits if n is not m]) for m in market.limits
        ]
        costs = sorted(Judge(other).best - judge.best for other in lifted)
        assert sorted(map(Fraction, analyze(market.instance()).limit_costs.values())) == costs
        costly += any(costs)
    assert costly


def test_a_limit_is_reached_if_one_less_would_forbid_the_award():
    for market, _, _ in markets(60, 8, has_or=False):
        result = vcg(market.instance())
        tighter = [evolve(market, limits=[n | {"most": n["most"] - 1}]) for n in market.limits]
        reached = sum(not other.allows(result.allocation) for other in tighter)
        assert len(result.limits_reached) == reached + (
            len(result.allocation) == market.max_winners
        )


@pytest.mark.parametrize(("bidders", "bundles"), [(25, 4), (4, 90)])
def test_the_search_for_few_winners_agrees_with_maxsat(bidders, bundles):
    items, searched = list("ABCDEFGHIJKLMN"), 0
    for seed in range(8):
        random = Random(seed)
        wanted = [
            [random.sample(items, random.randint(2, 5)) for _ in range(bundles)]
            for _ in range(bidders)
        ]
        bids = {
            f"b{k}": {tuple(b): random.randint(8, 12) * len(b) for b in own}
            for k, own in enumerate(wanted)
        }
        sale = Instance.of(bids, max_winners=2 + seed % 4)
        result = run(sale, exact=True, rule="stride:50", virtual_time=True)
        assert verify(sale, result, exact=True, vickrey=vcg(sale, solver="maxsat")).passed
        searched += "exhaustive" in result.stats.solver_stages
    assert searched >= 2

"""Probes in whole auctions: brute force, deviators, the limit, and the rules of bidding."""

import json
from decimal import Decimal
from fractions import Fraction
from functools import partial
from itertools import combinations
from random import Random

import pytest
from attrs import evolve

from ibea_async import Bid, Entry, InputError, Instance, Kind, Probe, clock, run, vcg, verify
from ibea_async.lab import generate
from ibea_async.market.mechanism import probing
from ibea_async.market.mechanism.probing import Probing
from ibea_async.market.mechanism.settings import Settings
from ibea_async.market.model.errors import BidRefused
from ibea_async.market.rules import fitting
from tests.markets.brute_force import Judge
from tests.markets.random_auctions import auction, run_market
from tests.probes.random_sales import (
    PROBED_KINDS,
    ErraticProbed,
    bundles_of,
    crowded_market,
    mixed_strategies,
    probes_under_any_rule,
)
from tests.support import assert_is_vickrey, new_auction, random_instance

pytestmark = pytest.mark.filterwarnings("ignore::ibea_async.InputWarning")


@pytest.mark.parametrize("kind", PROBED_KINDS)
def test_probed_sales_end_as_brute_force_does(kind):
    assert sum(run_market(kind, seed) for seed in range(100)) > 500


def test_settling_once_no_answer_beats_its_list_is_caught(monkeypatch):
    def at_the_optimum_of_the_lp(self, problem, pivot):
        if not self._have_all_answered(pivot):
            return None
        best, winner = self._prices.best_scores(problem), self._prices.winner
        rests = {b: self._ledger.answer(b).rest - winner for b in self.members(pivot)}
        is_beaten = any(rest > max(0, best[b]) for b, rest in rests.items())
        return true_bound(self, problem, pivot) if is_beaten else 0

    true_bound = Probing.bound
    monkeypatch.setattr(Probing, "bound", at_the_optimum_of_the_lp)
    with pytest.raises(AssertionError):
        for seed in range(300):
            run_market(probes_under_any_rule, seed)


def test_a_bundle_that_only_fills_the_gap_of_the_lp_is_found():
    """Halves of the three pairs earn 15, so C costs 5, and Di's 3 for it looks like a loss."""
    pairs = {"Ann": {"A+B": 10}, "Bob": {"B+C": 10}, "Cy": {"A+C": 10}}
    sale = Instance.of(pairs | {"Di": {"A+B+C": 9, "C": 3}})
    result = run(sale, exact=True, strategy="probed")
    assert result.allocation == {"Ann": ("A", "B"), "Di": ("C",)}
    assert (result.payments, result.stats.bundles_revealed) == ({"Ann": 7, "Di": 0}, 5)
    assert result.probed == ("Ann", "Bob", "Cy", "Di") and verify(sale, result, exact=True).passed


def test_an_erratic_bidder_neither_hangs_a_sale_nor_beats_its_vickrey_payoff():
    lost = won = 0
    for seed in range(200):
        market = evolve(crowded_market(random := Random(seed), 8, has_or=False), overlap=False)
        judge, name = Judge(market), random.choice(list(market.bidders))
        table = market.bidders[name][0]
        bundles = list(table) if market.buy else bundles_of(market.supply)

        def erratic(_, terms, bundles=bundles, random=random):
            return ErraticProbed(bundles, terms, random)

        strategies = mixed_strategies(market, random) | {name: erratic}
        result = auction(market, random, prices="personal", strategy=strategies)
        assert market.allows(result.allocation)
        if name in result.allocation:
            worth = market.instance().welfare({name: result.allocation[name]})
            payoff = judge.sign * (worth - Fraction(result.payments[name]))
            assert payoff <= judge.vickrey_payoff(name)
            won, lost = won + 1, lost + (payoff < judge.vickrey_payoff(name))
    assert won > lost > 10


class Dripping:
    """It stops at 0, and then adds one bundle to each probe for as long as it can."""

    can_jump = asks_for_probes = True

    def __init__(self, values, terms):
        self.entries = [Entry(1, 0, Kind.FINAL)]

    def bid(self, quote):
        if quote.probe:
            self.entries.append(Entry(2 * len(self.entries), 0, Kind.FINAL))
        return Bid(self.entries, probed=True)


def test_a_bidder_who_adds_one_bundle_at_a_time_is_cut_off(monkeypatch):
    def one_at_any_floor(self, *_):
        return probing.ProbeRound(self._prices, [(0, -1, 1)])

    monkeypatch.setattr(Probing, "_choose", one_at_any_floor)
    monkeypatch.setattr(Probing, "bound", lambda *_: None)
    monkeypatch.setattr(probing, "MOST_DELAYS", 9)
    result = run(Instance.of({"Ann": {}}, "ABCDEFGH"), increment=1, strategy=Dripping)
    assert (result.stats.bundles_revealed, result.exact) == (10, False)


def test_without_exact_the_papers_bounds_hold():
    for seed in range(60):
        sale = random_instance(random := Random(seed), cents=True)
        rule = random.choice(("stride", "sync", "catch-up"))
        result = run(sale, increment="0.7", rule=rule, strategy="probed", virtual_time=True)
        assert verify(sale, result).passed, seed


def limited_to(monkeypatch, most):
    monkeypatch.setattr(fitting, "Settings", partial(Settings, most_listed=most))


def test_at_the_limit_the_doubt_covers_what_is_lost(monkeypatch):
    limited_to(monkeypatch, 3)
    losses = []
    for seed in range(150):
        market = crowded_market(random := Random(seed), 30)
        judge = Judge(market)
        result = auction(market, random, rule="stride", strategy=mixed_strategies(market, random))
        if result.exact:
            judge.assert_is_vickrey(result)
        else:
            losses.append(judge.best - judge.reading_of(result)[1])
            assert losses[-1] <= result.welfare_in_doubt
    assert any(losses) and not all(losses)


def test_the_command_and_the_report_say_what_is_in_doubt(cli, monkeypatch, tmp_path):
    limited_to(monkeypatch, 8)
    command = ["run", "gsvm:101", "--exact", "--strategy", "probed"]
    result = cli(*command, "--json").json
    doubt = result["welfare_in_doubt"]
    assert result["exact"] is False
    assert 0 < Decimal("399.620488") - Decimal(result["welfare"]) <= Decimal(doubt)
    said = f"the welfare may be up to {doubt} under the best"
    assert said in cli(*command, "--report", "r.html").out
    assert said in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize(("model", "most"), [("gsvm", 250), ("srvm", 400)])
def test_a_value_model_closes_exactly_on_few_bundles(model, most):
    sale = generate(model, seed=101)
    result, sealed = run(sale, exact=True, strategy="probed"), vcg(sale)
    assert set(verify(sale, result, claims=(), vickrey=sealed).payoff_errors.values()) == {0}
    assert result.stats.bundles_revealed == sum(map(len, result.final_prices.values())) <= most


def test_a_long_ordinary_bid_stands_beside_probed_ones():
    random, items = Random(1), "ABCDEFGH"
    bundles = [b for size in (1, 2, 3) for b in combinations(items, size)]
    tables = {n: {b: random.randint(5, 9) + 10 * len(b) for b in bundles} for n in "WXYZ"}
    sale = Instance.of(tables)
    result = run(sale, exact=True, strategy={"W": "probed", "X": "probed"})
    assert_is_vickrey(sale, result)
    assert result.probed == ("W", "X")


def test_every_kind_of_run_counts_the_bundles_revealed():
    sale = Instance.of({"Ann": {"A": 30, "B": 1}, "Bob": {"A": 4}})
    counts = [f(sale).stats.bundles_revealed for f in (partial(run, exact=True), vcg, clock)]
    assert counts == [2, 3, 2]


@pytest.mark.parametrize("option", [{"payments": "core"}, {"mechanism": "ibundle"}])
def test_payments_that_are_read_from_final_prices_are_refused(option):
    with pytest.raises(InputError, match="cannot give core payments or iBundle's"):
        run(Instance.of({"Ann": {"A": 3}}), strategy="probed", **option)


def test_rounds_without_the_only_probed_bidder_are_no_delay_of_its_making(monkeypatch):
    monkeypatch.setattr(probing, "MOST_DELAYS", 20)
    pairs = {"X": {"A+B": 10}, "Y": {"B+C": 10}, "Z": {"A+C": 10}}
    rest = {"Bob": {"D": 200}, "Cy": {"R+D": 150}, "Ann": {"P+R": 500, "Q+R": 499}}
    result = run(
        sale := Instance.of(pairs | rest), exact=True, rule="sync", strategy={"Ann": "probed"}
    )
    assert result.exact and result.stats.rounds > result.stats.phase1_rounds + 20
    assert_is_vickrey(sale, result)


@pytest.mark.parametrize("seed", [225, 262])
def test_without_exact_the_doubt_covers_the_increment_too(monkeypatch, seed):
    limited_to(monkeypatch, 2)
    sale = random_instance(Random(seed), cents=True)
    result = run(sale, increment=3, strategy="probed", virtual_time=True)
    assert 0 < vcg(sale).welfare - result.welfare <= result.welfare_in_doubt


def test_the_events_and_the_trace_show_probes(cli, tmp_path):
    done = cli("run", "example:spectrum", "--exact", "--strategy=probed", "--events=e", "--trace")
    events = list(map(json.loads, (tmp_path / "e").read_text().splitlines()))
    probes = [event for event in events if event["event"] == "probe"]
    assert len(probes[-1]["prices"]) == 6 and probes[-1]["limit"] >= 2
    last = [event for event in events if event["event"] == "solve"][-1]
    assert Decimal(last["bound"]) <= Decimal(last["revenue"])
    added = sum(event.get("added", 0) for event in events)
    assert f"{added + 7} bundles revealed" in done.out and ", probe" in done.out


def probed(*entries, kind=Kind.ASK, **more):
    return Bid([Entry(bundle, price, kind) for bundle, price in entries], probed=True, **more)


def raised_with_a_probe():
    """Bidder 0 has bid 0 on AB and lost, so its ask is 1, and it has 4 of headroom."""
    sale = new_auction(2, "ABC", prices="personal")
    sale.step()
    sale.accept(0, probed((3, 0)))
    sale.ledger.raise_asks([0])
    sale.ledger.send_probe(0, Probe((1024, 0, 0), 2048, 2))
    sale.ledger.quote_all({0: 4})
    return sale


@pytest.mark.parametrize(
    ("bid", "cause"),
    [
        (probed((3, 4)), "whole headroom"),
        (probed((3, 6)), "whole headroom"),
        (probed((3, 5), kind=Kind.FINAL), "less far"),
        (probed((3, -1), kind=Kind.FINAL), "less far"),
        (probed((1, 5)), "keeps every bundle"),
        (probed((3, 5), (4, 6)), "over its highest"),
        (probed((3, 5), (1, 2)), "reach the floor"),
        (probed((3, 5), (1, 3), (2, 3), (4, 3)), "may have 3 entries"),
        (probed((3, 5), (4, 3), (4, 4)), "two entries"),
        (probed((3, 5), (8, 3)), "not on sale"),
        (probed((3, 5), steps=1), "no steps"),
        (Bid([Entry(3, 5), Entry(4, 3, Kind.FINAL)], probed=True), "all last-and-final"),
        (Bid([Entry(3, 1)]), "began with probes"),
        (Bid(), "began with probes"),
        (Bid(seats={0: Bid()}), "began with probes"),
    ],
)
def test_an_unlawful_answer_is_refused(bid, cause):
    with pytest.raises(BidRefused, match=cause):
        raised_with_a_probe().accept(0, bid)


@pytest.mark.parametrize(
    ("added", "rest"), [([], 2047), ([(1, 4)], 2047), ([(1, 4), (4, 5)], 3072)]
)
def test_an_answer_bounds_what_is_unlisted(added, rest):
    (sale := raised_with_a_probe()).accept(0, probed((3, 5), *added))
    assert sale.ledger.answer(0).rest == rest


def test_probes_begin_with_one_bundle_at_nothing_on_personal_prices():
    for prices, bid, cause in (
        ("dynamic", probed((1, 0)), "need personal prices"),
        ("personal", probed((1, 1)), "opens at 0"),
        ("personal", probed((1, 0), (2, 0)), "may have 1 entr"),
    ):
        (sale := new_auction(2, prices=prices)).step()
        with pytest.raises(BidRefused, match=cause):
            sale.accept(0, bid)

import json
import shlex
from collections import Counter
from itertools import product
from pathlib import Path
from random import Random

import pytest
from attrs import evolve

from ibea_async import Instance, Update
from ibea_async.cli.printing.counterexample import ReplayTrace
from ibea_async.files.plugins.rules import find_rule
from ibea_async.lab import assert_rule_is_sound, check_rule
from ibea_async.lab.checking import oracle, shrinking
from ibea_async.lab.checking.case_files import read_case, write_case
from ibea_async.lab.checking.cases import Case, Ranges, case_of
from ibea_async.lab.checking.certainty import certainty_fault
from ibea_async.lab.checking.checker import replay_case
from ibea_async.lab.checking.oracle import Oracle, best_revenue
from ibea_async.lab.checking.trial import Trial
from ibea_async.lab.checking.unit_cases import LARGE_UNIT_KINDS, small_unit_case
from ibea_async.market.mechanism.auction import Auction
from ibea_async.market.mechanism.rivals import Rivals
from tests.lab import broken_rules

QUICK = {"bidders": 6, "items": 4, "increments": 12, "exhaustive": False}


def case_with(supply, *tables, **more):
    instance = Instance.of({str(k): t for k, t in enumerate(tables)}, supply, supply=supply)
    return evolve(case_of(instance, 600), **more)


@pytest.fixture(autouse=True)
def brief_shrinking(monkeypatch):
    monkeypatch.setattr(shrinking, "_MOST_WORK", 6000)


@pytest.mark.parametrize("rule", ["sync", "certain", "eager", "catch-up", "batch:0.05", "stride"])
def test_the_built_in_rules_pass(rule):
    report = check_rule(rule, trials=50, units=4, **QUICK)
    assert report.passed and report.tried.units == 4 and report.runs_with_units > 15
    assert rule == "sync" or report.acted_with_units > 5
    assert f"{report.runs_with_units} runs had several units of an item" in str(report)


def test_units_are_tried_only_on_request():
    report = check_rule(broken_rules.raise_twins, trials=30, **QUICK)
    assert report.passed and report.acted and "No run had several units" in str(report)
    with pytest.raises(AssertionError, match="on sale: 2×A"):
        assert_rule_is_sound(broken_rules.raise_twins, trials=0, units=2)


@pytest.mark.parametrize(
    ("name", "verdict"),
    [
        ("raise_twins", "outcome"),
        ("safe_if_sharing_an_item", "certainty"),
        ("as_many_bids_as_units", "certainty"),
    ],
)
def test_rules_that_forget_the_supply_are_caught_with_a_small_example(name, verdict):
    rule = getattr(broken_rules, name)
    case = check_rule(rule, trials=200, units=5, **QUICK).failures[verdict].case
    assert case.supply and case.unit_count <= 3 and case.size <= 4
    assert verdict in replay_case(rule, case).failures
    assert replay_case("certain", case).passed


def test_holdings_that_oversell_are_caught_though_no_two_clash():
    case = case_with({"A": 2}, *[{"A": 1}] * 4)
    failure = replay_case(broken_rules.feasible_if_no_two_clash, case).failures["updates"]
    assert "sell more of an item than there is" in failure.fault


def test_a_rule_that_counts_rightly_passes():
    report = check_rule(broken_rules.one_more_bid_than_units, trials=150, units=3, **QUICK)
    assert report.passed and report.acted_with_units


@pytest.fixture
def standing_bids_alone(monkeypatch):
    """The check against past offers would mend some of the harm that these tests must show."""
    monkeypatch.setattr(Auction, "_with_past_offers", lambda self, allocation: None)


def test_a_count_that_keeps_its_largest_least_is_caught(monkeypatch, standing_bids_alone):
    count = Rivals._others_for

    def with_one_to_spare(rivals, bidder, entry):
        safe, leasts, largest = count(rivals, bidder, entry)
        return safe, leasts + Counter(largest), largest

    monkeypatch.setattr(Rivals, "_others_for", with_one_to_spare)
    assert "outcome" in check_rule("sync", trials=400, units=3, seed=3, **QUICK).failures


def test_a_slow_outsider_shows_the_harm_of_settling_on_a_repeat(monkeypatch, standing_bids_alone):
    clones = [{"A": 2, "A+B": 4}, {"A": 2, "A+B": 4}, {"A": 1, "A+B": 3}]
    case = case_with({"A": 2, "B": 2}, *clones, {"2B": 5}, slow=3)

    def faults():
        trials = (Trial(find_rule("certain"), case, False).finish(Random(k)) for k in range(60))
        return {verdict for trial in trials for verdict in trial.faults}

    assert not faults()
    monkeypatch.setattr(Auction, "_must_bid_again", lambda self, winner: False)
    assert "outcome" in faults()


def raises_the_last_of_three(view):
    return Update(raised=[2]) if view.contenders == {0, 1, 2} else None


@pytest.mark.parametrize(
    ("supply", "wants", "fault"),
    [
        (2, ["A", "A", "A"], None),
        (3, ["2A", "2A", "2A"], None),
        (2, ["2A", "2A", "A"], "personal prices, and so would not raise the asks of others"),
    ],
)
def test_a_shared_price_may_rise_only_if_the_rivals_cannot_all_win(supply, wants, fault):
    tables = [{bundle: 1} for bundle in (*wants, "A")]
    case = case_with({"A": supply}, *tables, order=((0, 1, 2),))
    found = Trial(find_rule(raises_the_last_of_three), case, True).faults.get("certainty")
    assert found is None if fault is None else fault in found


@pytest.mark.parametrize("extra_bidders", [0, 6])
def test_a_missing_bidder_may_take_the_units_that_make_a_loser_win(extra_bidders):
    """Alone, bidder 1 loses to 0 at these asks. With 2 taking the other units it wins."""

    case = case_with({"A": 3}, {"3A": 9}, {"A": 8}, {"2A": 7}, *[{}] * extra_bidders)
    trial = Trial(find_rule("sync"), evolve(case, prices="personal"), False)
    faults = set()
    while trial.pending:
        trial.deliver([min(trial.pending, key=lambda bidder: bidder == 2)])
        if 1 in trial._auction.ledger.contenders and 2 in trial.pending:
            faults.add(certainty_fault(trial._auction, {1}))
    assert any("bids on 2×A, bidder 1 wins in every best" in (fault or "") for fault in faults)


def every_optimum(case):
    terms, totals = case.terms, {}
    supply = Counter(dict(zip(terms.items, case.supply, strict=True)))
    for choice in product(*([0, *table] for table in case.values)):
        if Counter(name for bundle in choice for name in terms.names(bundle)) <= supply:
            won = {bidder: bundle for bidder, bundle in enumerate(choice) if bundle}
            totals.setdefault(sum(case.values[k][b] for k, b in won.items()), []).append(won)
    return max(totals.items())


def test_the_oracle_lists_every_optimum_and_the_general_solvers_agree(monkeypatch):
    for seed in range(80):
        case = small_unit_case(Random(seed), Ranges(units=6))
        problem, (best, optima) = dict(enumerate(case.values)), every_optimum(case)
        found = list(Oracle(problem, case.supply).optima())
        assert len(found) == len(optima) and all(allocation in optima for allocation in found)
        assert best_revenue(problem, case.supply) == best
        with monkeypatch.context() as patch:
            patch.setattr(oracle, "MAX_STOCKS", 0)
            assert Oracle(problem, case.supply).best == best


def test_random_cases_keep_to_the_range():
    for seed, units, kind in product(range(10), (2, 40), (small_unit_case, *LARGE_UNIT_KINDS)):
        case = kind(Random(seed), Ranges(bidders=5, units=units))
        assert 2 <= max(case.supply) <= units and case.item_count == len(case.supply) <= 3
        assert all(case.terms.bundle(case.terms.names(b)) == b for t in case.values for b in t)


def test_your_own_supply_is_tried_without_the_option():
    seats = Instance.of({"a": {"S": 3}, "b": {"S": 2}, "c": {"S": 1}}, supply={"S": 2})
    assert check_rule("certain", trials=0, instances=[seats], **QUICK).runs_with_units == 6
    report = check_rule(broken_rules.raise_twins, trials=0, instances=[seats] * 3, **QUICK)
    assert not report.passed and all(f.case.supply == (2,) for f in report.failures.values())


@pytest.mark.parametrize("supply", [{}, {"A": 2}])
def test_or_bids_are_tried_as_the_table_that_they_add_up_to(supply):
    bids = {"a": {"A": 3, "B": 2}, "b": {"A": 1, "A+B": 4}}
    instance = Instance.of(bids, "AB", {"B": 1}, supply=supply, language="or")
    tables = case_of(instance, 600).instance.bidders
    assert tables["0"][frozenset("AB")] == 4
    assert tables["1"].get(("A", "A", "B")) == (4 if supply else None)
    assert check_rule("certain", trials=0, instances=[instance], **QUICK).passed


def test_an_instance_too_large_for_brute_force_is_judged():
    items = [f"lot {k}" for k in range(9)]
    pairs = [f"{one} + 2×{other}" for one, other in zip(items, items[1:] + items[:1], strict=True)]
    bidders = {str(k): {pair: 1 + k % 2} for k, pair in enumerate(pairs)}
    case = case_of(Instance.of(bidders, supply=dict.fromkeys(items, 2)), 600)
    assert not Oracle(dict(enumerate(case.values)), case.supply).lists_optima
    assert replay_case("certain", case).passed


def test_a_trace_counts_units():
    case, trace = case_with({"A": 4}, {"2A": 2}, {"2A": 1}, {"3A": 1}), ReplayTrace()
    report = replay_case(broken_rules.raise_twins, case, watcher=trace)
    assert "bidder 0 bids 2×A 0" in str(trace) and ">>> certainty" in str(trace)
    assert "on sale: 4×A\n  bidder 0 values 2×A at 2" in str(report)


def test_the_range_of_units_is_checked(cli):
    assert cli("check-rule", "sync", "--units", 0).refuses("units must be", "from 1 to 1,000")


@pytest.mark.parametrize("supply", [(1, 3), (2, *[1] * 28, 3)])
def test_a_saved_case_keeps_its_supply(tmp_path, supply):
    everything = (1 << sum(supply)) - 1
    case = Case(len(supply), ({everything: 4, 1: 2}, {3: 1}), order=((1,),), supply=supply)
    (path := tmp_path / "case.json").write_text(write_case(case))
    saved = json.loads(path.read_text())
    assert saved["supply"][case.terms.items[-1]] == 3
    assert len(saved["bidders"]["0"][0]["bundle"]) == sum(supply)
    assert read_case(path) == case


def test_a_file_with_a_supply_is_checked_saved_and_replayed(cli):
    bidders = {"x": {"A": 3}, "y": {"A": 2}, "z": {"A": 1}}
    Path("own.json").write_text(json.dumps({"supply": {"A": 2}, "bidders": bidders}))
    rule = f"{broken_rules.__file__}:raise_twins"
    found = cli("check-rule", rule, "--trials", 0, *["--instance", "own.json"] * 3)
    assert found.status == 1 and "on sale: 2×A" in found.out
    replayed = cli(*shlex.split(found.out.split("replay: ")[-1])[1:])
    assert replayed.status == 1 and "on sale: 2×A" in replayed.out and ">>>" in replayed.out

import inspect
import json
import re
import shlex
from itertools import product
from pathlib import Path
from random import Random

import pytest
from attrs import evolve

from ibea_async import InputWarning, Rule, Update
from ibea_async.cli.main import ibea
from ibea_async.lab import assert_rule_is_sound, check_rule
from ibea_async.lab.checking import checker, shrinking
from ibea_async.lab.checking.case_files import read_case, write_case
from ibea_async.lab.checking.cases import Case, Ranges
from ibea_async.lab.checking.checker import replay_case
from ibea_async.lab.checking.oracle import Oracle, best_revenue
from ibea_async.lab.checking.random_cases import LARGE_KINDS, small_case, within
from ibea_async.lab.checking.trial import Trial
from ibea_async.market.mechanism.auction import Auction
from ibea_async.market.mechanism.ledger import Ledger
from ibea_async.market.model.asks import Asks
from ibea_async.market.solver.problem import Problem, revenue
from tests.lab import broken_rules, sly_rules
from tests.mechanism import invariants
from tests.solver.test_solvers import brute_force, random_offers

SMALLEST = {"bidders": 5, "items": 4, "increments": 12}
"""Ranges that keep a test quick. `bench/checker.py` tries the default ones."""


@pytest.mark.parametrize(
    ("rule", "is_certain"),
    [
        ("sync", True),
        ("certain", True),
        ("eager", False),
        ("catch-up", False),
        ("batch:0.05", False),
        ("stride:20", False),
    ],
)
def test_the_built_in_rules_pass(rule, is_certain):
    report = check_rule(rule, trials=42 if rule == "sync" else 39, exhaustive=rule == "certain")
    assert report.passed
    assert set(report.failures) == (set() if is_certain else {"certainty"})


@pytest.mark.parametrize(
    ("name", "verdict"),
    [
        ("without_anon_certain", "certainty"),
        ("ignores_safety", "certainty"),
        ("counts_the_pivot", "certainty"),
        ("eager_on_shared_prices", "outcome"),
        ("raises_the_pivot", "updates"),
        ("raises_whoever_arrived", "updates"),
    ],
)
def test_broken_rules_are_caught_with_a_small_example(monkeypatch, name, verdict):
    monkeypatch.setattr(checker, "_FAILURES_COMPARED", 3)
    trials = 400 if "pivot" in name else 150  # A long Phase II is rare.
    report = check_rule(getattr(broken_rules, name), trials=trials, exhaustive=False, **SMALLEST)
    assert not report.passed
    case = report.failures[verdict].case
    assert len(case.values) <= 4 and sum(map(len, case.values)) <= 5 and len(case.order) <= 20


def test_falling_asks_are_noticed(monkeypatch):
    quote = Ledger._quote

    def forgetful(ledger, bidder, headroom):
        if ledger.quotes_sent(bidder) == 2:
            ledger._seats[bidder].personal_asks = Asks()
        return quote(ledger, bidder, headroom)

    monkeypatch.setattr(Ledger, "_quote", forgetful)
    assert "rising-asks" in check_rule("sync", exhaustive=False).failures


def test_an_endless_auction_is_noticed(monkeypatch):
    monkeypatch.setattr(
        Auction, "_raise", lambda self, bidders, *_: [self.ledger._mark_behind(b) for b in bidders]
    )
    assert "termination" in check_rule("sync").failures


def test_the_pytest_helper():
    assert_rule_is_sound(broken_rules.sound, trials=50)
    with pytest.raises(AssertionError, match="bidder 0 values"):
        assert_rule_is_sound(broken_rules.raises_whoever_arrived)


def test_the_printed_command_replays_the_failure(cli):
    found = cli("check-rule", f"{broken_rules.__file__}:raises_whoever_arrived")
    assert found.status == 1
    command = shlex.split(found.out.split("replay: ")[-1])
    replayed = cli(*command[1:])
    assert replayed.status == 1 and "after 1 run\n" in replayed.out
    assert cli("check-rule", "certain", "--replay", command[4]).status == 0


@pytest.mark.parametrize(
    "name",
    """in_a_crowd for_high_numbers at_high_prices late_in_phase_two on_a_timer past_16_items
    past_64_items past_32_bidders AfterAnHoursSilence TickingTwiceASecond""".split(),  # noqa: SIM905
)
def test_rules_that_go_wrong_only_at_scale_are_caught(name, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(shrinking, "_MOST_WORK", 1000)
    rule = getattr(sly_rules, name)
    options = {
        "late_in_phase_two": {"trials": 150, "seed": 2},  # A long Phase II is rare.
        "at_high_prices": {"trials": 100, "bidders": 5, "items": 4, "seed": 3},
    }
    report = check_rule(rule, exhaustive=False, **options.get(name, {"trials": 400}))
    assert not report.passed and 0 < report.acted <= report.runs
    for verdict, failure in report.failures.items():
        Path(path := f"{verdict}.json").write_text(write_case(failure.case))
        assert verdict in replay_case(rule, read_case(Path(path))).failures


def test_a_rule_that_never_acts_is_said_to_be_untested(cli):
    Path("wide.py").write_text(
        "from ibea_async import Update\n"
        "rule = lambda view: Update(raised=view.contenders) if len(view.members) > 100 else None"
    )
    assert "nothing was tested" in str(check_rule("wide.py:rule", trials=60, exhaustive=False))
    Path("own.csv").write_text(
        "bidder,items,value\n" + "".join(f"{k},A,{k % 9}\n" for k in range(102))
    )
    done = cli("check-rule", "wide.py:rule", "--trials", 0, "--instance", "own.csv")
    assert done.status == 1 and "The rule acted in" in done.out


def test_the_oracle_lists_every_optimum():
    for seed in range(60):
        random = Random(seed)
        problem = {bidder: random_offers(random, 5, 1) for bidder in range(4)}
        choices = product(*([None, *offers] for offers in problem.values()))
        every = [{who: b for who, b in enumerate(choice) if b} for choice in choices]
        best = [
            a
            for a in every
            if Problem(problem).allows(a) and revenue(problem, a) == brute_force(problem)
        ]
        found = list(Oracle(problem).optima())
        assert len(found) == len(best) and all(allocation in best for allocation in found)


def test_the_oracle_agrees_with_brute_force_on_many_items():
    for seed in range(4):
        random, ranges = Random(seed), Ranges(bidders=14, items=40, increments=12)
        for kind in LARGE_KINDS:
            values = within(kind(random, ranges), ranges).values
            assert best_revenue(dict(enumerate(values))) == invariants.best_revenue(values)


def test_the_helper_has_the_commands_defaults():
    helper = inspect.signature(assert_rule_is_sound).parameters
    shared = [option for option in ibea.commands["check-rule"].params if option.name in helper]
    assert len(shared) == 10
    assert all(option.default == helper[option.name].default for option in shared[1:])


def test_the_report_says_how_far_it_went_and_options_widen_that(cli):
    tried = check_rule("sync", trials=300, exhaustive=False).tried
    assert (tried.bidders, tried.items, round(tried.gap)) == (100, 70, 86400)
    wider = ["--bidders", 120, "--items", 130, "--increments", 20, "--gap", 1e6]
    done = cli("check-rule", "sync", "--trials", 300, *wider)
    assert "up to 120 bidders, 130 items, values of 20 increments, and 1,000,000 s" in done.out
    assert cli("check-rule", "sync", "--bidders", 2).refuses("bidders must be", "from 5")


@pytest.mark.parametrize("prices", ["dynamic", "personal"])
def test_a_hidden_bundle_is_noticed_though_the_outcome_is_right(monkeypatch, prices):
    def raise_everyone(view):
        return Update(raised=view.contenders)

    monkeypatch.setattr(Auction, "_must_bid_again", lambda self, winner: False)
    monkeypatch.setattr(Auction, "_with_past_offers", lambda self, allocation: None)
    rule, found = Rule(raise_everyone), []
    for seed in range(150):
        case = evolve(small_case(random := Random(seed)), prices=prices)
        found.append(Trial(rule, case, check_certainty=False).finish(random).faults.keys())
    assert {"invariants"} in found


def test_erratic_bidders_are_tried_and_their_case_replays(tmp_path):
    def assumes_a_first_bid(view):
        """Each generated value is above 0, so a straightforward bidder always starts by bidding."""
        for bidder in view.arrived:
            assert view.bid(bidder).entries or view.asks(bidder).explicit

    report = check_rule(assumes_a_first_bid, exhaustive=False)
    (path := tmp_path / "case.json").write_text(write_case(report.failures["updates"].case))
    assert read_case(path).erratic and "random lawful bids" in str(report)
    assert "updates" in replay_case(assumes_a_first_bid, read_case(path)).failures


def test_a_trace_follows_the_saved_order_and_marks_the_step_at_fault(cli):
    Path("case.json").write_text(
        write_case(Case(1, ({1: 3}, {1: 2}, {1: 1}), order=((2,), (0, 1))))
    )
    Path("mine.py").write_text(
        "from ibea_async import Update\n"
        "rule = lambda view: Update(raised=view.contenders) if len(view.arrived) == 1 else None"
    )
    done = cli("check-rule", "mine.py:rule", "--replay", "case.json", "--trace")
    steps = re.split("^step ", done.out, flags=re.M)[1:]
    assert done.status == 1 and "bidder 2 bids A 0\n    the rule raises bidder 2" in steps[1]
    assert "bidder 0 bids A 0\n    bidder 1 bids A 0" in steps[2] and "it closes" in steps[-1]
    assert [k for k, step in enumerate(steps) if ">>> certainty: bidder 2" in step] == [1]
    assert "bidder 2 is quoted A 1" in steps[1] and "skipped" not in done.out
    assert "each number is that bidder answering" in done.out
    assert cli("check-rule", "sync", "--trace").refuses("--replay")


def test_a_hand_written_case_is_followed_or_refused(cli):
    def replayed(**keys):
        case = {"prices": "dynamic", "order": [], "bidders": {"0": {"A": 2}, "1": {"A": 3}}}
        Path("case.json").write_text(json.dumps(case | keys))
        return cli("check-rule", "sync", "--replay", "case.json", "--trace")

    done = replayed(order=[[0], [0], [], [1]])
    assert "bidder 0 has no open quote, and is skipped\nstep 2, at 86401 s" in done.out
    assert replayed(order=[[2]]).refuses("bidder 2", "last bidder is 1")
    assert replayed(order=[0]).refuses("'order'", "[[2], [0, 1]]")
    assert replayed(pace=0).refuses("'pace'", "above 0")
    assert (done := replayed(prices="shared")).refuses('"dynamic"') and "warning" not in done.err


def test_a_cases_bidders_and_items_keep_their_names_in_any_order(tmp_path):
    path, start = tmp_path / "case.json", '{"prices": "dynamic", "order": [[1]], "bidders": '
    path.write_text(start + '{"1": {"B": 2}, "0": {"A": 3}}}')
    assert read_case(path).values == ({1: 3}, {2: 2})
    path.write_text(start + '{"Bob": {"A": 2}, "Ann": {"B": 3}}}')
    with pytest.warns(InputWarning, match="Bob as 0, Ann as 1"):
        assert read_case(path).values == ({1: 2}, {2: 3})

import shlex
from itertools import product
from pathlib import Path
from random import Random

import pytest

from ibea_async.lab import assert_rule_is_sound, check_rule
from ibea_async.lab.checking import shrinking
from ibea_async.lab.checking.case_files import read_case, write_case
from ibea_async.lab.checking.checker import DEFAULT_TRIALS, replay_case
from ibea_async.lab.checking.oracle import Oracle
from ibea_async.mechanism.auction import Auction
from ibea_async.mechanism.ledger import Ledger
from ibea_async.model.asks import Asks
from ibea_async.solver.problem import is_feasible, revenue
from tests.lab import broken_rules, sly_rules
from tests.solver.test_solvers import brute_force, random_offers


@pytest.mark.parametrize(
    ("rule", "is_certain"),
    [
        ("sync", True),
        ("certain", True),
        ("eager", False),
        ("catch-up", False),
        ("batch:0.05", False),
    ],
)
def test_the_built_in_rules_pass(rule, is_certain):
    report = check_rule(rule, trials=200, exhaustive=rule == "certain")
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
def test_broken_rules_are_caught_with_a_small_example(name, verdict):
    trials = DEFAULT_TRIALS if "pivot" in name else 600  # A long Phase II is rare.
    report = check_rule(getattr(broken_rules, name), trials=trials, exhaustive=False)
    assert not report.passed
    case = report.failures[verdict].case
    assert len(case.values) <= 4 and sum(map(len, case.values)) <= 5 and len(case.order) <= 20


def test_falling_asks_are_noticed(monkeypatch):
    quote = Ledger._quote

    def forgetful(ledger, bidder, headroom):
        if ledger.seats[bidder].quotes_sent == 2:
            ledger.seats[bidder].personal_asks = Asks()
        return quote(ledger, bidder, headroom)

    monkeypatch.setattr(Ledger, "_quote", forgetful)
    assert "rising-asks" in check_rule("sync", exhaustive=False).failures


def test_an_endless_auction_is_noticed(monkeypatch):
    monkeypatch.setattr(
        Auction, "_raise", lambda self, bidders, _: [self.ledger._mark_behind(b) for b in bidders]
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
    assert replayed.status == 1 and "after 1 runs" in replayed.out
    assert cli("check-rule", "certain", "--replay", command[4]).status == 0


@pytest.mark.parametrize(
    "name", ["in_a_crowd", "for_high_numbers", "at_high_prices", "late_in_phase_two", "on_a_timer"]
)
def test_rules_that_go_wrong_only_at_scale_are_caught(name, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(shrinking, "_MOST_WORK", 4000)
    rule = getattr(sly_rules, name)
    trials = DEFAULT_TRIALS if "phase" in name else 400  # A long Phase II is rare.
    report = check_rule(rule, trials=trials, exhaustive=False)
    assert not report.passed and 0 < report.acted <= report.runs
    for verdict, failure in report.failures.items():
        Path(path := f"{verdict}.json").write_text(write_case(failure.case))
        assert verdict in replay_case(rule, read_case(Path(path))).failures


def test_a_rule_that_never_acts_is_said_to_be_untested(cli):
    Path("wide.py").write_text(
        "from ibea_async import Update\n"
        "rule = lambda view: Update(raised=view.contenders) if len(view.members) > 31 else None"
    )
    assert "nothing was tested" in str(check_rule("wide.py:rule", trials=60, exhaustive=False))
    Path("own.csv").write_text(
        "bidder,items,value\n" + "".join(f"{k},A,{k % 9}\n" for k in range(33))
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
            if is_feasible(problem, a) and revenue(problem, a) == brute_force(problem)
        ]
        found = list(Oracle(problem).optima())
        assert len(found) == len(best) and all(allocation in best for allocation in found)

import shlex

import pytest

from ibea_async.lab import assert_rule_is_sound, check_rule
from ibea_async.lab.checking.checker import DEFAULT_TRIALS
from ibea_async.mechanism.auction import Auction
from ibea_async.mechanism.ledger import Ledger
from ibea_async.model.asks import Asks
from tests.lab import broken_rules


@pytest.mark.parametrize(
    ("rule", "is_certain"),
    [("sync", True), ("certain", True), ("eager", False), ("catch-up", False)],
)
def test_the_built_in_rules_pass(rule, is_certain):
    report = check_rule(rule, trials=400, exhaustive=rule == "certain")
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

"""Rules that know the time."""

import json
from pathlib import Path
from random import Random

import pytest

from ibea_async import AuctionError, Instance, Rule, Update, run
from tests.support import assert_is_vickrey, example, random_instance

PAIR = Instance.of({"quick": {"A": 2}, "slow": {"A": 1}})


@pytest.mark.parametrize("driver", [{"virtual_time": True}, {}, {"transport": "tcp"}], ids=str)
def test_a_rule_is_woken_on_time_with_nothing_arrived(driver):
    calls = []

    def rule(view):
        calls.append((view.now, view.arrived, view.members, view.waiting))
        return Update(wake_after=0.1 if len(calls) == 1 else 1000) if view.arrived else None

    assert run(PAIR, exact=True, rule=rule, think={"slow": 0.5}, **driver).payments == {"quick": 1}
    (asked, *first), (woken, *second) = calls[:2]
    assert first == [(0,), {0, 1}, {1}] and second == [(), {0, 1}, {1}]
    assert woken >= asked + 0.1 - 1e-9 and sum(not call[1] for call in calls) == 1
    assert woken == pytest.approx(0.1) or "virtual_time" not in driver


def test_a_class_starts_afresh_in_each_auction():
    made = []

    class Counting:
        def __init__(self):
            self.calls = 0
            made.append(self)

        def __call__(self, view):
            self.calls += 1

    rule = Rule(Counting)
    for _ in range(2):
        run(example("4a"), rule=rule, virtual_time=True, think="exponential:1")
    assert made[0].calls == made[1].calls > 0 and rule.name == "Counting"


def test_batching_reaches_vcg_with_fewer_solves():
    timing = {"virtual_time": True, "think": "lognormal:1,1", "exact": True, "solver": "search"}
    for seed in range(60):
        instance = random_instance(Random(seed))
        assert_is_vickrey(instance, run(instance, rule="batch:0.7", **timing))
    crowd = Instance.of({str(k): {"A": 20 + k} for k in range(20)})
    batched, each = (run(crowd, rule=rule, **timing).stats for rule in ("batch:2", "catch-up"))
    assert batched.solves < each.solves / 3


@pytest.mark.parametrize(
    ("update", "cause"),
    [
        ({"raised": {0: 2}}, "not a dict"),
        ({"wake_after": -1}, "wake_after"),
        ({"wake_after": float("nan")}, "wake_after"),
        ({"wake_after": 0}, "no time passing"),
    ],
)
def test_what_a_rule_may_not_ask(update, cause):
    with pytest.raises(AuctionError, match=cause):
        run(PAIR, rule=lambda view: Update(**update), virtual_time=True, think={"slow": 1})


@pytest.mark.parametrize("option", ["--rule", "--strategy"])
def test_a_fault_shows_the_users_own_traceback(cli, option):
    Path("mine.py").write_text("def inner():\n    return 1 / 0\n\ndef broken(*_):\n    inner()\n")
    done = cli(
        "run",
        "example:example-3",
        option,
        "mine.py:broken",
        "--virtual-time",
        "--think",
        "uniform:1,2",
    )
    assert done.status == 1 and 'mine.py", line 2, in inner' in done.err
    assert "ibea_async" not in done.err


def test_events_are_in_time_order_and_add_up(cli):
    options = [
        "--rule",
        "eager",
        "--think",
        "uniform:0,0.002",
        "--delay",
        "fixed:0.001",
        "--increment",
        10,
    ]
    stats = cli("run", "example:example-3", *options, "--events", "e.jsonl", "--json").json["stats"]
    events = [json.loads(line) for line in Path("e.jsonl").read_text().splitlines()]
    kinds, times = ([event[key] for event in events] for key in ("event", "time"))
    assert times == sorted(times) and kinds[-1] == "close" and "update" in kinds
    counts = [kinds.count(kind) for kind in ("quote", "bid", "solve", "round")]
    assert counts == [stats["queries"], stats["queries"], stats["solves"], stats["rounds"]]

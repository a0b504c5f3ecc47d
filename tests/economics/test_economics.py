import json
from decimal import Decimal
from fractions import Fraction
from itertools import combinations
from random import Random

import highspy
import pytest
from attrs import evolve

from ibea_async import Instance, PriceCheck, analyze, read_instance, run, vcg, verify
from ibea_async.market.economics import analysis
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


def subsets(names):
    return [set(c) for size in range(len(names) + 1) for c in combinations(names, size)]


def with_complements(random):
    """Small bidders against large ones, so that the core often binds."""
    items = "ABCDE"
    small = {f"s{item}": {item: random.randint(5, 12)} for item in items}
    bundles = [random.sample(items, random.randint(2, 4)) for _ in range(3)]
    large = {f"l{k}": {tuple(b): random.randint(3, 9) * len(b)} for k, b in enumerate(bundles)}
    return Instance.of(small | large)


def instances():
    return [
        make(Random(seed)) for seed in range(30) for make in (random_instance, with_complements)
    ]


def test_vcg_agrees_with_brute_force():
    for seed in range(200):
        instance = random_instance(Random(seed), cents=True)
        assert_is_vickrey(instance, vcg(instance))


def test_core_payments_and_substitutes_against_all_coalitions():
    verdicts = set()
    for instance in instances():
        found, (best, vickrey) = analyze(instance), true_vickrey(instance)
        everyone = set(instance.bidders)
        room = [
            (out, best - coalition_value(instance, everyone - out)) for out in subsets(everyone)
        ]
        are_substitutes = all(sum(vickrey[n] for n in out) <= adds for out, adds in room)
        assert found.substitutes.holds == are_substitutes
        verdicts.add(are_substitutes)
        if not are_substitutes:
            shown = set(found.substitutes.coalition)
            assert sum(vickrey[n] for n in shown) > best - coalition_value(
                instance, everyone - shown
            )
        _, core = outcome_of(instance, found.allocation, found.core_payments)
        assert all(sum(core[n] for n in out) <= adds for out, adds in room)

        highs = highspy.Highs()
        highs.silent()
        payoff = {name: highs.addVariable() for name in sorted(everyone)}
        for out, adds in room[1:]:
            highs.addConstr(sum(payoff[n] for n in out) <= float(adds))
        highs.maximize(sum(payoff.values()))
        most = highs.getObjectiveValue()
        assert float(sum(core.values())) == pytest.approx(most, abs=1e-6)
        # The nearest point is the one from which no feasible move heads towards Vickrey.
        highs.addConstr(sum(payoff.values()) >= most - 1e-9)
        towards = {name: float(vickrey[name] - core[name]) for name in payoff}
        highs.maximize(sum(towards[name] * payoff[name] for name in payoff))
        assert highs.getObjectiveValue() <= sum(towards[n] * core[n] for n in payoff) + 1e-5
    assert verdicts == {True, False}


def test_complements_against_definition_10():
    verdicts = set()
    for instance in instances():
        found = analyze(instance)
        winners = set(found.allocation)
        losers = set(instance.bidders) - winners
        value = {frozenset(s): coalition_value(instance, s | losers) for s in subsets(winners)}
        holds = all(
            value[large | {j}] - value[large] >= value[small | {j}] - value[small]
            for large in value
            for small in value
            if small <= large
            for j in winners - large
        )
        assert found.complements.holds == holds
        verdicts.add(holds)
    assert verdicts == {True, False}


def test_an_exponential_question_is_left_undecided(monkeypatch):
    monkeypatch.setattr(analysis, "MAX_COALITIONS", 20)
    found = analyze(Instance.of({str(k): {f"item{k}": 1} for k in range(8)}))
    assert found.complements.holds is None
    assert "8 winners" in found.complements.reason


def test_minimal_prices_are_ce_prices():
    for instance in instances()[:40]:
        found = analyze(instance)
        assert PriceCheck(
            instance, found.group_minimal_prices, tolerance="1e-8", seller_tolerance="1e-8"
        ).is_ce()
        for name, table in found.individual_minimal_prices.items():
            assert PriceCheck(instance, {**instance.bidders, name: table}).is_ce()


def test_verification_can_fail():
    instance = example("4a")
    result = run(instance, increment=1)
    assert verify(instance, result).passed
    wrong = {
        "welfare": evolve(result, allocation={"2": ("B",)}),
        "payoffs": evolve(result, payments={"1": Decimal(30), "2": Decimal(20)}),
        "ce_prices": evolve(result, final_prices={}),
        "universal_ce_prices": run(instance, increment=1, mechanism="ibundle"),
    }
    for claim, doctored in wrong.items():
        assert not verify(instance, doctored).checks[claim]


@needs_shared
def test_other_projects_cases():
    files = sorted((SHARED / "cases" / "vickrey").glob("*.json"))
    assert files
    for file in files:
        case, instance = json.loads(file.read_text(), parse_float=Decimal), read_instance(file)
        result = vcg(instance)
        assert result.welfare == case["welfare"]
        assert result.revenue == sum(case["payments"].values())
        assert_is_vickrey(instance, result)


@needs_shared
@pytest.mark.filterwarnings("ignore::ibea_async.InputWarning")
@pytest.mark.parametrize("folder", ["standard", "quirks"])
def test_expected_outcomes_of_cats_files(folder):
    known = json.loads((SHARED / "instances" / "expected.json").read_text())
    for file in sorted((SHARED / "instances" / folder).iterdir()):
        expected = known[f"{folder}/{file.name}"]
        instance = read_instance(file, skip_bad_bids="nan" in file.name)
        result = vcg(instance)
        welfare, payoffs = outcome_of(instance, result.allocation, result.payments)
        assert (len(payoffs), welfare) == (expected["bidders"], Fraction(expected["welfare"]))
        ideal = {name: Fraction(payoff) for name, payoff in expected["vickrey_payoffs"].items()}
        assert {name: payoff for name, payoff in payoffs.items() if payoff} == ideal

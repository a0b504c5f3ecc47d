"""Whole auctions with several units of an item."""

import io
from decimal import Decimal
from itertools import accumulate, product
from random import Random
from types import SimpleNamespace

import pytest

import ibea_async as ibea
from bidders import Terminal
from ibea_async import Asks, Bid, Entry, InputError, Instance, Quote, analyze, run, vcg, verify
from ibea_async.api.running import Experiment
from ibea_async.market.mechanism.bidding_rules import admit
from ibea_async.market.mechanism.winners import in_paper_order
from ibea_async.market.model.entries import Holding
from ibea_async.market.model.errors import BidRefused
from ibea_async.market.model.supply import supply_of
from ibea_async.market.solver import SOLVERS, make_solver
from ibea_async.market.solver.problem import Problem
from ibea_async.market.solver.rows import Rows
from tests.actors.test_sales import audited, new_sale, served
from tests.mechanism.random_auctions import by_demand_function
from tests.units.brute_force import (
    assert_is_vickrey_with_units,
    best_value,
    random_table,
    unit_instance,
)
from tests.units.random_auctions import UNIT_KINDS, run_with_units, units_under_any_rule

ALL_RULES = ["sync", "certain", "eager", "catch-up", "batch:0.002", "stride"]
MARGINS = {
    "A": (123, 113, 103),
    "B": (75, 5, 3),
    "C": (125, 125, 49),
    "D": (85, 65, 7),
    "E": (45, 25, 5),
}
AUSUBEL = Instance.of(
    {n: {f"{k}×U": v for k, v in enumerate(accumulate(each), 1)} for n, each in MARGINS.items()},
    supply={"U": 5},
)


@pytest.mark.parametrize("kind", UNIT_KINDS)
def test_random_auctions_end_at_vcg(kind):
    assert sum(run_with_units(kind, seed) for seed in range(40)) > 500


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_ends_at_vcg(solver):
    assert sum(run_with_units(units_under_any_rule, seed, solver) for seed in range(200, 212)) > 100


@pytest.mark.parametrize("rule", ALL_RULES)
def test_ausubels_example(rule):
    result = run(AUSUBEL, exact=True, rule=rule, virtual_time=True, think="uniform:0,0.01")
    assert result.allocation == {"A": ("U", "U", "U"), "C": ("U", "U")}
    assert result.payments == vcg(AUSUBEL).payments == {"A": 225, "C": 160}
    assert verify(AUSUBEL, result, exact=True).passed


@pytest.mark.parametrize(
    ("supply", "tables"),
    [
        ({"A": 2}, [{"A": 1}] * 3),
        ({"A": 3}, [{"2A": 3}, {"A": 2}, {"A": 2}, {"A": 1}]),
        ({"A": 2}, [{"A": 2}, {"A": 5}, {"A": 1, "2A": 5}]),
        ({"A": 3}, [{"A+C": 4 + k, "A+B": 2 + k} for k in range(3)]),
        ({"A": 2, "B": 2}, [{"A": 1 + k, "A+B": 3 + k} for k in (0, 1, 1)] + [{"2B": 5}]),
    ],
    ids=["pairs fit", "safety", "largest least", "quantity for least", "repeat"],
)
def test_the_cases_on_which_tempting_rules_go_wrong(supply, tables):
    instance = Instance.of({str(k): table for k, table in enumerate(tables)}, supply=supply)
    slow_last = {None: "uniform:0.5,1.5", str(len(tables) - 1): "fixed:10"}
    timings = product(range(12), ("lognormal:1,1.5", slow_last), ("incumbent", "paper"))
    runs = [{"rule": "certain", "seed": s, "think": t, "ties": ties} for s, t, ties in timings]
    for options in ({"rule": "sync"}, {"rule": "sync", "ties": "paper"}, *runs):
        fixed = {"exact": True, "increment": 1, "virtual_time": True, "solver": "search"}
        assert_is_vickrey_with_units(instance, run(instance, **fixed, **options))


def test_bidders_who_want_one_unit_each_share_a_price_and_need_not_wait():
    seconds = {"sync": 0, "certain": 0}
    for seed, rule in product(range(3), seconds):
        random = Random(seed)
        values = {str(k): {"A": random.randint(25, 75)} for k in range(20)}
        options = {"exact": True, "think": "lognormal:1,1", "virtual_time": True, "seed": seed}
        experiment = Experiment(Instance.of(values, supply={"A": 4}), options | {"rule": rule})
        result, ledger = experiment.run(), experiment.auction.ledger
        fifth = sorted(table["A"] for table in values.values())[-5]
        assert list(result.payments.values()) == [fifth] * 4
        assert all(map(ledger.is_anonymous, ledger.bidders))
        seconds[rule] += result.stats.elapsed_seconds
    assert seconds["sync"] > 3 * seconds["certain"]


def test_with_slack_the_bounds_hold_and_the_prices_are_in_equilibrium():
    for seed in range(25):
        instance = unit_instance(Random(seed), top=40)
        result = run(
            instance, increment=3, virtual_time=True, think="lognormal:1,1", solver="search"
        )
        assert verify(instance, result).passed


@pytest.mark.parametrize("rule", ["certain", "stride"])
def test_bids_in_arrays_over_more_units_than_a_table_of_subsets_holds(rule):
    random, supply = Random(1), {"A": 8, "B": 9, "C": 5}
    vectors = [v for v in product(range(9), range(10), range(3)) if any(v)]

    def table():
        rates = [random.randint(2, 5) for _ in supply]
        return {
            ("A",) * a + ("B",) * b + ("C",) * c: int(
                sum(r * n**0.8 for r, n in zip(rates, (a, b, c), strict=True))
            )
            for a, b, c in vectors
        }

    instance = Instance.of({"x": table(), "y": table(), "z": {"5C+A": 20}}, supply=supply)
    result = run(instance, exact=True, rule=rule, virtual_time=True, think="lognormal:1,1")
    assert_is_vickrey_with_units(instance, result)


@pytest.mark.parametrize("few", [0, 2])
def test_rivals_are_counted_alike_in_arrays(monkeypatch, few):
    def runs():
        for seed in range(25):
            instance = unit_instance(Random(seed))
            found = run(instance, increment=1, virtual_time=True, think="lognormal:1,1", seed=seed)
            yield found.payments, found.stats.queries, found.stats.async_updates, found.final_prices

    plain = list(runs())
    monkeypatch.setattr("ibea_async.market.model.representation.FEW_BUNDLES", few)
    assert list(runs()) == plain


def test_many_winners_of_one_item_do_not_outweigh_an_increment_in_the_papers_order():
    supply = supply_of((9, 3))
    offers = [((1, 0), 1)] * 8 + [((1, 3), 3)] + [((3, 1), 4)] * 3
    entries = [Entry(supply.bundle(enumerate(counts)), price) for counts, price in offers]
    ledger = SimpleNamespace(
        holdings={bidder: Holding(*entries[bidder][:2]) for bidder in range(9)},
        bid=lambda bidder: SimpleNamespace(entries=[entries[bidder]]),
    )
    problem = {bidder: {entry.bundle: entry.price} for bidder, entry in enumerate(entries)}
    assert set(
        in_paper_order(ledger, Problem(problem, Rows(supply)), make_solver(), range(12))
    ) == {
        9,
        10,
        11,
    }


def test_the_plain_constructor_takes_plain_tuples_and_a_supply_of_one():
    values = {"x": {("A", "A"): Decimal(5)}, "y": {frozenset("A"): Decimal(3)}}
    assert run(Instance(("A",), values, supply={"A": 2}), exact=True).payments == {"x": 3}
    assert Instance(("A",), {}, supply={"A": 1}).terms(Decimal(1)).supply == ()


@pytest.mark.parametrize("rule", ALL_RULES)
@pytest.mark.filterwarnings("ignore::ibea_async.InputWarning")
async def test_served_and_audited(tmp_path, rule):
    for seed in range(2):
        instance = unit_instance(Random(f"{rule}{seed}")).with_reserves({"A": seed})
        sale = new_sale(tmp_path / str(seed), instance, rule=rule, increment=1)
        async with served(sale) as running:
            running.start(instance.bidders, think="uniform:0,0.003")
        assert_is_vickrey_with_units(instance, running.result)
        won = {name: outcome.items for name, outcome in running.outcomes.items() if outcome.items}
        assert won == running.result.allocation == audited(sale).allocation
        assert audited(sale).payments == running.result.payments


async def test_a_login_without_the_feature_is_refused(tmp_path):
    sale = new_sale(tmp_path, Instance.of({"x": {"2A": 3}, "y": {"A": 2}}, supply={"A": 2}))
    async with served(sale) as running:
        peer = await running.old_bidder("x", features=["reserves", "jumps"])
        error = await peer.receive()
        await peer.stream.aclose()
        running.start("xy")
    assert error["code"] == "units" and "'x'" in error["reason"]


@pytest.mark.parametrize("many", [False, True])
def test_a_bundle_that_skips_a_unit_is_refused(many):
    terms = Instance.of({}, supply={"A": 80, "B": 3}).terms(Decimal(1))
    lawful = [Entry(terms.bundle(["A"] * count), 0) for count in range(1, 80 if many else 3)]
    assert len(admit(Bid(lawful), Quote(Asks()), {}, terms)[0].entries) == len(lawful)
    for bundle in (0b10, 0b101, 0b10 << 80, 1 << 83):
        with pytest.raises(BidRefused) as refusal:
            admit(Bid([*lawful, Entry(bundle, 0)]), Quote(Asks()), {}, terms)
        assert refusal.value.code == "bundle"


def test_the_ways_to_write_a_quantity_agree():
    ways = [("A", "B", "A"), "A+A+B", "2×A + B", "2A+B", "A:2 + B", "2x A + B", "B + A x 2"]
    for way in ways:
        assert Instance.of({"x": {way: 5}}, supply={"A": 3}).bidders["x"] == {("A", "A", "B"): 5}
    assert Instance.of({"x": {"21": 5}}, supply={"1": 3}).items == ("1", "21")
    assert Instance.of({"x": {"2B": 5}}, supply={"A": 3}).items == ("A", "2B")
    assert Instance.of({"x": {"2A": 5}}, ["A", "2A"], supply={"A": 3}).bidders["x"] == {
        frozenset(["2A"]): 5
    }


@pytest.mark.parametrize(
    ("bundle", "options", "cause"),
    [
        ("A+A", {}, "2 of 'A'.*--supply 'A=N'"),
        ("4A", {"supply": {"A": 3}}, "supply is only 3"),
        ("A", {"supply": {"A": 0}}, "whole number from 1"),
        ("A", {"supply": {"A": "2.5"}}, "whole number from 1"),
        ("B", {"supply": {"A": 4096}}, "more than 4096 units"),
        ("999999999A", {"supply": {"A": 3}}, "limit of 4,096 units"),
        ("A", {"supply": {"B": 2}, "items": ["A"]}, "'B', which is not on sale"),
        ("2xA", {"supply": {"A": 2, "xA": 2}}, "ambiguous"),
        ("A", {"language": "and"}, "xor, or"),
    ],
)
def test_bad_quantities(bundle, options, cause):
    with pytest.raises(InputError, match=cause):
        Instance.of({"x": {bundle: 5}}, **options)


def test_a_person_sees_and_types_quantities():
    terms, screen = Instance.of({}, ["A", "B"], supply={"A": 3}).terms(Decimal(1)), io.StringIO()
    person = Terminal({}, terms, io.StringIO("4xA\n2×a + b, 1\n"), screen)
    assert person.bid(Quote(Asks())) == Bid([Entry(0b1011, 0), Entry(0b1, 0)])
    shown = " ".join(screen.getvalue().split())
    assert "On sale: 3×A+B" in shown and "supply of 3" in shown and "Sent: 2×A+B at 0" in shown


def test_a_demand_function_is_asked_again_for_the_values_of_its_quantities():
    terms, values = AUSUBEL.terms(Decimal(1), exact=True), AUSUBEL.bidders["A"]
    bidder = by_demand_function(values, terms)
    bidder.resumed(ibea.Past((), {0b1: 0, 0b11: 0, 0b111: 0}, {}))
    assert bidder._known == values


def test_core_payments_with_units_are_in_the_core():
    for seed in range(15):
        instance = unit_instance(Random(seed))
        found, supply = analyze(instance), {i: instance.supply.get(i, 1) for i in instance.items}
        payoffs = {n: found.values[n] - paid for n, paid in found.core_payments.items()}
        for members in product((0, 1), repeat=len(instance.bidders)):
            names = [name for name, is_in in zip(instance.bidders, members, strict=True) if is_in]
            share = sum(found.core_payments.values()) + sum(payoffs.get(n, 0) for n in names)
            assert share >= best_value([instance.bidders[n] for n in names], supply)


@pytest.mark.parametrize("has_units", [False, True])
def test_or_bids_end_at_vcg_with_and_without_expansion(has_units):
    for seed in range(40):
        random = Random(seed)
        supply = {item: random.randint(1, 3) if has_units else 1 for item in "ABC"}
        tables = {name: random_table(random, supply, 8) for name in "wxyz"}
        instance = Instance.of(tables, "ABC", {"A": seed % 3}, supply=supply, language="or")
        groups = {name: [{b: v} for b, v in table.items()] for name, table in tables.items()}
        assert_is_vickrey_with_units(instance, vcg(instance), groups)
        result = run(instance, exact=True, increment=1, virtual_time=True, solver="search")
        assert_is_vickrey_with_units(instance, result, groups)


def test_an_expansion_leaves_out_what_a_part_is_worth():
    instance = Instance.of({"x": {"A": 5, "B": 0, "A+C": 4, "C": 2}}, language="or")
    expected = {"A": 5, "C": 2, "AC": 7}
    assert dict(instance.bidders["x"]) == {frozenset(b): v for b, v in expected.items()}


def test_too_many_or_bids_to_list_still_run():
    keen, rival = ({str(item): value for item in range(40)} for value in (3, 2))
    instance = Instance.of({"few": {"0": 1}, "keen": keen, "rival": rival}, language="or")
    assert vcg(instance).payments == {"keen": 80}
    assert run(instance, exact=True).payments == {"keen": 80}
    with pytest.raises(InputError, match=r"bidder 'keen'.*100,000 bundles.*personal prices"):
        len(instance.bidders["keen"])

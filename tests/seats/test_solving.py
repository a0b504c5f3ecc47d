"""The methods for seats, each held to brute force or to the general solvers."""

from decimal import Decimal
from fractions import Fraction
from itertools import product
from random import Random

import pytest
from attrs import evolve

from ibea_async import Instance, analyze, run, vcg, verify
from ibea_async.lab import generate
from ibea_async.market.model.seating import Seating
from ibea_async.market.model.supply import supply_of
from ibea_async.market.solver import SOLVERS, make_solver, methods
from ibea_async.market.solver.problem import Problem
from ibea_async.market.solver.rows import Rows
from tests.markets.brute_force import Judge, Market
from tests.markets.random_auctions import tiered_market

pytestmark = pytest.mark.filterwarnings("ignore::ibea_async.InputWarning")

PAIRS = {"a": "AB", "b": "CD"}


def tiered_problem(random):
    """Some seats are unfinished, some offer nothing, and some bidders have fees."""
    counts = tuple(random.randint(1, 2) for _ in range(4))
    supply, sizes = supply_of(counts), {}
    for bidder in random.sample(range(3), random.randint(1, 2)):
        tiers = [random.randint(1, 3) for _ in range(random.randint(1, 2))]
        sizes[bidder] = [(size, random.randint(0, size)) for size in tiers]
    seating = Seating(3, sizes)
    seats = [seat for bidder in range(3) for seat in seating.seats_of(bidder)]

    def offers():
        items = random.sample(range(4), random.choice((1, 1, 2)))
        bundles = [[(i, random.randint(1, counts[i])) for i in items[:k]] for k in (1, 2)]
        return {supply.bundle(b): random.randint(0, 9) for b in bundles[: random.randint(1, 2)]}

    bids = {seat: offers() for seat in seats if random.random() < 0.9}
    fees = {bidder: random.randint(0, 9) for bidder in sizes if random.random() < 0.2}
    unfinished = {seat for seat in bids if random.random() < 0.3}
    return Problem(bids, Rows(supply, seating=seating, fees=fees), unfinished)


def by_brute_force(problem):
    bids, rows, unfinished = problem
    best = 0
    for picks in product(*([0, *offers] for offers in bids.values())):
        won = {seat: bundle for seat, bundle in zip(bids, picks, strict=True) if bundle}
        earned = sum(bids[seat][bundle] for seat, bundle in won.items())
        if earned <= best or not rows.supply.fit_together(won.values()):
            continue
        for bidder in rows.seating.sizes:
            used = [t for t in rows.seating.tiers_of(bidder) if won.keys() & set(t.seats)]
            if len(used) > 1 or any(len({*won, *unfinished} & set(s)) < n for s, n in used):
                break
            earned -= rows.fees.get(bidder, 0) * len(used)
        else:
            best = max(best, earned)
    return best


def test_every_solver_counts_winners_and_unfinished_seats():
    solvers, stages = {name: make_solver(name) for name in SOLVERS}, set()
    for seed in range(120):
        problem = tiered_problem(Random(seed))
        best = by_brute_force(problem)
        for name, solver in solvers.items():
            if name != "mip" or seed < 30:
                found = (solver := make_solver(name) if name != "maxsat" else solver).solve(problem)
                assert problem.allows(found) and problem.revenue(found) == best, (seed, name)
                stages.update(solver.stages)
    assert {"subsets", "mip", "rc2"} <= stages


def payoffs(instance, result):
    costs = {name: instance.welfare({name: won}) for name, won in result.allocation.items()}
    kept = {name: Fraction(result.payments[name]) - cost for name, cost in costs.items()}
    return {name: payoff for name, payoff in kept.items() if payoff}


@pytest.mark.parametrize(("packages", "most"), [(1, None), (9, None), (2, 3), (6, 2)])
def test_lanes_and_few_winners_agree_with_maxsat(packages, most):
    for seed in range(4):
        tender = generate("freight", items=20, bidders=7, bundles=packages, seed=seed)
        tender = tender.with_limits(most)
        theirs, ours = vcg(tender, solver="maxsat"), vcg(tender)
        assert (ours.total_cost, payoffs(tender, ours)) == (
            theirs.total_cost,
            payoffs(tender, theirs),
        )
        assert most is None or ours.stats.solver_stages.keys() == {"branch-and-bound"}
    result = run(tender, exact=True, rule="stride:25", think="lognormal:1,1", virtual_time=True)
    assert verify(tender, result, exact=True, vickrey=theirs).passed


def test_a_search_over_winners_that_takes_too_long_hands_over(monkeypatch):
    tender = generate("freight", items=12, bidders=6).with_limits(2)
    whole = vcg(tender)
    monkeypatch.setattr(methods, "_TURN_OF_FEW_BIDDERS", 50)
    assert vcg(tender).payments == whole.payments


def test_what_a_bundle_is_worth_to_or_bids():
    for seed in range(60):
        market = evolve(tiered_market(Random(seed), 9), overlap=False)
        if not market.buy:
            market = evolve(market, prices={})
        instance = market.instance()
        for name in market.bidders:
            for units, amount in list(market.choices(name).items())[:6]:
                worth = instance.welfare({name: units})
                assert worth <= amount if market.buy else worth >= amount
                if not market.buy:
                    inside = (a for u, a in market.choices(name).items() if is_inside(u, units))
                    assert worth == max(inside)


def is_inside(part, whole):
    return all(part.count(item) <= whole.count(item) for item in part)


def test_analyze_finds_vickrey_and_core_payments_with_tiers():
    dearer = 0
    for seed in range(60):
        market = tiered_market(random := Random(seed), 9)
        if seed % 2:  # Two who win together against one for all must share a threshold.
            own = {n: [{(i,): random.randint(3, 9)} for i in items] for n, items in PAIRS.items()}
            own["all"] = [{tuple("ABCD"): random.randint(12, 24)}]
            market = Market(bidders=own, supply=dict.fromkeys("ABCD", 1), tiers={"a": [(2, 2)]})
        judge = Judge(market)
        found, result = analyze(market.instance()), vcg(market.instance())
        result = evolve(result, allocation=found.allocation, total_cost=None)
        if market.buy:
            result = evolve(result, unbought=found.unbought)
        judge.assert_is_vickrey(evolve(result, payments=found.vickrey_payments))
        rounded = {name: Decimal(paid) for name, paid in found.core_payments.items()}
        judge.assert_is_in_the_core(evolve(result, payments=rounded))
        assert found.substitutes.holds == (found.core_payments == found.vickrey_payments)
        dearer += not found.substitutes.holds
    assert dearer


def test_a_dumped_formula_has_the_same_optimum(tmp_path):
    from pysat.examples.rc2 import RC2
    from pysat.formula import WCNF

    for seed in range(12):
        problem = tiered_problem(Random(seed))
        make_solver("auto", tmp_path).solve(problem)
        formula = WCNF(from_file=str(tmp_path / "solve-000001.wcnf"))
        said = [line.split() for line in formula.comments if "other weighted" in line]
        with RC2(formula) as solver:
            solver.compute()
            best = sum(formula.wght) - solver.cost - (int(said[0][6]) if said else 0)
        assert best == by_brute_force(problem)


def test_a_part_may_have_more_seats_than_python_can_recurse_through():
    crowd = {f"b{k}": {"X": k + 1} for k in range(1100)}
    ann = {"tiers": [{"least": 2, "bids": {"X": 5000, "Y": 10}}]}
    assert vcg(Instance.of(crowd | {"Ann": ann})).payments == {"Ann": 1100}

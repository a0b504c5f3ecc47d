"""Winner determination with units, against brute force."""

from random import Random

import pytest
from pysat.examples.rc2 import RC2
from pysat.formula import WCNF

from ibea_async.market.model.bulk import subsets
from ibea_async.market.model.bulk.arrays import numbers
from ibea_async.market.model.supply import supply_of
from ibea_async.market.solver import SOLVERS, make_solver
from ibea_async.market.solver.attempt import Attempt
from ibea_async.market.solver.effort import Effort
from ibea_async.market.solver.maxsat import splitting
from ibea_async.market.solver.problem import Problem, revenue
from ibea_async.market.solver.rows import Rows
from ibea_async.market.solver.subsets import SubsetSolver
from tests.units.brute_force import best_value


def bundle_of(quantities, counts):
    return sum(((1 << q) - 1) << sum(counts[:item]) for item, q in enumerate(quantities))


def random_problem(random, top, bidders=None, entries=4):
    """With the brute force's view of it: each bidder's weights by tuples of item numbers."""
    counts = (random.randint(2, 7), *(random.randint(1, 4) for _ in range(random.randint(0, 2))))
    bids, tables = {}, {}
    for bidder in range(bidders or random.choice((3, 8, 15))):
        vectors = {tuple(random.randint(0, c) for c in counts) for _ in range(entries)}
        weights = {v: random.randint(0, top * (1 + sum(v))) for v in sorted(vectors) if any(v)}
        bids[bidder] = {bundle_of(v, counts): weight for v, weight in weights.items()}
        tables[bidder] = {
            sum(((i,) * q for i, q in enumerate(v)), ()): w for v, w in weights.items()
        }
    return counts, bids, tables


def best_of(tables, counts):
    return best_value(list(tables.values()), dict(enumerate(counts)))


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize("top", [1, 30, 10**12, 10**25])
def test_solvers_agree_with_brute_force_as_winners_leave(name, top):
    for seed in range(10):
        counts, bids, tables = random_problem(Random(seed), top)
        solver, found = make_solver(name), {}
        for _ in range(3):
            found = solver.solve(Problem(bids, Rows(supply_of(counts))), found)
            assert revenue(bids, found) == best_of(tables, counts)
            for winner in list(found)[:1]:
                del bids[winner], tables[winner]


@pytest.mark.parametrize("rc2_entries", [0, 24])
def test_splitting_is_right_with_and_without_rc2(monkeypatch, rc2_entries):
    monkeypatch.setattr(splitting, "_RC2_ENTRIES", rc2_entries)
    stages = set()
    for seed in range(40):
        counts, bids, tables = random_problem(Random(seed), 20, bidders=7)
        attempt = Attempt(Problem(bids, Rows(supply_of(counts))), {})
        stage = splitting.Splitter(attempt.problem.rows, Effort()).solve(bids, attempt)
        assert attempt.so_far().bound >= revenue(bids, attempt.best) == best_of(tables, counts)
        stages.add(stage)
    assert ("rc2" in stages) == bool(rc2_entries)


@pytest.mark.parametrize("pairs", [0, 10**9])
def test_the_grid_is_right_by_entries_and_by_pairs(monkeypatch, pairs):
    monkeypatch.setattr("ibea_async.market.solver.subsets._by_pairs", lambda shape: pairs)
    for seed in range(30):
        counts, bids, tables = random_problem(Random(seed), 20, bidders=6, entries=12)
        found = SubsetSolver(supply_of(counts), Effort()).optimise(bids)
        assert supply_of(counts).fit_together(found.values())
        assert revenue(bids, found) == best_of(tables, counts)


def test_gaps_are_exact_and_their_bounds_are_under_them():
    bounded = 0
    for seed in range(15):
        counts, bids, tables = random_problem(Random(seed), 20, bidders=8)
        solver = make_solver("search")
        optimum = solver.solve(Problem(bids, Rows(supply_of(counts))))
        best, losers = (
            revenue(bids, optimum),
            [b for b in bids if b not in optimum and bids[b]],
        )
        for loser, (least, _) in solver.gap_bounds(
            Problem(bids, Rows(supply_of(counts))), optimum, losers
        ).items():
            forced = tables | {loser: {b: w + 10**6 for b, w in tables[loser].items()}}
            gap = best - (best_of(forced, counts) - 10**6)
            assert (
                0
                <= least
                <= gap
                == solver.gap(Problem(bids, Rows(supply_of(counts))), optimum, loser).size
            )
            bounded += least
    assert bounded


def test_the_dumped_formula_has_the_same_optimum_for_a_plain_solver(tmp_path):
    for seed in range(8):
        counts, bids, tables = random_problem(Random(seed), 3, bidders=4, entries=3)
        make_solver("auto", tmp_path).solve(Problem(bids, Rows(supply_of(counts))))
        formula = WCNF(from_file=str(tmp_path / "solve-000001.wcnf"))
        with RC2(formula) as rc2:
            rc2.compute()
            assert sum(formula.wght) - rc2.cost == best_of(tables, counts)


@pytest.mark.parametrize("counts", [(6, 14, 9), (70, 1, 1, 20), (400,)])
def test_asks_on_a_grid_are_those_of_a_scan(monkeypatch, counts):
    monkeypatch.setattr(subsets, "first_inside", None)  # So that no other method answers.
    random = Random(0)

    def some():
        vectors = ([random.randint(0, c) for c in counts] for _ in range(300))
        return sorted({bundle_of(vector, counts) for vector in vectors} - {0})

    prices, queries = {bundle: random.randrange(1000) for bundle in some()}, some()
    found = subsets.highest_within(numbers(prices), numbers(prices.values()), numbers(queries))
    scan = [max((p for b, p in prices.items() if b & q == b), default=-1) for q in queries]
    assert found.tolist() == scan

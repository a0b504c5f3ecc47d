import math
import threading
from collections import Counter
from functools import cache
from itertools import combinations, product
from random import Random

import pytest
from pysat.examples.rc2 import RC2
from pysat.formula import WCNF

from ibea_async.lab.checking.oracle import best_revenue
from ibea_async.market.model.supply import supply_of
from ibea_async.market.solver import SOLVERS, base, make_solver, methods
from ibea_async.market.solver.attempt import Attempt
from ibea_async.market.solver.compiled import engine
from ibea_async.market.solver.effort import Effort, Interrupted, Stop
from ibea_async.market.solver.inspection import by_counting
from ibea_async.market.solver.parts import independent_groups
from ibea_async.market.solver.problem import Problem, revenue
from ibea_async.market.solver.rows import Rows
from ibea_async.market.solver.thinning import BestOffers


def random_offers(random, items, top):
    bundles = (
        random.sample(range(items), random.randint(1, 4)) for _ in range(random.randint(1, 4))
    )
    return {sum(1 << item for item in b): random.randint(0, top * len(b)) for b in bundles}


def brute_force(bids):
    tables = list(bids.values())

    @cache
    def best(first, sold):
        if first == len(tables):
            return 0
        taking = (w + best(first + 1, sold | b) for b, w in tables[first].items() if not b & sold)
        return max([best(first + 1, sold), *taking])

    return best(0, 0)


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize("top", [2, 50, 10**9, 10**15, 10**25])
def test_solvers_agree_with_brute_force_as_a_problem_changes(name, top):
    for seed in range(6):
        random, solver, found = Random(seed), make_solver(name), {}
        items, bidders = random.randint(4, 9), random.choice([3, 25, 90])
        bids = {bidder: random_offers(random, items, top) for bidder in range(bidders)}
        for _ in range(5):
            found = solver.solve(Problem(bids), found)
            assert Problem(bids).allows(found)
            assert revenue(bids, found) == brute_force(bids)
            bids.pop(random.choice(list(found or [0])), None)
            bids[random.randrange(bidders)] = random_offers(random, items, top)


def test_with_many_winners_the_search_does_not_crowd_out_the_tree(monkeypatch):
    budgets, search = [], engine.branch_and_bound

    def spy(packing, basis, best, nodes, experience, stop):
        budgets.append(int(experience.root_budget[0]))
        return search(packing, basis, best, nodes, experience, stop)

    monkeypatch.setattr(engine, "branch_and_bound", spy)
    monkeypatch.setattr(engine, "_FIRST_ROOT_BUDGET", 10**12)
    for winners in (3, 80):
        bids = {bidder: {1 << bidder: 5} for bidder in range(winners)}
        start = Attempt(Problem(bids), {bidder: 1 << bidder for bidder in bids})
        engine.Engine(Effort()).solve(bids, start)
    assert budgets == [10**12, engine._MOST_ROOT_BUDGET]


@pytest.mark.parametrize("root_budget", [0, 10**9])
def test_the_tree_and_the_search_each_agree_with_highs(monkeypatch, root_budget):
    monkeypatch.setattr(engine, "_FIRST_ROOT_BUDGET", root_budget)
    for seed in range(6):
        random = Random(seed)
        bids = {
            bidder: {
                sum(1 << i for i in random.sample(range(26), 3)): random.randint(20, 30)
                for _ in "ab"
            }
            for bidder in range(35)
        }
        optima = {revenue(bids, make_solver(name).solve(Problem(bids))) for name in SOLVERS}
        assert len(optima) == 1


def test_cp_sat_takes_what_has_too_many_rows_for_the_compiled_search(monkeypatch):
    monkeypatch.setattr(engine, "_MAX_ROWS", 0)
    monkeypatch.setattr("ibea_async.market.solver.subsets.MAX_SWEPT_ITEMS", 0)
    random, solver = Random(1), make_solver("search")
    bids = {bidder: random_offers(random, 9, 20) for bidder in range(40)}
    assert revenue(bids, solver.solve(Problem(bids))) == brute_force(bids)
    assert solver.stages == {"cp-sat": 1}


@pytest.mark.parametrize("name", SOLVERS)
def test_an_optimal_incumbent_is_kept(name):
    bids = {0: {1: 5}, 1: {1: 5}, 2: {1: 4}}
    solver = make_solver(name)
    assert [solver.solve(Problem(bids), {k: 1}) for k in (0, 1)] == [{0: 1}, {1: 1}]
    assert solver.solve(Problem({})) == {}


def test_a_gap_is_exactly_what_forcing_a_loser_costs():
    for seed in range(20):
        random, solver = Random(seed), make_solver()
        bids = {bidder: random_offers(random, 8, 20) for bidder in range(25)}
        optimum = solver.solve(Problem(bids))
        loser = min(bids.keys() - optimum.keys())
        bonus = {b: w + 10**6 for b, w in bids[loser].items()}
        forced = brute_force(bids | {loser: bonus}) - 10**6
        size, allocation = solver.gap(Problem(bids), optimum, loser)
        assert size == brute_force(bids) - forced
        assert loser in allocation and revenue(bids, allocation) == forced


@pytest.mark.parametrize("top", [20, 10**12, 10**25])
def test_when_exact_gaps_cost_too_much_bounds_stand_in(monkeypatch, top):
    for name in ("_GAP_ALLOWANCE", "_GAP_EFFORT_OF_ANY_STEP", "_BOUNDING_EFFORT_PER_ENTRY"):
        monkeypatch.setattr(base, name, 0)
    bounded = exact = 0
    for seed in range(6):
        random, solver = Random(seed), make_solver("search")
        bids = {bidder: random_offers(random, 8, top) for bidder in range(20)}
        for _ in range(2):
            optimum = solver.solve(Problem(bids))
            losers = sorted(bids.keys() - optimum.keys())
            for loser, (size, forced) in solver.gaps(Problem(bids), optimum, losers).items():
                true = solver.gap(Problem(bids), optimum, loser).size
                assert forced is None and 0 <= size <= true
                bounded, exact = bounded + size, exact + true
            bids[losers[0]] = random_offers(random, 8, top)
            del bids[min(optimum)]
    assert bounded > exact / 3


def test_heavy_weights_stay_in_the_compiled_search():
    for seed in range(6):
        random, solver = Random(seed), make_solver("search")
        # Near ties, which differ in digits that a float does not have.
        bids = {
            bidder: {
                b: (w << 48) + random.randrange(3) for b, w in random_offers(random, 9, 3).items()
            }
            for bidder in range(40)
        }
        assert revenue(bids, solver.solve(Problem(bids))) == brute_force(bids)
        assert (
            solver.stages.keys() <= {"lp-bound", "branch-and-bound"}
            and solver.team.is_worth_loading
        )


def test_thinning_a_crowd_keeps_the_optimum():
    for seed in range(40):
        random = Random(seed)
        bids = {bidder: random_offers(random, 4, 30) for bidder in range(100)}
        best = BestOffers()
        for items in (4, 4, 5, 5, 4):
            thinned = best.of(bids)
            assert len(thinned) < 70 and brute_force(thinned) == brute_force(bids)
            assert all(offers.items() <= bids[b].items() for b, offers in thinned.items())
            gone = random.sample(sorted(thinned), 8)
            bids = {bidder: offers for bidder, offers in bids.items() if bidder not in gone}
            bids |= {random.randrange(120): random_offers(random, items, 30) for _ in gone}


def test_the_dumped_formula_has_the_same_optimum_for_a_plain_solver(tmp_path):
    random = Random(3)
    bids = {bidder: random_offers(random, 6, 5) for bidder in range(10)}
    for name in ("solve-000002.wcnf", "solve-mine.wcnf"):
        (tmp_path / name).touch()
    make_solver("auto", tmp_path).solve(Problem(bids))
    assert {file.name for file in tmp_path.iterdir()} == {"solve-000001.wcnf", "solve-mine.wcnf"}
    formula = WCNF(from_file=str(tmp_path / "solve-000001.wcnf"))
    with RC2(formula) as rc2:
        rc2.compute()
        assert sum(formula.wght) - rc2.cost == brute_force(bids)


@pytest.mark.parametrize("name", SOLVERS)
def test_a_hopeless_solve_can_be_interrupted(name):
    random, solver = Random(0), make_solver(name)
    bids = {
        bidder: {sum(1 << i for i in random.sample(range(200), 6)): random.randint(900, 1000)}
        for bidder in range(1000)
    }
    solver.prepare(Problem(bids))
    threading.Timer(0.3, solver.stop.set).start()
    with pytest.raises(Interrupted):
        solver.solve(Problem(bids))


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize("supply", [(), (2,) * 100])
def test_a_stop_ends_one_solve_and_keeps_its_best_and_its_bound(name, supply):
    random, solver, stop = Random(0), make_solver(name), Stop()
    rows = Rows(supply_of(supply))

    def bundle():
        return rows.supply.bundle((item, 1) for item in random.sample(range(100), 6))

    bids = {bidder: {bundle(): random.randint(900, 1000)} for bidder in range(600)}
    solver.prepare(problem := Problem(bids, rows))
    threading.Timer(0.5, stop.set).start()
    found = solver.solve_until(stop, problem, {0: next(iter(bids[0]))})
    assert not found.is_optimal and problem.allows(found.allocation)
    assert 900 <= found.revenue == revenue(bids, found.allocation) < found.bound
    assert solver.solve_until(Stop(), Problem({0: {1: 5}}))[:3] == ({0: 1}, 5, 5)


def test_a_bound_is_never_under_the_optimum():
    for seed, name in product(range(15), ("maxsat", "search")):
        random = Random(seed)
        bids = {bidder: random_offers(random, 9, 50) for bidder in range(30)}
        make_solver(name).optimise(attempt := Attempt(Problem(bids), {}))
        assert attempt._bound is None or attempt._bound >= brute_force(bids)


@pytest.mark.parametrize("name", ["auto", "search"])
@pytest.mark.parametrize(("items", "stage"), [(13, "subsets"), (21, "cp-sat")])
def test_a_method_that_gets_nowhere_hands_over(monkeypatch, name, items, stage):
    """Each bidder wants any two of an odd number of items, so the LP sells the odd one too."""
    monkeypatch.setattr(methods, "_LARGE_BID", 10**6)
    pairs, solver = [1 << a | 1 << b for a, b in combinations(range(items), 2)], make_solver(name)
    bids = {bidder: dict.fromkeys(pairs, 100 + bidder) for bidder in range(items // 2 + 1)}
    assert revenue(bids, solver.solve(Problem(bids))) == sum(range(101, 101 + items // 2))
    assert solver.stages == {stage: 1}


@pytest.mark.parametrize("supply", [(), (1,) * 91 + (2,)])
def test_independent_parts_are_solved_apart_and_again_only_if_changed(monkeypatch, supply):
    """Together, seven copies of a hard part would multiply each other's search."""
    monkeypatch.setattr(methods, "_LARGE_BID", 10**6)
    solved, solve = [], methods.Team.solve
    monkeypatch.setattr(methods.Team, "solve", lambda t, a: solved.append(a) or solve(t, a))
    pairs, solver = [1 << a | 1 << b for a, b in combinations(range(13), 2)], make_solver("search")
    bids = {k: {pair << k // 7 * 13: 100 + k % 7 for pair in pairs} for k in range(49)}
    problem = Problem(bids, Rows(supply_of(supply)))
    assert revenue(bids, solver.solve(problem)) == 7 * sum(range(101, 107))
    solved.clear()
    assert revenue(bids, solver.solve(problem.without([48]))) == 7 * sum(range(101, 107)) - 6
    assert [len(attempt.problem.bids) for attempt in solved] == [48, 6]


@pytest.mark.parametrize("supply", [(), (3, 2) + (1,) * 20])
def test_a_count_of_the_winners_is_a_true_bound_and_proves_what_it_can(supply):
    rows, proved = Rows(supply_of(supply)), Counter()
    for seed in range(40):
        random = Random(seed)
        items = range(random.randint(3, 6))
        pairs = [rows.supply.bundle([(a, 1), (b, 1)]) for a, b in combinations(items, 2)]
        bids = {k: {p: 9 + k + random.randint(0, seed % 2) for p in pairs} for k in range(5)}
        attempt = Attempt(Problem(bids, rows), {})
        proved[is_proved := by_counting(attempt)] += 1
        found, best = attempt.so_far(), best_revenue(bids, supply)
        assert attempt.problem.allows(found.allocation) and found.revenue <= best <= found.bound
        assert found.revenue == best or not is_proved
    assert proved[True] and proved[False]


def test_groups_are_joined_through_any_chain_of_items():
    wanted = {0: 0b000001, 1: 0b001000, 2: 0b110000, 3: 0b000110, 4: 0b001100, 5: 0b000011, 6: 0}
    assert sorted(independent_groups(wanted)) == [[0, 1, 3, 4, 5], [2], [6]]


def test_a_budget_inside_another_ends_only_its_own_block():
    effort, reached = Effort(), []
    with effort.within(10):
        with effort.within(3):
            effort.spend(4)
            reached.append("past the inner budget")
        reached.append(effort.left)
        with effort.within(100):
            effort.spend(7)
        reached.append("past the outer budget")
    assert reached == [6] and effort.left == math.inf


def test_a_fresh_solver_calls_only_tiny_problems_quick():
    assert make_solver().is_quick(Problem({bidder: {1 << bidder % 6: 1} for bidder in range(48)}))
    assert not make_solver().is_quick(Problem({bidder: {1 << bidder: 1} for bidder in range(7)}))
    assert not make_solver().is_quick(Problem({0: dict.fromkeys(range(1, 64), 1)}))


@pytest.mark.parametrize("budget", [0, 300, 3000, 10_000])
def test_auto_agrees_with_brute_force_across_the_hand_over(monkeypatch, budget):
    monkeypatch.setattr(methods, "LOADING_EFFORT", budget)
    stages = Counter()
    for seed in range(4):
        random, solver, found = Random(seed), make_solver(), {}
        bids = {bidder: random_offers(random, 9, 50) for bidder in range(25)}
        for _ in range(25):
            found = solver.solve(Problem(bids), found)
            assert revenue(bids, found) == brute_force(bids)
            for loser in bids.keys() - found.keys():
                bids[loser] = {b: w + random.randint(0, 3) for b, w in bids[loser].items()}
        stages += solver.stages
    assert stages["branch-and-bound"] and bool(stages["rc2"]) == (budget > 300)


@pytest.mark.parametrize("bidders", [6, 40])
def test_a_proof_carried_over_holds_when_one_bid_changes(bidders):
    for seed in range(10 if bidders < 10 else 4):
        random, solver = Random(seed), make_solver("maxsat")
        bids = {bidder: random_offers(random, 8, 9) for bidder in range(bidders)}
        for _ in range(40):
            assert revenue(bids, solver.solve(Problem(bids))) == brute_force(bids)
            bidder = random.randrange(bidders)
            bids[bidder] = {b: max(0, w + random.randint(-2, 4)) for b, w in bids[bidder].items()}
        assert solver.stages.keys() <= {"lp-bound", "rc2"}


@pytest.mark.parametrize("name", ["auto", "search"])
@pytest.mark.parametrize("top", [3, 1000, 10**25])
def test_large_bundles_that_mostly_conflict(name, top):
    for seed in range(4):
        random, solver = Random(seed), make_solver(name)
        bids = {
            bidder: {
                sum(
                    1 << i for i in random.sample(range(150), random.randint(12, 26))
                ): random.randint(1, top)
                for _ in range(random.randint(1, 2))
            }
            for bidder in range(random.choice([43, 90]))
        }
        for _ in range(3):
            found = solver.solve(Problem(bids))
            assert revenue(bids, found) == brute_force(bids)
            del bids[min(found)]
        assert solver.stages == {"clique": 3}


@pytest.mark.parametrize("name", ["auto", "search"])
def test_without_numba_the_answers_are_the_same(monkeypatch, name):
    monkeypatch.setattr(methods, "LOADING_EFFORT", 0)
    monkeypatch.setattr(methods, "has_numba", lambda: False)
    random, solver = Random(1), make_solver(name)
    bids = {bidder: random_offers(random, 9, 20) for bidder in range(40)}
    assert revenue(bids, solver.solve(Problem(bids))) == brute_force(bids)
    assert solver.stages.keys() <= {"lp-bound", "rc2"}

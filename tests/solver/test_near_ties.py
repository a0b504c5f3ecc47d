"""Totals that differ by 1, in digits that a float does not have."""

import json
from functools import cache
from random import Random

import pytest

from ibea_async import AuctionError, Instance, read_instance, vcg
from ibea_async.lab.checking.oracle import best_revenue
from ibea_async.market.economics.verification import payoffs
from ibea_async.market.model.supply import supply_of
from ibea_async.market.solver import SOLVERS, make_solver
from ibea_async.market.solver.attempt import Attempt
from ibea_async.market.solver.methods import CpSat
from ibea_async.market.solver.problem import Problem, revenue
from ibea_async.market.solver.rows import Rows
from ibea_async.market.solver.table import TableSolver
from tests.support import SHARED, needs_shared

CASES = SHARED / "cases" / "near-ties"


def near_ties(random, bits, counts):
    """Each unit is worth the same large amount to everyone, give or take a few."""
    each = (1 << bits) // sum(counts)

    def offer():
        taken = [0] * len(counts)
        for item in random.sample(range(len(counts)), random.randint(1, 3)):
            taken[item] = random.randint(1, counts[item])
        return tuple(taken), each * sum(taken) + random.randrange(4)

    return [dict(offer() for _ in range(3)) for _ in range(18)]


def most_from(tables, counts):
    @cache
    def best(first, left):
        if first == len(tables):
            return 0
        totals = [best(first + 1, left)]
        for taken, weight in tables[first].items():
            if min(rest := tuple(a - b for a, b in zip(left, taken, strict=True))) >= 0:
                totals.append(weight + best(first + 1, rest))
        return max(totals)

    return best(0, counts)


@pytest.mark.parametrize("counts", [(1,) * 9, (3, 4, 2, 3)])
@pytest.mark.parametrize("bits", [30, 36, 42, 48, 54, 60, 70])
def test_every_solver_matches_brute_force(bits, counts):
    stock = counts if max(counts) > 1 else ()
    supply = supply_of(stock)
    for seed in range(2 if bits in (36, 54) else 1):
        tables = near_ties(Random(seed + bits), bits, counts)
        bids = {
            bidder: {
                supply.bundle((item, n) for item, n in enumerate(taken) if n): weight
                for taken, weight in table.items()
            }
            for bidder, table in enumerate(tables)
        }
        best = most_from(tables, counts)
        general, attempt = CpSat(make_solver().team), Attempt(Problem(bids, Rows(supply)), {})
        if general.suits(attempt.problem):
            assert general.solve(attempt) and revenue(bids, attempt.best) == best
        for solver in (make_solver(name) for name in SOLVERS):
            found = solver.solve(Problem(bids, Rows(supply)))
            assert Problem(bids, Rows(supply)).allows(found) and revenue(bids, found) == best
        assert best_revenue(bids, stock) == best


@needs_shared
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", ["small.json", "large.json"])
def test_the_known_near_ties(name, solver):
    expected = json.loads((CASES / "expected.json").read_text())[name]
    result = vcg(instance := read_instance(CASES / name), solver=solver)
    assert str(result.welfare) == expected["welfare"]
    kept = {who: str(amount) for who, amount in payoffs(instance, result).items() if amount}
    assert kept == expected["payoffs"]


@pytest.mark.parametrize("wrong_solve", [1, 2])
def test_a_discount_that_cannot_be_is_an_error_and_never_a_result(monkeypatch, wrong_solve):
    optimise = TableSolver.optimise

    def sometimes_short(solver, attempt):
        stage = optimise(solver, attempt)
        if solver.solves == wrong_solve:
            attempt.best = [{1: 1}, {}][wrong_solve - 1]
        return stage

    monkeypatch.setattr(TableSolver, "optimise", sometimes_short)
    with pytest.raises(AuctionError, match="internal error"):
        vcg(Instance.of({"Ann": {"A": 9}, "Bob": {"A": 5}, "Cy": {"B": 3}}))

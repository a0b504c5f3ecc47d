"""Winner determination and VCG by plain enumeration, to judge the rest by. No solver is used."""

from collections.abc import Iterator, Mapping

from ...solver.problem import Allocation, Problem, revenue, without


def allocations(problem: Problem) -> Iterator[Allocation]:
    """Every feasible allocation."""
    partial: list[tuple[int, Allocation]] = [(0, {})]
    for bidder, offers in problem.items():
        partial += [
            (sold | bundle, {**allocation, bidder: bundle})
            for sold, allocation in partial
            for bundle in offers
            if not bundle & sold
        ]
    return (allocation for _, allocation in partial)


def best_revenue(problem: Problem) -> int:
    return max(revenue(problem, allocation) for allocation in allocations(problem))


def vickrey_payoffs(problem: Problem) -> Mapping[int, int]:
    best = best_revenue(problem)
    return {bidder: best - best_revenue(without(problem, [bidder])) for bidder in problem}

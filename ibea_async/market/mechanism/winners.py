"""Choosing among the optimal allocations."""

from collections.abc import Callable, Sequence

from ..model.entries import Kind
from ..solver.base import Solver
from ..solver.problem import Allocation, Problem, items_in
from .ledger import Ledger


def keeping_incumbent(ledger: Ledger, problem: Problem, solver: Solver) -> Allocation:
    """The holdings while they are optimal, else any optimum; unsold items go to bids of zero."""
    return problem.filled_up(solver.solve(problem, _held(ledger)))


def roughly(
    ledger: Ledger, problem: Problem, solver: Solver, is_enough: Callable[[Allocation], bool]
) -> tuple[Allocation, bool]:
    """The same, or if a proof is dear, an allocation that ``is_enough``. And if it is proved."""
    found, is_proved = solver.solve_roughly(
        problem, _held(ledger), lambda found: is_enough(problem.filled_up(found))
    )
    return problem.filled_up(found), is_proved


def _held(ledger: Ledger) -> Allocation:
    return {seat: holding.bundle for seat, holding in ledger.holdings.items()}


def in_paper_order(
    ledger: Ledger, problem: Problem, solver: Solver, ranks: Sequence[int]
) -> Allocation:
    """Prefer held bundles, then entries at the ask, then more winners, then higher ranks."""
    # Each preference outweighs the most that all winners together can score on the next.
    most_winners = items_in(problem.bids).bit_count() * problem.rows.supply.most_of_an_item
    if problem.rows.overdraft:  # With overlap, everyone could win.
        most_winners = len(problem.bids)
    base = min(len(problem.bids), most_winners) + 1
    ranked = {}
    for seat in sorted(problem.bids):
        holding, scores = ledger.holdings.get(seat), {}
        for bundle, price, kind in ledger.bid(seat).entries:
            is_held = holding is not None and holding.bundle == bundle and kind is not Kind.FINAL
            score = ((price * base + is_held) * base + (kind is Kind.ASK)) * base + 1
            scores[bundle] = score * base * len(ranks) + ranks[problem.rows.seating.bidder_of(seat)]
        ranked[seat] = scores
    # A price has been multiplied by the base four times, and by the number of ranks.
    return solver.solve(problem.scaled(ranked, base**4 * len(ranks)))

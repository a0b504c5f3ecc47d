"""Exhaustive search for problems too small to be worth loading anything for."""

from .problem import Allocation, Problem

MAX_SMALL_ENTRIES = 48
_MAX_STATES = 1024


def is_small(problem: Problem) -> bool:
    return sum(map(len, problem.values())) <= MAX_SMALL_ENTRIES


def solve_small(problem: Problem) -> Allocation | None:
    """Add bidders one by one, keeping the best way to sell each set of items.

    Returns None if there come to be too many such sets.
    """
    best: dict[int, tuple[int, tuple[tuple[int, int], ...]]] = {0: (0, ())}
    for bidder, offers in problem.items():
        for sold, (earned, winners) in list(best.items()):
            for bundle, weight in offers.items():
                if not bundle & sold:
                    rival = best.get(sold | bundle)
                    if rival is None or earned + weight > rival[0]:
                        best[sold | bundle] = (earned + weight, (*winners, (bidder, bundle)))
        if len(best) > _MAX_STATES:
            return None
    return dict(max(best.values(), key=lambda option: option[0])[1])

"""Exhaustive search for problems too small to be worth loading anything for."""

from itertools import accumulate

from ..model.supply import share_an_item
from .problem import Allocation, Bids, entry_count, items_in

_FEW_BIDDERS = 12
_FEW_ENTRIES = 48
_FEW_ITEMS = 6
_MAX_STEPS = 20_000


class _TooLong(Exception):
    pass


def is_sure_to_finish(bids: Bids) -> bool:
    """Whether there are too few sets of items for `solve_exhaustively` to run out of steps."""
    return entry_count(bids) <= _FEW_ENTRIES and items_in(bids).bit_count() <= _FEW_ITEMS


def solve_exhaustively(bids: Bids) -> Allocation | None:
    """Try each bidder's options in turn, remembering the best use of each set of unsold items.

    Returns None if that takes too many steps.
    """
    if entry_count(bids) > (_MAX_STEPS if len(bids) <= _FEW_BIDDERS else _FEW_ENTRIES):
        return None
    bidders = [bidder for bidder, offers in bids.items() if offers]
    options = [sorted(bids[bidder].items(), key=lambda offer: -offer[1]) for bidder in bidders]
    ceilings = list(accumulate((o[0][1] for o in reversed(options)), initial=0))[::-1]
    known: dict[tuple[int, int], tuple[int, int]] = {}
    steps = 0

    def best_from(place: int, sold: int) -> int:
        nonlocal steps
        if place == len(bidders):
            return 0
        if (place, sold) not in known:
            if (steps := steps + len(options[place]) + 1) > _MAX_STEPS:
                raise _TooLong
            most, choice = -1, 0
            for bundle, weight in (*options[place], (0, 0)):
                if weight + ceilings[place + 1] <= most:
                    break
                if share_an_item(bundle, sold):
                    continue
                if (total := weight + best_from(place + 1, sold | bundle)) > most:
                    most, choice = total, bundle
            known[place, sold] = most, choice
        return known[place, sold][0]

    try:
        best_from(0, 0)
    except _TooLong:
        return None
    allocation, sold = {}, 0
    for place, bidder in enumerate(bidders):
        if bundle := known[place, sold][1]:
            allocation[bidder], sold = bundle, sold | bundle
    return allocation

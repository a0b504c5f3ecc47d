"""A plain search for a packing with only a few winners, where an LP's bounds are weak."""

from .attempt import Attempt
from .effort import Effort
from .problem import Column, items_in, weighted_columns

_Entry = tuple[int, int, Column]
"""Its weight, a bit for each of its items and one for its bidder, and which entry it is."""

_ENTRIES_FOR_ONE_UNIT_OF_EFFORT = 16


def search_few_winners(attempt: Attempt, most: int, effort: Effort) -> None:
    """Take entries from the heaviest down, until those that are left could not do better."""
    problem = attempt.problem
    width, weights = items_in(problem.bids).bit_length(), weighted_columns(problem.bids)
    best = problem.revenue(attempt.best)

    def extend(taken: list[Column], earned: int, fitting: list[_Entry]) -> None:
        nonlocal best
        if earned > best:
            best = earned
            attempt.offer(dict(taken))
        room = most - len(taken)
        for place, (weight, bits, column) in enumerate(fitting if room else ()):
            if earned + sum([entry[0] for entry in fitting[place : place + room]]) <= best:
                return
            rest = [e for e in fitting[place + 1 :] if not e[1] & bits] if room > 1 else []
            effort.spend(2 + (len(fitting) - place) // _ENTRIES_FOR_ONE_UNIT_OF_EFFORT)
            extend([*taken, column], earned + weight, rest)

    entries = [(w, bundle | 1 << width + b, (b, bundle)) for (b, bundle), w in weights.items()]
    extend([], 0, sorted(entries, reverse=True))

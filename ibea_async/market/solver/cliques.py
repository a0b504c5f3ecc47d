"""Large bundles that mostly conflict, on which the LP bound is far too weak.

Few entries fit together there, so the optimum is found as the heaviest clique of those that do.
A set of entries is an int whose bit k stands for entry k.
"""

from functools import reduce
from operator import or_

from attrs import frozen

from ..model.bundles import positions_of
from .attempt import Attempt
from .effort import Effort
from .problem import Bids, Column, entry_count, items_in, revenue, weighted_columns

_FEWEST_ITEMS = 48
_MOST_ENTRIES = 5000
_MOST_WINNERS = 30
_MOST_PAIRS_FITTING = 0.2


@frozen
class Graph:
    """``clashes[k]`` is the set of entries that cannot win beside entry k, itself included."""

    entries: list[Column]
    weights: list[int]
    clashes: list[int]

    def search(self, attempt: Attempt, effort: Effort) -> None:
        """Branch and bound. Of a group of entries that all clash, only the heaviest can count."""
        weights, clashes = self.weights, self.clashes
        most = revenue(attempt.problem.bids, attempt.best)
        taken: list[int] = []

        def extend(candidates: int, earned: int) -> None:
            nonlocal most
            if earned > most:
                attempt.best, most = dict(self.entries[entry] for entry in taken), earned
            effort.spend(1 + candidates.bit_count() // 3)
            # Entries are in rising order of weight, so a group's first is its heaviest.
            rest, ceiling, worth_trying = candidates, earned, []
            while rest:
                ceiling, group = ceiling + weights[rest.bit_length() - 1], rest
                while group:
                    entry = group.bit_length() - 1
                    rest ^= 1 << entry
                    group &= clashes[entry] & rest
                    if ceiling > most:
                        worth_trying.append((entry, ceiling))
            for entry, ceiling in reversed(worth_trying):
                if ceiling <= most:
                    return
                taken.append(entry)
                extend(candidates & ~clashes[entry], earned + weights[entry])
                taken.pop()
                candidates ^= 1 << entry

        extend((1 << len(weights)) - 1, 0)


class Conflicts:
    """Tells dense problems from the rest, and stops looking at an auction that has none."""

    def __init__(self) -> None:
        self._sparse_up_to = 0

    def graph_if_dense(self, bids: Bids) -> Graph | None:
        count = entry_count(bids)
        if count <= self._sparse_up_to or count > _MOST_ENTRIES:
            return None
        if items_in(bids).bit_count() >= _FEWEST_ITEMS:
            if not (weights := weighted_columns(bids)):
                return None
            entries = sorted(weights, key=weights.__getitem__)
            clashes = _clashes(entries)
            if _is_dense(clashes):
                return Graph(entries, [weights[entry] for entry in entries], clashes)
            count = len(entries)
        self._sparse_up_to = count + count // 4
        return None


def _clashes(entries: list[Column]) -> list[int]:
    rows = [(*positions_of(bundle), -1 - bidder) for bidder, bundle in entries]
    members: dict[int, int] = {}
    for entry, own_rows in enumerate(rows):
        bit = 1 << entry
        for row in own_rows:
            members[row] = members.get(row, 0) | bit
    return [reduce(or_, map(members.__getitem__, own_rows)) for own_rows in rows]


def _is_dense(clashes: list[int]) -> bool:
    count = len(clashes)
    if sum(map(int.bit_count, clashes)) < (1 - _MOST_PAIRS_FITTING) * count * count:
        return False
    # A few small bundles that all fit together would make the cliques countless.
    barred, winners = 0, 0
    for entry in sorted(range(count), key=lambda entry: clashes[entry].bit_count()):
        if not barred >> entry & 1:
            barred, winners = barred | clashes[entry], winners + 1
    return winners <= _MOST_WINNERS

"""The search of `solver.cliques.Graph`, with an explicit stack and sets in 64-bit words."""

import numpy as np

from .cache import entry_point
from .structures import Incumbent, Ints, check_signals, compiled, count_bits

_NODES_BETWEEN_SIGNALS = 1 << 16


@entry_point
def heaviest_clique(weights: Ints, clashes: Ints, best: Incumbent, budget: int, stop: Ints) -> int:
    """Improve the incumbent to an optimum. Entries fall in weight.

    Returns the budget left, which is negative if it gave up.
    """
    count, words = clashes.shape
    levels = 64
    candidates = np.zeros((levels, words), np.int64)
    order, ceilings = np.zeros((levels, count), np.int64), np.zeros((levels, count), np.int64)
    left, earned = np.zeros(levels, np.int64), np.zeros(levels, np.int64)
    rest, group = np.zeros(words, np.int64), np.zeros(words, np.int64)
    for entry in range(count):
        candidates[0, entry >> 6] |= 1 << (entry & 63)
    depth, descending = 0, True
    while depth >= 0:
        if descending:
            budget -= 1
            if budget % _NODES_BETWEEN_SIGNALS == 0:
                check_signals()
            if budget < 0 or stop[0] or depth + 1 == levels:
                return -1
            if earned[depth] > best.revenue[0]:
                best.revenue[0] = earned[depth]
                for entry in range(count):
                    best.chosen[entry] = 0
                for level in range(depth):
                    best.chosen[order[level, left[level]]] = 1
            for word in range(words):
                rest[word] = candidates[depth, word]
            listed, ceiling = 0, earned[depth]
            for _group in range(count):
                entry = _first(rest)
                if entry < 0:
                    break
                ceiling += weights[entry]
                for word in range(words):
                    group[word] = rest[word]
                while entry >= 0:
                    rest[entry >> 6] &= ~(1 << (entry & 63))
                    for word in range(words):
                        group[word] &= clashes[entry, word] & rest[word]
                    order[depth, listed], ceilings[depth, listed] = entry, ceiling
                    listed, entry = listed + 1, _first(group)
            left[depth] = listed
        left[depth] -= 1
        descending = left[depth] >= 0 and ceilings[depth, left[depth]] > best.revenue[0]
        if descending:
            entry = order[depth, left[depth]]
            candidates[depth, entry >> 6] &= ~(1 << (entry & 63))
            for word in range(words):
                candidates[depth + 1, word] = candidates[depth, word] & ~clashes[entry, word]
            earned[depth + 1] = earned[depth] + weights[entry]
        depth += 1 if descending else -1
    return budget


@compiled
def _first(entries: Ints) -> int:
    for word in range(len(entries)):
        bits = entries[word]
        if bits:
            return word * 64 + count_bits((bits & -bits) - 1)
    return -1

"""Depth-first search on losses against one LP bound, with bit sets and no further LPs.

An allocation earns the bound, less the price of each unit left unsold, less the loss of each column
taken. The search spends the gap from the bound to the incumbent, and turns back when it is gone.
"""

import numpy as np

from .structures import (
    Incumbent,
    Ints,
    Packing,
    check_signals,
    compiled,
    copy_of,
    count_bits,
    use_up,
)

_UNSOLD = -1
_WORK_BETWEEN_SIGNALS = 10_000_000


@compiled
def search_losses(
    packing: Packing,
    columns: Ints,
    losses: Ints,
    prices: Ints,
    ceiling: int,
    taken: Ints,
    room: Ints,
    best: Incumbent,
    budget: int,
    stop: Ints,
) -> int:
    """Try to beat the incumbent by adding columns, sorted by loss, to those already taken.

    ``ceiling`` is the scaled bound. Returns the budget left, which is negative if it ran out.
    """
    starts, rows, _, _, scale = packing
    height, words = len(prices), (len(columns) + 63) // 64
    members = np.zeros((height, words), np.int64)
    for place in range(len(columns)):
        for entry in range(starts[columns[place]], starts[columns[place] + 1]):
            members[rows[entry], place >> 6] |= 1 << (place & 63)
    # The rows still open at a depth are a prefix of this list, so no depth needs its own copy.
    open_rows, still_open = np.zeros(height, np.int64), 0
    left, levels = copy_of(room), 2
    for row in range(height):
        if prices[row] > 0:
            open_rows[still_open] = row
            still_open += 1
            levels += min(left[row], height + 1)
    candidates = np.zeros((levels, words), np.int64)
    for place in range(len(columns)):
        candidates[0, place >> 6] |= 1 << (place & 63)
    open_count, worth = np.zeros(levels, np.int64), np.zeros(levels, np.int64)
    branch_row, choice = np.zeros(levels, np.int64), np.zeros(levels, np.int64)
    open_count[0], worth[0] = still_open, ceiling

    depth, descending, unchecked = 0, True, 0
    while depth >= 0:
        gap = worth[depth] - (best.revenue[0] + 1) * scale
        if descending:
            cost = int(open_count[depth]) * words + 20
            budget, unchecked = budget - cost, unchecked + cost
            if unchecked > _WORK_BETWEEN_SIGNALS:
                check_signals()
                unchecked = 0
            if budget < 0 or stop[0]:
                return -1
            used = _drop_costly(candidates, depth, losses, gap)
            count, place, scarcest, lowest = open_count[depth], 0, -1, np.inf
            while place < count and gap >= 0:
                row, options = open_rows[place], 0
                for word in range(used):
                    options += count_bits(candidates[depth, word] & members[row, word])
                if options == 0:
                    count -= 1
                    open_rows[place], open_rows[count] = open_rows[count], row
                    gap -= prices[row] * left[row]
                    worth[depth] -= prices[row] * left[row]
                else:
                    place += 1
                    scarcity = options / min(prices[row], gap + 1)
                    if scarcity < lowest:
                        scarcest, lowest = row, scarcity
            open_count[depth], branch_row[depth] = count, scarcest
            if gap >= 0 and count == 0:
                _record(columns, choice, depth, taken, worth[depth] // scale, best)
            if gap < 0 or count == 0:
                depth, descending = depth - 1, False
                continue
        elif choice[depth] == _UNSOLD:
            depth -= 1
            continue
        else:
            use_up(packing, columns[choice[depth]], left, -1)

        row, place = branch_row[depth], _UNSOLD
        for word in range(words):
            bits = candidates[depth, word] & members[row, word]
            if bits:
                place = word * 64 + count_bits((bits & -bits) - 1)
                break
        if place >= 0 and losses[place] <= gap:
            candidates[depth, place >> 6] &= ~(1 << (place & 63))
            for word in range(words):
                candidates[depth + 1, word] = candidates[depth, word]
            least = 0
            for entry in range(starts[columns[place]], starts[columns[place] + 1]):
                left[rows[entry]] -= 1
                least = min(least, left[rows[entry]])
                for word in range(0 if left[rows[entry]] else words):
                    candidates[depth + 1, word] &= ~members[rows[entry], word]
            choice[depth], worth[depth + 1] = place, worth[depth] - losses[place]
            if least < 0:  # It takes more of some row than is left, so go on to the next.
                descending = False
                continue
        elif prices[row] * left[row] <= gap:
            for word in range(words):
                candidates[depth + 1, word] = candidates[depth, word] & ~members[row, word]
            choice[depth], worth[depth + 1] = _UNSOLD, worth[depth]
        else:
            depth, descending = depth - 1, False
            continue
        open_count[depth + 1] = open_count[depth]
        depth, descending = depth + 1, True
    return budget


@compiled
def _drop_costly(candidates: Ints, depth: int, losses: Ints, gap: int) -> int:
    """Remove the candidates that lose more than the gap. Count the words that may hold any."""
    low, high = 0, len(losses)
    while low < high:
        middle = (low + high) >> 1
        if losses[middle] <= gap:
            low = middle + 1
        else:
            high = middle
    for word in range(low >> 6, candidates.shape[1]):
        candidates[depth, word] &= (1 << (low & 63)) - 1 if word == low >> 6 else 0
    return (low + 63) >> 6


@compiled
def _record(
    columns: Ints, choice: Ints, depth: int, taken: Ints, revenue: int, best: Incumbent
) -> None:
    best.revenue[0] = revenue
    for column in range(len(best.chosen)):
        best.chosen[column] = 0
    for column in taken:
        best.chosen[column] = 1
    for level in range(depth):
        if choice[level] >= 0:
            best.chosen[columns[choice[level]]] = 1

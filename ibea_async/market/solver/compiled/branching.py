"""LP-based branch and bound, which hands each subtree that is small enough to the loss search."""

import numpy as np

from .cache import entry_point
from .losses import search_losses
from .simplex import relax
from .structures import (
    Basis,
    Experience,
    Floats,
    Incumbent,
    Index,
    Ints,
    Packing,
    check_signals,
    compiled,
    copy_of,
    use_up,
)

GAVE_UP, BY_LP_BOUND, BY_SEARCH = 0, 1, 2

_FREE = 1 << 30
_SUBTREE_BUDGET = 50_000


@entry_point
def branch_and_bound(
    packing: Packing,
    basis: Basis,
    best: Incumbent,
    most_work: int,
    experience: Experience,
    stop: Ints,
) -> int:
    """Improve the incumbent to an optimum, and say how that was proved.

    With few winners the loss search alone is best, and with many the LP tree is. So the search
    goes first, and ``root_budget`` learns how long for: about what the tree would cost.
    """
    _, rows, limits, weights, scale = packing
    falls, root_budget, outcome = experience
    height, width = len(basis.variables), len(weights)
    costs = np.zeros(height + width)
    # The depth at which each column left the problem, to put it back when the search returns.
    removed_at = np.zeros(width, np.int64)
    for column in range(width):
        removed_at[column] = _FREE if weights[column] > 0 else -1
        # Equal prices are everywhere in an auction, and would stall the simplex method.
        costs[height + column] = weights[column] + 1e-4 * (1.0 + column * 0.618034 % 1.0)
    free, losses = np.zeros(width, np.int64), np.zeros(width, np.int64)
    taken, room = np.zeros(height + 1, np.int64), copy_of(limits)
    depth, earned, proof = 0, 0, BY_LP_BOUND
    # For each depth, the bound and the branching column's level when it branched.
    bound_at, level_at = np.zeros(height + 1), np.zeros(height + 1)
    parent, side, outcome[0] = -1, 0, 0

    for node in range(1 << 62):
        if (node + 1) % (1 + (1 << 23) // (height + 64) ** 2) == 0:  # A node costs about height².
            check_signals()
        if node and (stop[0] or outcome[0] > most_work):
            break
        count = 0
        for column in range(width):
            if removed_at[column] == _FREE:
                free[count] = column
                count += 1
        cutoff = best.revenue[0] - earned + 0.98
        age = basis.age[0]
        duals, levels = relax(packing, basis, costs, free[:count], room, cutoff)
        outcome[0] += (2 + max(0, basis.age[0] - age)) * (height * height // 8 + len(rows))
        prices, ceiling = _exact_bound(packing, free[:count], room, duals, losses)
        ceiling += earned * scale
        if node == 0:
            outcome[1] = ceiling // scale
        if parent >= 0:
            fall = max(0.0, bound_at[parent] - ceiling / scale) / max(
                0.1, abs(side - level_at[parent])
            )
            known = falls[side, taken[parent]]
            falls[side, taken[parent]] = 1e-3 + (0.7 * known + 0.3 * fall if known else fall)
        if ceiling >= (best.revenue[0] + 1) * scale:
            _round_off(packing, free[:count], levels[height:], taken[:depth], room, best)
        gap = ceiling - (best.revenue[0] + 1) * scale

        chosen = -1
        if gap >= 0:
            proof, kept = BY_SEARCH, 0
            for column in free[:count]:
                if losses[column] > gap:
                    removed_at[column] = depth
                else:
                    free[kept] = column
                    kept += 1
            _sort_by(free[:kept], losses)
            sorted_losses = np.zeros(kept, np.int64)
            for place in range(kept):
                sorted_losses[place] = losses[free[place]]
            budget = min(int(root_budget[0]), most_work) if node == 0 else _SUBTREE_BUDGET
            left = search_losses(
                packing,
                free[:kept],
                sorted_losses,
                prices,
                ceiling,
                taken[:depth],
                room,
                best,
                budget,
                stop,
            )
            outcome[0] += budget - left
            if node == 0 and left >= 0:
                root_budget[0] = max(budget, 8 * (budget - left))
            if left < 0:
                chosen = _most_telling(falls, weights, free[:kept], levels[height:])

        if chosen >= 0:
            removed_at[chosen] = depth
            taken[depth], parent, side = chosen, depth, 1
            bound_at[depth], level_at[depth] = ceiling / scale, levels[height + chosen]
            depth, earned = depth + 1, earned + weights[chosen]
            use_up(packing, chosen, room, 1)
            for column in range(width):
                if removed_at[column] == _FREE and not _fits(packing, column, room):
                    removed_at[column] = depth
        elif depth == 0:
            if node > 0:
                root_budget[0] = node * (_SUBTREE_BUDGET + 3 * len(rows))
            return proof
        else:
            # Taking that column is now explored, so the level above goes on without it.
            for column in range(width):
                if removed_at[column] == depth:
                    removed_at[column] = _FREE
            depth -= 1
            earned -= weights[taken[depth]]
            use_up(packing, taken[depth], room, -1)
            parent, side = depth, 0
    return GAVE_UP


@compiled
def _exact_bound(
    packing: Packing, free: Ints, room: Ints, duals: Floats, losses: Ints
) -> tuple[Ints, int]:
    """Integer row prices that cover every free column, the room's price, and each column's loss."""
    starts, rows, _, weights, scale = packing
    prices, heaviest = np.zeros(len(duals), np.int64), np.zeros(len(duals), np.int64)
    for column in free:
        for entry in range(starts[column], starts[column + 1]):
            heaviest[rows[entry]] = max(heaviest[rows[entry]], weights[column])
    for row in range(len(duals)):
        if duals[row] > 0.0:
            prices[row] = int(min(duals[row], float(heaviest[row])) * scale)
    for _top_up_then_measure in range(2):
        for column in free:
            loss = -weights[column] * scale
            for entry in range(starts[column], starts[column + 1]):
                loss += prices[rows[entry]]
            if loss < 0:
                prices[rows[starts[column]]] -= loss
            losses[column] = loss
    total = 0
    for row in range(len(prices)):
        total += int(prices[row] * room[row])
    return prices, total


@compiled
def _round_off(
    packing: Packing, free: Ints, levels: Floats, taken: Ints, room: Ints, best: Incumbent
) -> None:
    """Take columns greedily, fullest first, and keep the result if it is the best so far."""
    rank, order = np.zeros(len(levels), np.int64), np.zeros(len(free), np.int64)
    heaviest = 1
    for column in free:
        heaviest = max(heaviest, packing.weights[column])
    for place in range(len(free)):
        order[place] = free[place]
        rank[free[place]] = -(int(min(1.0, max(0.0, levels[free[place]])) * 1000) << 44)
        rank[free[place]] -= int(packing.weights[free[place]] / heaviest * (1 << 43))
    _sort_by(order, rank)
    chosen, revenue = np.zeros(len(levels), np.int64), 0
    left = copy_of(room)
    for column in taken:
        chosen[column] = 1
        revenue += int(packing.weights[column])
    for column in order:
        if _fits(packing, column, left):
            use_up(packing, column, left, 1)
            chosen[column] = 1
            revenue += packing.weights[column]
    if revenue > best.revenue[0]:
        best.revenue[0] = revenue
        for column in range(len(chosen)):
            best.chosen[column] = chosen[column]


@compiled
def _most_telling(falls: Floats, weights: Ints, free: Ints, levels: Floats) -> int:
    """The column whose two branches should both lower the bound most. Untried ones look good."""
    chosen, highest = -1, -np.inf
    for column in free:
        score = levels[column] * (1.0 - levels[column]) + 1e-9
        for side in range(2):
            score *= falls[side, column] if falls[side, column] else 0.25 * weights[column]
        if chosen < 0 or score > highest:
            chosen, highest = int(column), score
    return chosen


@compiled
def _fits(packing: Packing, column: Index, left: Ints) -> bool:
    previous, amount = -1, 0
    for entry in range(packing.starts[column], packing.starts[column + 1]):
        row = np.int64(packing.rows[entry])
        previous, amount = int(row), amount + 1 if row == previous else 1
        if amount > left[row]:
            return False
    return True


@compiled
def _sort_by(columns: Ints, keys: Ints) -> None:
    """Shell sort. Numba's own sorts take longer to compile than all the rest."""
    for stride in (301, 132, 57, 23, 10, 4, 1):
        for end in range(stride, len(columns)):
            column, place = columns[end], end
            while place >= stride and keys[columns[place - stride]] > keys[column]:
                columns[place] = columns[place - stride]
                place -= stride
            columns[place] = column

"""RC2 against rough row prices, for a formula that is not worth loading an LP solver for."""

from collections import Counter

from ..effort import Effort
from ..problem import Allocation, Problem, revenue, rows_of, weighted_columns

_MAX_CORES = 60


def solve_without_lp(problem: Problem, start: Allocation, effort: Effort) -> tuple[Allocation, str]:
    """Raises `OutOfCores` if the prices prove too rough."""
    from .rc2 import least_loss

    weights = weighted_columns(problem)
    rows = [rows_of(*column) for column in weights]
    prices = _covering_prices(rows, list(weights.values()))
    gap = sum(prices.values()) - revenue(problem, start) - 1
    if gap < 0:
        return start, "lp-bound"
    losses = [
        sum(map(prices.__getitem__, own)) - weight
        for own, weight in zip(rows, weights.values(), strict=True)
    ]
    hopeful = [k for k, loss in enumerate(losses) if loss <= gap]
    chosen = least_loss(
        [rows[k] for k in hopeful], [losses[k] for k in hopeful], prices, gap, _MAX_CORES, effort
    )
    columns = list(weights)
    return start if chosen is None else dict(columns[hopeful[k]] for k in chosen), "rc2"


def _covering_prices(rows: list[tuple[int, ...]], weights: list[int]) -> dict[int, int]:
    """Cover the entries from the smallest up, each on its row that most others share."""
    crowding = Counter(row for own in rows for row in own)
    prices = dict.fromkeys(crowding, 0)
    for own, weight in sorted(zip(rows, weights, strict=True), key=lambda pair: len(pair[0])):
        if (short := weight - sum(map(prices.__getitem__, own))) > 0:
            prices[max(own, key=crowding.__getitem__)] += short
        for row in own:
            crowding[row] -= 1
    return prices

"""RC2 against rough row prices, for a formula that is not worth loading an LP solver for."""

from collections import Counter

from ..effort import Effort
from ..problem import Allocation, Problem, revenue, weighted_columns
from ..rows import written_out
from .rc2 import Piece, least_loss

_MAX_CORES = 60


def solve_without_lp(problem: Problem, start: Allocation, effort: Effort) -> tuple[Allocation, str]:
    """For a packing. Raises `OutOfCores` if the prices prove too rough."""
    weights = weighted_columns(problem.bids)
    uses = {column: problem.rows.used_by(*column) for column in weights}
    rows = {column: tuple([row for row, _ in use]) for column, use in uses.items()}
    prices = _covering_prices(list(rows.values()), list(weights.values()))
    least = revenue(problem.bids, start) + 1
    if (gap := sum(prices.values()) - least) < 0:
        return start, "lp-bound"
    losses = {c: sum(map(prices.__getitem__, rows[c])) - weight for c, weight in weights.items()}
    hopeful = [column for column, loss in losses.items() if loss <= gap]
    written = written_out(map(uses.__getitem__, hopeful), problem.rows.limit)
    piece = Piece([who for who, _ in hopeful], [losses[c] for c in hopeful], written, prices)
    chosen = least_loss(piece, sum(prices[row] for row in written) - least, _MAX_CORES, effort)
    return start if chosen is None else dict(hopeful[place] for place in chosen), "rc2"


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

"""The one question behind asks, dominance and safety: the highest price on a subset of a bundle.

Few questions are answered by a scan. Over few items, one sweep answers them for every bundle there
is. Over many items no such table fits, and `containment` answers them 64 at a time. Many
units of a few items make a small table again, which `grids` finds.
"""

import numpy as np

from .arrays import Flags, Numbers, inside, packed_down, sizes, union
from .containment import any_apart, first_around, first_inside
from .grids import Grid, grid_of

MAX_SWEPT_ITEMS = 20

_MOST_AXES = 12
_LEAST_GRID_COST = 100_000

NONE = -1
"""The answer where no bundle qualifies. Prices are never negative."""


def highest_within(bundles: Numbers, prices: Numbers, queries: Numbers) -> Numbers:
    """For each query, the highest price among the distinct bundles that are subsets of it."""
    if bundles.dtype != queries.dtype:
        bundles, queries = bundles.astype(object), queries.astype(object)
    items = union(bundles)
    if items.bit_count() > MAX_SWEPT_ITEMS >= (asked := union(queries)).bit_count():
        is_inside = inside(bundles, asked)  # A rival's wide bundles must not slow a narrow bidder.
        bundles, prices, items = bundles[is_inside], prices[is_inside], items & asked
    few, many = sorted((len(bundles), len(queries)))
    scan_cost = few * (4000 + many * (80 if bundles.dtype == object else 2))
    if items.bit_count() <= MAX_SWEPT_ITEMS:
        if scan_cost > 100_000 + (items.bit_count() << items.bit_count()):
            table = swept(packed_down(bundles, items), prices, items.bit_count(), NONE)
            return table[packed_down(queries, items)].astype(prices.dtype)
    elif scan_cost > _LEAST_GRID_COST and (grid := _small_grid(bundles, queries, scan_cost)):
        return grid.swept(bundles, prices, NONE)[grid.places(queries)]
    elif scan_cost > 200_000 + 500 * many:
        order = np.argsort(-prices, kind="stable")
        return np.append(prices[order], NONE)[first_inside(bundles[order], queries)]
    return _scanned(bundles, prices, queries)


def _small_grid(bundles: Numbers, queries: Numbers, most_cost: int) -> Grid | None:
    grid = grid_of(bundles, queries, _MOST_AXES)
    if grid is None or grid.points > 1 << MAX_SWEPT_ITEMS:
        return None
    return grid if 5 * grid.points * len(grid.shape) < min(most_cost, 2000 * len(queries)) else None


def lowest_around(bundles: Numbers, prices: Numbers, queries: Numbers) -> Numbers:
    """For each query, the lowest price among the distinct bundles that contain it."""
    if bundles.dtype != queries.dtype:
        bundles, queries = bundles.astype(object), queries.astype(object)
    items, top = union(bundles), prices.max(initial=0)
    if items.bit_count() > MAX_SWEPT_ITEMS:
        order = np.argsort(prices, kind="stable")
        return np.append(prices[order], NONE)[first_around(queries, bundles[order])]
    below = highest_within(items ^ bundles, top - prices, items & ~queries)
    return np.where((below == NONE) | ~inside(queries, items), NONE, top - below)


def undominated(bundles: Numbers, prices: Numbers) -> Flags:
    """Which of these distinct bundles have no other as a subset at the same price or more."""
    smallness = sizes(bundles)
    smallness = smallness.max(initial=0) - smallness
    grades = int(smallness.max(initial=0)) + 1
    if int(prices.max(initial=0)) * grades >> 62:
        prices = prices.astype(object)
    scores = prices * grades + smallness
    return np.asarray(highest_within(bundles, scores, bundles) == scores)


def all_overlap(bundles: Numbers) -> bool:
    """Whether every two of these distinct bundles share an item."""
    items = union(bundles)
    if np.bitwise_and.reduce(bundles):
        return True
    if items.bit_count() <= MAX_SWEPT_ITEMS:
        apart = highest_within(bundles, np.zeros(len(bundles), np.int64), items ^ bundles)
        return not (apart == 0).any()
    return not any_apart(bundles[np.argsort(sizes(bundles), kind="stable")])


def swept(places: Numbers, prices: Numbers, item_count: int, default: int) -> Numbers:
    """A table with, for every set of items, the highest price on a subset of it."""
    is_narrow = prices.max(initial=0) < 1 << 31
    table = np.full(1 << item_count, default, np.int32 if is_narrow else prices.dtype)
    table[places] = prices
    # NumPy is slow on short runs, so the low items are swept with the table turned over.
    for count in (item_count // 2, item_count - item_count // 2):
        for item in range(item_count - count, item_count):
            halves = table.reshape(-1, 2, 1 << item)
            np.maximum(halves[:, 1], halves[:, 0], out=halves[:, 1])
        table = table.reshape(1 << count, -1).T.ravel()
    return table


def _scanned(bundles: Numbers, prices: Numbers, queries: Numbers) -> Numbers:
    highest = np.full(len(queries), NONE, prices.dtype)
    if len(queries) <= len(bundles):
        for place, query in enumerate(queries.tolist()):
            highest[place] = prices[inside(bundles, query)].max(initial=NONE)
    else:
        for price, bundle in sorted(zip(prices.tolist(), bundles.tolist(), strict=True)):
            highest[queries & bundle == bundle] = price
    return highest

"""Bundles of items. A bundle is an int with a bit for each unit on sale, as `supply` explains."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import combinations

Bundle = int

MAX_ITEMS = 4096
"""The most bits in a bundle, and so also the most units of all the items together."""


class InArrays:
    """Marks the tables of `bulk`, so that telling them apart need not load NumPy."""


def bundle_of(positions: Iterable[int]) -> Bundle:
    bundle = 0
    for position in positions:
        bundle |= 1 << position
    return bundle


@lru_cache(maxsize=1 << 14)
def positions_of(bundle: Bundle) -> tuple[int, ...]:
    """The positions of a bundle's items, in rising order."""
    positions = []
    while bundle:
        lowest = bundle & -bundle
        positions.append(lowest.bit_length() - 1)
        bundle ^= lowest
    return tuple(positions)


@lru_cache(maxsize=1 << 14)
def any_nested(bundles: tuple[Bundle, ...]) -> bool:
    """Whether one of these contains another. A bidder bids on the same ones again and again."""
    return any(one & other in (one, other) for one, other in combinations(bundles, 2))

"""Bundles of items. A bundle is an int whose bit k says whether it holds item k."""

from collections.abc import Iterable
from functools import lru_cache

Bundle = int

MAX_ITEMS = 4096

FEW_BUNDLES = 64
"""Up to this many, plain Python is quicker than arrays."""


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


def pairwise_overlap(bundles: Iterable[Bundle]) -> bool:
    """Whether every two of these bundles share an item."""
    seen: list[Bundle] = []
    for bundle in bundles:
        for other in seen:
            if not bundle & other:
                return False
        seen.append(bundle)
    return True

"""Bundles with several units of an item, as points on a grid of quantities.

Such bundles have many bits, but each bit of an item comes with all those before it. So there are
far fewer of them than there are sets of bits, and a table of them all can still be swept.
"""

import math
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from ..bundles import Bundle, positions_of
from .arrays import Numbers, run_starts, summed, union, worth_by_byte

_GLANCE = 32


class Grid:
    """It has an axis for each run of bits, from one of ``starts`` to the next, within ``bits``."""

    def __init__(self, starts: Bundle, bits: Bundle) -> None:
        edges = (*positions_of(starts), bits.bit_length())
        runs = [
            (low, (bits >> low & (1 << high - low) - 1).bit_count())
            for low, high in pairwise(edges)
        ]
        self.shape = tuple(length + 1 for _, length in runs)
        self.points = math.prod(self.shape)
        self._runs = runs

    @cached_property
    def _strides(self) -> Numbers:
        worth, stride = np.zeros(sum(self._runs[-1]), np.int64), self.points
        for low, length in self._runs:
            stride //= length + 1
            worth[low : low + length] = stride
        return worth_by_byte(worth)

    def places(self, bundles: Numbers) -> Numbers:
        return summed(bundles, self._strides)

    def swept(self, bundles: Numbers, prices: Numbers, default: int) -> Numbers:
        """A flat table with, for every point, the highest price at or under it."""
        flat = np.full(self.points, default, prices.dtype)
        flat[self.places(bundles)] = prices
        table = flat.reshape(self.shape)
        for axis in range(len(self.shape)):
            np.maximum.accumulate(table, axis=axis, out=table)
        return flat


_grid = lru_cache(maxsize=64)(Grid)


def grid_of(bundles: Numbers, queries: Numbers, most_axes: int) -> Grid | None:
    """The grid that these all lie on, told from their bits alone, unless it has too many axes."""
    if run_starts(bundles[-_GLANCE:]).bit_count() > most_axes:
        return None
    starts = run_starts(bundles) | run_starts(queries)
    if not 0 < starts.bit_count() <= most_axes:
        return None
    return _grid(starts, union(bundles) | union(queries))

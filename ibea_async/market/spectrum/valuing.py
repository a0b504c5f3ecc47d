"""A model bidder's value for every subset of its items."""

import numpy as np

from ..model.bulk.arrays import Numbers, packed_down
from .bidders import COLUMNS, ITEM_COUNT, ROWS, ModelBidder

_WEST_EDGE = sum(1 << COLUMNS * row for row in range(ROWS))
_EAST_EDGE = _WEST_EDGE << COLUMNS - 1


def subset_values(bidder: ModelBidder) -> list[float]:
    """In rising order of bundle, from the empty one."""
    bundles, sums, sizes = np.zeros(1, np.int64), np.zeros(1), np.zeros(1, np.int64)
    for item, base in sorted(bidder.base_values.items()):
        bundles = np.append(bundles, bundles | 1 << item)
        sums, sizes = np.append(sums, sums + base), np.append(sizes, sizes + 1)
    as_one_group = sums * np.array([bidder.synergy(n) for n in range(ITEM_COUNT + 1)])[sizes]
    values, items = np.zeros(len(bundles)), int(bundles[-1])
    while bundles.any():
        group = _first_group(bundles) if bidder.is_local else bundles
        values, bundles = values + as_one_group[packed_down(group, items)], bundles ^ group
    return list(values.tolist())


def _first_group(bundles: Numbers) -> Numbers:
    """The connected part of each bundle that has its lowest item."""
    group = bundles & -bundles
    while True:
        across = (group & ~_EAST_EDGE) << 1 | (group & ~_WEST_EDGE) >> 1
        grown = (group | across | group << COLUMNS | group >> COLUMNS) & bundles
        if (grown == group).all():
            return np.asarray(group)
        group = grown

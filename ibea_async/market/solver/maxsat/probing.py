"""Ruling out entries by what their winning would cost the rest, all at once and with no LP."""

import numpy as np
from numpy.typing import NDArray

from ...model.bulk.arrays import Flags, Numbers

MAX_CELLS = 4_000_000

_WHOLE = 256


def hopeful_entries(
    matrix: Flags, losses: Numbers, worth: Numbers, prices: Numbers, gap: int
) -> NDArray[np.intp]:
    """The entries that may yet be in an allocation that loses no more than the gap.

    An entry's loss is a share of its rows' prices. If one entry wins, each other row loses at
    least the smallest such share among the entries that fit beside it, or else its whole price.
    """
    shares = (losses * _WHOLE // (losses + worth)).astype(np.int64)
    order = np.argsort(shares, kind="stable")
    fits = np.ones((len(order), len(order)), bool)
    for byte in np.packbits(matrix[order], axis=1).T:
        fits &= byte[:, None] & byte == 0
    matrix, prices = matrix[:, prices > 0], prices[prices > 0]
    while count := len(order):
        members = matrix[order]
        takers = np.ones((count, len(prices), count + 1), bool)
        np.logical_and(fits[:, None, :], members.T[None], out=takers[:, :, :count])
        least = np.append(shares[order], _WHOLE)[takers.argmax(axis=2)] * ~members
        is_hopeful = least.dot(prices) // _WHOLE + losses[order] <= gap
        order, fits = order[is_hopeful], fits[is_hopeful][:, is_hopeful]
        if 10 * len(order) > 9 * count:
            break
    return order

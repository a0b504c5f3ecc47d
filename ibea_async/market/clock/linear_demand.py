"""What a truthful bidder wants when a bundle costs the sum of its units' prices."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ..model.bulk.arrays import BITS_OF_BYTES, numbers, to_bytes
from ..model.bundles import Bundle, positions_of
from ..model.instance import Values
from ..model.terms import Terms

_ROUNDING = 1e-9


class LinearDemand:
    def __init__(self, values: Values, terms: Terms) -> None:
        self._values = {0: 0} | {terms.bundle(items): value for items, value in values.items()}
        self._bundles = list(self._values)
        self._bytes = np.ascontiguousarray(to_bytes(numbers(self._bundles)).T)
        self._rough_values = np.array(list(map(float, self._values.values())))

    def value(self, bundle: Bundle) -> Fraction:
        return Fraction(self._values[bundle])

    def best(self, prices: Sequence[Fraction], count: int) -> list[Bundle]:
        """The most profitable bundles, the empty one among them; of equals, the smallest first.

        ``prices`` has one for each unit on sale, in the order of a bundle's bits.
        Floating point only makes a short list, with a wide margin. Exact sums decide.
        """
        rough = np.zeros(8 * len(self._bytes))
        rough[: len(prices)] = list(map(float, prices[: len(rough)]))
        profits = self._rough_values.copy()
        for column, eight in zip(self._bytes, rough.reshape(-1, 8), strict=True):
            profits -= (BITS_OF_BYTES * eight).sum(axis=1).take(column)
        count = min(count, len(profits))
        margin = _ROUNDING * (self._rough_values.max() + rough.sum())
        near = np.flatnonzero(profits >= np.partition(profits, -count)[-count] - margin)

        def rank(bundle: Bundle) -> tuple[Fraction, int]:
            cost = sum(prices[item] for item in positions_of(bundle))
            return cost - self.value(bundle), bundle.bit_count()

        return sorted((self._bundles[place] for place in near.tolist()), key=rank)[:count]

"""How much there is of each item, and so which bundles can be sold together.

A bundle has a bit for each unit on sale. An item's units make a *field* of neighbouring bits, and a
bundle with q of them has the field's first q. So one bundle is inside another just when its bits
are, whatever the supply, and asks and dominance need know nothing of units. But bits that overlap
mean a clash only where there is one of each item. Code that asks here need not know which it is.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache, reduce
from itertools import accumulate
from operator import or_
from typing import TypeVar

from .bundles import Bundle, positions_of

_T = TypeVar("_T")

Quantities = tuple[tuple[int, int], ...]
"""Each item that a bundle has, by its place, with how many."""


def share_an_item(one: Bundle, other: Bundle) -> bool:
    """It holds for any supply, since whoever has some of an item has its field's first bit."""
    return one & other != 0


class Supply:
    """One of each item, however many items there are."""

    has_units = False
    most_of_an_item = 1

    def count_of(self, item: int) -> int:
        return 1

    def quantities(self, bundle: Bundle) -> Quantities:
        return tuple((item, 1) for item in positions_of(bundle))

    def bundle(self, quantities: Iterable[tuple[int, int]]) -> Bundle:
        return sum(count << item for item, count in quantities)

    def left_beside(self, bundle: Bundle) -> Bundle:
        """What can be sold together with a bundle. Any bundle inside this fits, and no other."""
        return ~bundle

    def all_clash(self, bundles: Iterable[Bundle]) -> bool:
        """Whether no two of these can both be sold, and none can be sold twice."""
        seen: list[Bundle] = []
        for bundle in bundles:
            for other in seen:
                if not bundle & other:
                    return False
            seen.append(bundle)
        return True

    def fit_together(self, bundles: Iterable[Bundle]) -> bool:
        """Whether all of these can be sold at once."""
        sold = 0
        for bundle in bundles:
            if bundle & sold:
                return False
            sold |= bundle
        return True

    def joined(self, one: Bundle, other: Bundle) -> Bundle | None:
        """All that is sold when both are, or None if there is too little for that."""
        return None if one & other else one | other

    def together(self, bundles: Iterable[Bundle]) -> Bundle:
        """All that is sold when these are sold, but no more than there is."""
        return reduce(or_, bundles, 0)

    def excess(self, bundles: Iterable[Bundle]) -> dict[int, int]:
        """By how many units these together pass the supply, for each item where they do."""
        totals = self._totals(bundles).items()
        return {item: n - most for item, n in totals if n > (most := self.count_of(item))}

    def _totals(self, bundles: Iterable[Bundle]) -> dict[int, int]:
        totals: dict[int, int] = {}
        for bundle in bundles:
            for item, count in self.quantities(bundle):
                totals[item] = totals.get(item, 0) + count
        return totals


class UnitSupply(Supply):
    """``counts`` has the number of units of each item."""

    has_units = True

    def __init__(self, counts: Sequence[int]) -> None:
        self.counts = tuple(counts)
        self.most_of_an_item = max(counts)
        self.starts = tuple(accumulate(counts, initial=0))[:-1]
        self.item_at = tuple(item for item, count in enumerate(counts) for _ in range(count))
        self.everything = (1 << sum(counts)) - 1
        self.later_units = self.everything - sum(1 << start for start in self.starts)
        """All but the first of each item. A bundle that has one of these has the bit before."""
        self._quantities = lru_cache(maxsize=1 << 16)(self._count)

    def count_of(self, item: int) -> int:
        return self.counts[item]

    def quantities(self, bundle: Bundle) -> Quantities:
        return self._quantities(bundle)

    def _count(self, bundle: Bundle) -> Quantities:
        items = map(self.item_at.__getitem__, positions_of(bundle & ~self.later_units))
        return tuple(
            (item, (bundle >> self.starts[item] & (1 << self.counts[item]) - 1).bit_count())
            for item in items
        )

    def bundle(self, quantities: Iterable[tuple[int, int]]) -> Bundle:
        return sum((1 << count) - 1 << self.starts[item] for item, count in quantities)

    def left_beside(self, bundle: Bundle) -> Bundle:
        left = self.everything
        for item, count in self.quantities(bundle):
            left ^= (1 << count) - 1 << self.starts[item] + self.counts[item] - count
        return left

    def all_clash(self, bundles: Iterable[Bundle]) -> bool:
        seen: list[Bundle] = []
        for bundle in bundles:
            seen.append(bundle)
            left = self.left_beside(bundle)
            if any(other & left == other for other in seen):
                return False
        return True

    def fit_together(self, bundles: Iterable[Bundle]) -> bool:
        return all(count <= self.counts[item] for item, count in self._totals(bundles).items())

    def joined(self, one: Bundle, other: Bundle) -> Bundle | None:
        for item, count in self.quantities(other):
            start, most = self.starts[item], self.counts[item]
            if (count := count + (one >> start & (1 << most) - 1).bit_count()) > most:
                return None
            one |= (1 << count) - 1 << start
        return one

    def together(self, bundles: Iterable[Bundle]) -> Bundle:
        totals = self._totals(bundles).items()
        return self.bundle((item, min(count, self.counts[item])) for item, count in totals)


ONE_OF_EACH = Supply()


@lru_cache(maxsize=64)
def supply_of(counts: tuple[int, ...]) -> Supply:
    """From the number of units of each item, which may be empty if all are 1."""
    return UnitSupply(counts) if max(counts, default=1) > 1 else ONE_OF_EACH


def for_each_unit(by_item: Sequence[_T], supply: Supply) -> list[_T]:
    """Something of each item, such as its price, in the order of a bundle's bits."""
    return [own for item, own in enumerate(by_item) for _ in range(supply.count_of(item))]

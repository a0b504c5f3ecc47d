"""Demand at item prices for OR bids whose groups, within each tier, want different items."""

import heapq
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from math import lcm
from operator import or_

from ..model.bundles import Bundle, positions_of
from ..model.or_bids import OrBids
from ..model.terms import Terms

_Group = dict[Bundle, int]
_Choice = tuple[int, int, Bundle]
"""A loss, a number of units and a bundle, so that the best sorts first."""


class SeparableDemand:
    """It answers as `LinearDemand` does. Values are in whole parts of ``1 / _scale``."""

    def __init__(self, values: OrBids, terms: Terms) -> None:
        self._scale = lcm(*(value.as_integer_ratio()[1] for value in values.amounts()))
        self._tiers = [
            (
                [
                    {terms.bundle(b): int(Fraction(v) * self._scale) for b, v in g.items()}
                    for g in tier
                ],
                tier[0].least,
            )
            for tier in values.tiers
        ]

    @property
    def is_separable(self) -> bool:
        wanted = ([reduce(or_, group, 0) for group in groups] for groups, _ in self._tiers)
        return all(sum(items) == reduce(or_, items) for items in wanted)

    def value(self, bundle: Bundle) -> Fraction:
        best = 0
        for groups, least in self._tiers:
            inside = ([v for b, v in group.items() if b & bundle == b] for group in groups)
            if len(won := [max(values) for values in inside if values]) >= least:
                best = max(best, sum(won))
        return Fraction(best, self._scale)

    def best(self, prices: Sequence[Fraction], count: int) -> list[Bundle]:
        common = lcm(*(price.denominator for price in prices))
        whole = [price.numerator * (common // price.denominator) * self._scale for price in prices]
        costs: dict[Bundle, int] = {}
        found: list[_Choice] = [(0, 0, 0)]
        for groups, least in self._tiers:
            options = []
            for group in groups:
                for bundle in group.keys() - costs.keys():
                    costs[bundle] = sum([whole[unit] for unit in positions_of(bundle)])
                choices = ((costs[b] - v * common, b.bit_count(), b) for b, v in group.items())
                options.append(heapq.nsmallest(count, choices))
            found += _best_sums(options, len(groups) - least if least > 1 else None, count)
        return list(dict.fromkeys(bundle for _, _, bundle in sorted(found)))[:count]


def _best_sums(groups: Sequence[list[_Choice]], most_idle: int | None, count: int) -> list[_Choice]:
    """The best few ways to take at most one choice of each group, leaving out at most so many."""
    by_idle: list[list[_Choice]] = [[(0, 0, 0)], *([] for _ in range(most_idle or 0))]
    for choices in groups:
        skipping = by_idle if most_idle is None else [[], *by_idle[:-1]]
        by_idle = [
            heapq.nsmallest(count, [*skipped, *_sums(so_far, choices, count)])
            for so_far, skipped in zip(by_idle, skipping, strict=True)
        ]
    return [choice for choices in by_idle for choice in choices]


def _sums(one: list[_Choice], other: list[_Choice], count: int) -> list[_Choice]:
    """Of two sorted lists. A pair has as many pairs ahead of it as its two ranks multiplied."""
    return [
        (loss + more, units + more_units, bundle | part)
        for rank, (loss, units, bundle) in enumerate(one, 1)
        for more, more_units, part in other[: count // rank]
    ]

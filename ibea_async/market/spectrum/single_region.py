"""SRVM, the Single-Region Value Model (Weiss, Lubin and Seuken, 2017).

It sells three *bands* of identical licences, so a bundle is a count for each band.
"""

import math
from collections.abc import Iterator
from decimal import ROUND_UP, Context, Decimal
from functools import cache
from itertools import product

from attrs import frozen

from ..model.items import Items, key_of
from .bidders import master_generator

SUPPLY = {"A": 6, "B": 14, "C": 9}

_THRESHOLDS = (4, 2, 2)
"""The count in each band past which synergy stops growing."""

_USUAL_SYNERGY, _STRONG_SYNERGY = (1.75, 2.25), (3.75, 4.25)

# Each kind of bidder has a mean value for each band, and a range for its synergy in A.
_SMALL = (0, 0, 8), _USUAL_SYNERGY
_HIGH_FREQUENCY = (0, 70, 15), _USUAL_SYNERGY
_SECONDARY = (200, 70, 15), _USUAL_SYNERGY
_PRIMARY = (300, 70, 15), _STRONG_SYNERGY
_KINDS = (_SMALL, _SMALL, _HIGH_FREQUENCY, _SECONDARY, _SECONDARY, _PRIMARY, _PRIMARY)


@frozen
class BandBidder:
    """It has a base value and a synergy for each band, and a factor for having several bands."""

    base_values: tuple[float, ...]
    synergies: tuple[float, ...]
    cross_band_factor: float

    def values_alone(self) -> dict[int, float]:
        return dict(enumerate(self.base_values))

    def values(self) -> dict[Items, float]:
        """Of each bundle that is worth more than any smaller one."""
        in_a, in_b, in_c = (
            [self._band_value(band, count) for count in range(most + 1)]
            for band, most in enumerate(SUPPLY.values())
        )
        worth: dict[tuple[int, int, int], float] = {}
        listed = {}
        for (a, b, c), bundle in _bundles().items():
            # A band counts towards the two even for a bidder to whom it is worth nothing.
            factor = self.cross_band_factor if (a, b, c).count(0) < 2 else 1
            value = worth[a, b, c] = (in_a[a] + in_b[b] + in_c[c]) * factor
            one_fewer = (a - 1, b, c), (a, b - 1, c), (a, b, c - 1)
            if value > max(worth.get(counts, 0) for counts in one_fewer):
                listed[bundle] = value
        return listed

    def _band_value(self, band: int, count: int) -> float:
        if not (early := min(count, _THRESHOLDS[band])):
            return 0
        share, late = _rounded_up((early - 1) / early), _rounded_up(math.log(count - early + 1))
        return self.base_values[band] * (early + share * self.synergies[band] + late)


def srvm_bidders(seed: int) -> Iterator[BandBidder]:
    master = master_generator(seed)
    for means, synergy_in_a in _KINDS:
        _, for_strength, for_bases, for_synergies, for_factor = (master.child() for _ in range(5))
        strength = for_strength.uniform(0.75, 1.25)
        bases = tuple(mean * strength * for_bases.uniform(0.75, 1.25) for mean in means)
        ranges = synergy_in_a, _USUAL_SYNERGY, _USUAL_SYNERGY
        synergies = tuple(for_synergies.uniform(*limits) for limits in ranges)
        yield BandBidder(bases, synergies, for_factor.uniform(1, 1.2))


@cache
def _bundles() -> dict[tuple[int, ...], Items]:
    """Every bundle by its counts, each after all those that it contains."""
    return {
        counts: key_of([band for band, n in zip(SUPPLY, counts, strict=True) for _ in range(n)])
        for counts in product(*(range(most + 1) for most in SUPPLY.values()))
    }


def _rounded_up(number: float) -> float:
    """To five significant digits, as in SATS. Without this, values are out by up to 0.05."""
    return float(Context(prec=5, rounding=ROUND_UP).plus(Decimal(number)))

"""MRVM (Weiss, Lubin and Seuken, 2017): 14 regions of Canada, each with 7 licences in 3 bands.

A *holding* is what a bidder has in one region. The holdings' values add up, so each region is a
group of OR bids. A national bidder's sum is cut if it misses regions, so it has three tiers.
"""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import cache
from itertools import pairwise, product

from attrs import frozen

from ..model.items import key_of
from ..model.or_bids import Group
from .bidders import master_generator
from .java_random import JavaRandom

_BANDS = {"U": 2, "L": 2, "H": 3}
"""The licences in a region: unpaired, low paired and high paired."""
_BASE_CAPACITIES = ((0.5, 1), (3, 4), (1.5, 2.5))
_CAPACITY_FACTORS = (0, 1, 2.4, 3.3)
_POPULATIONS = (
    *(514711, 1061900, 749623, 1668504, 5683127, 2347556, 190271),
    *(10091045, 773104, 1208253, 2059248, 7297342, 4399805, 104625),
)
_BORDERS = (
    *((0, 1), (0, 3), (0, 6), (1, 2), (2, 3), (2, 4), (3, 4), (3, 6), (4, 6), (5, 7), (5, 8)),
    *((6, 8), (7, 8), (8, 9), (9, 10), (10, 11), (10, 13), (11, 12), (11, 13), (12, 13)),
)
"""As SATS has them, and not as an atlas does."""
_REGIONS = range(len(_POPULATIONS))
_HOLDINGS = list(product(*(range(count + 1) for count in _BANDS.values())))[1:]
_MOST_MISSED = 2
"""Missing more regions than this cuts a national bidder's value no further."""
_ROUNDED_TO = 1000

SUPPLY = {f"{band}{region}": count for region in _REGIONS for band, count in _BANDS.items()}


@frozen
class RegionBidder:
    """``scales`` are what each whole region is worth. Only a national bidder has ``cuts``."""

    capacities: Sequence[float]
    betas: Sequence[float]
    scales: Sequence[float]
    cuts: Sequence[float] = (1,)
    """What its sum is multiplied by if it misses no region, one, or more."""

    def holding_value(self, region: int, holding: Sequence[int]) -> float:
        whole = self._capacity(list(_BANDS.values()))
        corners = ((0, 0), (0.01, 0.27), (self.betas[region] + 0.3, 0.73), (1, 1))
        part = self._capacity(holding) / whole
        (x, y), (next_x, next_y) = next(pair for pair in pairwise(corners) if part <= pair[1][0])
        return self.scales[region] * (y + (next_y - y) * (part - x) / (next_x - x))

    def _capacity(self, holding: Sequence[int]) -> float:
        return sum(
            base * _CAPACITY_FACTORS[n] for base, n in zip(self.capacities, holding, strict=True)
        )

    def values_alone(self) -> dict[int, float]:
        """The mean over a region's bands, since the published clock shuffles their prices."""
        singles = ((1, 0, 0), (0, 1, 0), (0, 0, 1))
        return {
            len(_BANDS) * region + band: mean * self.cuts[-1]
            for region in _REGIONS
            for mean in [sum(self.holding_value(region, one) for one in singles) / len(singles)]
            for band in range(len(_BANDS))
        }

    def groups(self) -> list[Group]:
        """Without each holding that, once rounded, is worth no more than a smaller one."""
        groups = []
        for missed, cut in enumerate(self.cuts):
            least = len(_REGIONS) - missed if len(self.cuts) > 1 and missed < _MOST_MISSED else 0
            for region in _REGIONS:
                worth = {
                    h: round(cut * self.holding_value(region, h) / _ROUNDED_TO) for h in _HOLDINGS
                }
                bids = {
                    _licences(region, holding): Decimal(value * _ROUNDED_TO)
                    for holding, value in worth.items()
                    if value > max(worth.get(less, 0) for less in _one_fewer(holding))
                }
                groups += [Group(bids, missed, least)] * bool(bids)
        return groups


def mrvm_bidders(seed: int) -> Iterator[RegionBidder]:
    """Three local bidders, four regional ones, and three national ones."""
    master = master_generator(seed)
    master.child()
    world, capacities = master.child(), []
    for low, high in _BASE_CAPACITIES:
        world.below(1)  # SATS draws the number of licences, though it is fixed.
        capacities.append(world.uniform(low, high))

    def drawn(
        random: JavaRandom, alpha: tuple[int, int], beta: tuple[float, float]
    ) -> tuple[list[float], list[float]]:
        scale, betas = random.uniform(*alpha), [random.uniform(*beta) for _ in _REGIONS]
        return betas, [scale * b * people for b, people in zip(betas, _POPULATIONS, strict=True)]

    for _ in range(3):
        betas, scales = drawn(random := master.child(), (60, 100), (0.05, 0.12))
        own = _some_regions(3 + random.below(5), random.child())
        yield RegionBidder(capacities, betas, [scales[r] * (r in own) for r in _REGIONS])
    for _ in range(4):
        betas, scales = drawn(random := master.child(), (500, 840), (0.04, 0.1))
        weights = [round(2 ** (-1.25 * far), 5) for far in _distances(random.below(len(_REGIONS)))]
        yield RegionBidder(capacities, betas, [scales[r] * weights[r] for r in _REGIONS])
    for _ in range(3):
        betas, scales = drawn(random := master.child(), (700, 1200), (0.08, 0.22))
        loss = random.uniform(0.1, 0.3)
        cuts = [round(1 - (missed * loss) ** 2, 5) for missed in range(_MOST_MISSED + 1)]
        yield RegionBidder(capacities, betas, scales, cuts)


def _some_regions(count: int, random: JavaRandom) -> list[int]:
    regions = list(_REGIONS)
    for last in reversed(_REGIONS[1:]):
        other = random.below(last + 1)
        regions[last], regions[other] = regions[other], regions[last]
    return regions[:count]


@cache
def _distances(home: int) -> list[int]:
    """The fewest borders to cross to each region."""
    found, queue = {home: 0}, [home]
    for region in queue:
        for neighbour in (sum(pair) - region for pair in _BORDERS if region in pair):
            if neighbour not in found:
                found[neighbour] = found[region] + 1
                queue.append(neighbour)
    return [found[region] for region in _REGIONS]


def _one_fewer(holding: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    for band, count in enumerate(holding):
        yield (*holding[:band], count - 1, *holding[band + 1 :])


@cache
def _licences(region: int, holding: tuple[int, ...]) -> object:
    counts = zip(_BANDS, holding, strict=True)
    return key_of([f"{band}{region}" for band, count in counts for _ in range(count)])

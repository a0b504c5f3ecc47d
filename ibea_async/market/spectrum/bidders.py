"""Drawing the bidders of GSVM (Goeree and Holt, 2010) and LSVM (Scheffel et al., 2012)."""

import math
from collections.abc import Callable, Iterator

from attrs import frozen

from .java_random import JavaRandom

ROWS, COLUMNS = 3, 6
ITEM_COUNT = ROWS * COLUMNS


@frozen
class ModelBidder:
    """A group of items is worth the sum of their base values, times the synergy of its size.

    If synergy ``is_local``, the groups are a bundle's connected parts. Else the bundle is one.
    """

    base_values: dict[int, float]
    synergy: Callable[[int], float]
    is_local: bool
    most_items: int = ITEM_COUNT

    def values_alone(self) -> dict[int, float]:
        return {item: base * self.synergy(1) for item, base in self.base_values.items()}


def gsvm_bidders(seed: int) -> Iterator[ModelBidder]:
    master = master_generator(seed)

    def bidder(items: list[int], top: int, most_items: int) -> ModelBidder:
        random = master.child()
        values = {i: random.uniform(0, top * (2 if 4 <= i <= 7 else 1)) for i in sorted(items)}
        return ModelBidder(values, lambda size: 1 + 0.2 * (size - 1), False, most_items)

    for region in range(6):
        national = [(2 * region + step) % 12 for step in range(4)]
        yield bidder([*national, 12 + region, 12 + (region + 1) % 6], top=20, most_items=4)
    yield bidder(list(range(12)), top=10, most_items=12)


def lsvm_bidders(seed: int) -> Iterator[ModelBidder]:
    master = master_generator(seed)
    for number in range(6):
        place, random = master.child(), master.child()
        if number == 0:
            values = {item: random.uniform(3, 9) for item in range(ITEM_COUNT)}
            yield ModelBidder(values, _logistic(320, 10), True)
        else:
            items = _around(place.below(ROWS), place.below(COLUMNS))
            yield ModelBidder({i: random.uniform(3, 20) for i in items}, _logistic(160, 4), True)


def master_generator(seed: int) -> JavaRandom:
    master = JavaRandom(seed)
    master.child()  # SATS spends the first on the world, which has nothing random in it.
    return master


def _logistic(percent: int, midpoint: int) -> Callable[[int], float]:
    return lambda size: 1 + percent / (100 * (1 + math.exp(midpoint - size)))


def _around(home_row: int, home_column: int) -> list[int]:
    """The items within two steps of home, in the order in which SATS draws their values."""
    cells = [(home_row, home_column)]
    for row, column in cells:
        for r, c in ((row - 1, column), (row, column + 1), (row + 1, column), (row, column - 1)):
            is_near = abs(r - home_row) + abs(c - home_column) <= 2
            if is_near and 0 <= r < ROWS and 0 <= c < COLUMNS and (r, c) not in cells:
                cells.append((r, c))
    return [COLUMNS * row + column for row, column in cells]

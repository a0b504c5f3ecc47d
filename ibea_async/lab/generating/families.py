"""Seeded random instances. They are in the spirit of the CATS families, and do not equal them.

Values are drawn as whole cents.
"""

import heapq
import math
from collections.abc import Callable, Iterator
from decimal import Decimal
from random import Random
from typing import get_args

from ibea_async.market.mechanism.settings import check_choice
from ibea_async.market.model.bundles import MAX_ITEMS
from ibea_async.market.model.choices import Family
from ibea_async.market.model.errors import InputError
from ibea_async.market.model.instance import Instance
from ibea_async.market.spectrum import MODELS, value_model

from .freight import SHARE_OF_LANES, freight_tender

_Table = dict[frozenset[int], int]
_Generator = Callable[[Random, int, int], Iterator[_Table]]

MAX_LISTED_VALUES = 2_000_000


def _valued(random: Random, worth: list[int], bundles: list[frozenset[int]]) -> _Table:
    """The bidder's own view of each item's common worth, with 8% of synergy for each extra item."""
    taste = {item: random.randint(70, 130) for item in sorted(set().union(*bundles))}
    return {
        bundle: sum(worth[i] * taste[i] for i in bundle) * (92 + 8 * min(len(bundle), 8)) // 10_000
        for bundle in bundles
    }


def _size(random: Random, items: int) -> int:
    size = 1
    while size < items and random.randrange(4):
        size += 1
    return size


def _grid_neighbours(cell: int, cells: int) -> list[int]:
    side = math.isqrt(cells - 1) + 1
    across = [other for other in (cell - 1, cell + 1) if other // side == cell // side]
    return [other for other in (*across, cell - side, cell + side) if 0 <= other < cells]


def _regions(random: Random, items: int, bundles: int) -> Iterator[_Table]:
    """Items are cells of a map. A bidder wants a connected area of some size around its home."""
    worth = [random.randint(2_000, 10_000) for _ in range(items)]

    def area(home: int, size: int) -> frozenset[int]:
        cells = [home]
        while len(cells) < size:
            border = [n for cell in cells for n in _grid_neighbours(cell, items) if n not in cells]
            cells.append(random.choice(border))
        return frozenset(cells)

    while True:
        home, size = random.randrange(items), _size(random, items)
        yield _valued(random, worth, [area(home, size) for _ in range(bundles)])


def _unstructured(random: Random, items: int, bundles: int) -> Iterator[_Table]:
    """Any items may go together."""
    worth = [random.randint(2_000, 10_000) for _ in range(items)]
    while True:
        size = _size(random, items)
        yield _valued(
            random, worth, [frozenset(random.sample(range(items), size)) for _ in range(bundles)]
        )


def _scheduling(random: Random, items: int, bundles: int) -> Iterator[_Table]:
    """Items are time slots. A job needs a run of them, and is worth less the later it ends."""
    while True:
        length = random.randint(1, max(1, min(8, items // 3)))
        release = random.randrange(items - length + 1)
        value, lateness = length * random.randint(4_000, 12_000), random.randint(0, 10)
        starts = range(release, min(release + bundles, items - length + 1))
        yield {
            frozenset(range(start, start + length)): value
            * 100
            // (100 + lateness * (start - release))
            for start in starts
        }


def _paths(random: Random, items: int, bundles: int) -> Iterator[_Table]:
    """Items are the links of a network. A bidder wants any short route between two towns."""
    towns = [(random.randrange(1000), random.randrange(1000)) for _ in range(items // 2 + 2)]

    def distance(pair: tuple[int, int]) -> int:
        (x, y), (other_x, other_y) = towns[pair[0]], towns[pair[1]]
        return 1 + math.isqrt((x - other_x) ** 2 + (y - other_y) ** 2)

    # A tree first, so that every town can be reached; then the shortest other links.
    nearby = [sorted(((t, o) for o in range(t)), key=distance)[:4] for t in range(1, len(towns))]
    links = [options[0] for options in nearby]
    links += sorted((link for options in nearby for link in options[1:]), key=distance)
    exits: dict[int, list[tuple[int, int]]] = {}
    for item, (one, other) in enumerate(links[:items]):
        exits.setdefault(one, []).append((item, other))
        exits.setdefault(other, []).append((item, one))

    def route(origin: int, goal: int) -> frozenset[int]:
        """The shortest, with each link's length blurred so that routes vary."""
        frontier: list[tuple[int, int, tuple[int, ...]]] = [(0, origin, ())]
        reached = set()
        while (best := heapq.heappop(frontier))[1] != goal:
            length, town, used = best
            if town not in reached:
                reached.add(town)
                for item, onward in exits[town]:
                    blurred = distance(links[item]) * random.randint(1, 4)
                    heapq.heappush(frontier, (length + blurred, onward, (*used, item)))
        return frozenset(best[2])

    while True:
        origin, goal = random.sample(sorted(exits), 2)
        value = 100 + distance((origin, goal)) * random.randint(10, 20)
        yield {route(origin, goal): value for _ in range(bundles)}


FAMILIES: dict[Family, _Generator] = {
    "regions": _regions,
    "paths": _paths,
    "scheduling": _scheduling,
    "unstructured": _unstructured,
}


def generate(
    kind: Family,
    *,
    items: int | None = None,
    bidders: int | None = None,
    bundles: int | None = None,
    seed: int = 0,
) -> Instance:
    """Make a random instance. The same arguments always give the same one.

    Args:
        kind: What bidders want: connected ``"regions"`` of a map, ``"paths"`` in a network, runs
            of time slots for ``"scheduling"``, or any items if ``"unstructured"``. ``"freight"``
            is a tender, in which each carrier has OR bids on two fifths of the lanes, and on some
            packages of those. ``"gsvm"``, ``"lsvm"``, ``"srvm"`` and ``"mrvm"`` are the spectrum
            value models, which take only a seed.
        items: How many items there are, up to 4,096. None is 30, or 100 lanes.
        bidders: How many bidders there are. None is 40, or 20 carriers.
        bundles: The most bundles that a bidder lists, or a carrier's packages. None is 4, or one
            package for every 20 lanes.
        seed: Which instance to make.

    Returns:
        The instance. Its values are money, to two places, except in a value model.

    Raises:
        InputError: If the kind is unknown, a size is out of range or is changed for a value model,
            or ``bidders`` times ``bundles`` is over 2,000,000.
    """
    check_choice("the kind", kind, get_args(Family))
    is_freight = kind == "freight"
    items = (100 if is_freight else 30) if items is None else items
    bidders = (20 if is_freight else 40) if bidders is None else bidders
    bundles = (max(1, items // 20) if is_freight else 4) if bundles is None else bundles
    if kind in MODELS:
        if (items, bidders, bundles) != (30, 40, 4):
            raise InputError(f"{kind} has its own items, bidders and bundles: give only a seed")
        return value_model(kind, seed)
    if not (1 <= items <= MAX_ITEMS and min(bidders, bundles + is_freight) >= 1):
        raise InputError(f"give 1 to {MAX_ITEMS} items, and at least one bidder and bundle")
    if bidders * (bundles + is_freight * SHARE_OF_LANES * items) > MAX_LISTED_VALUES:
        raise InputError(f"bidders times bundles is over the limit of {MAX_LISTED_VALUES:,}")
    if is_freight:
        return freight_tender(Random(f"{kind}/{seed}"), items, bidders, bundles)
    tables = FAMILIES[kind](Random(f"{kind}/{seed}"), items, bundles)
    values = {
        f"b{number}": {
            frozenset(map(str, bundle)): Decimal(cents).scaleb(-2)
            for bundle, cents in table.items()
        }
        for number, table in zip(range(bidders), tables, strict=False)
    }
    return Instance(tuple(map(str, range(items))), values)

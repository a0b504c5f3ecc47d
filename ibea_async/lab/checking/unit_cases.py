"""Making instances that have several units of an item."""

from collections.abc import Iterator
from itertools import combinations_with_replacement, product
from random import Random

from .cases import Case, Ranges, Table
from .oracle import Counts, bundle_with

_MOST_ITEMS = 3
_ONE_OF_CLONES_IN = 3


def tiny_unit_cases() -> Iterator[Case]:
    """Three bidders, who each want one or both of two units, with values to 2."""
    types = [{bundle_with((count,), (2,)): value} for count, value in product((1, 2), repeat=2)]
    for values in combinations_with_replacement(types, 3):
        yield Case(1, values, supply=(2,))


def small_unit_case(random: Random, ranges: Ranges) -> Case:
    supply = _supply(random, min(ranges.units, random.choice((2, 2, 3, 3, 4, 6))))
    top = random.choice((2, 4, 6))
    if not random.randrange(_ONE_OF_CLONES_IN):
        return _near_clones(random, supply, top, random.randint(2, min(5, ranges.bidders - 1)))
    tables = (unit_table(random, supply, top) for _ in range(random.randint(2, 5)))
    return Case(len(supply), tuple(tables), supply=supply)


def unit_table(random: Random, supply: Counts, top: int) -> Table:
    """Often a unit or two of an item, since those are the bundles that can be sold twice."""
    table = {}
    for _ in range(random.randint(1, 3)):
        counts = [random.choice((0, 1, random.randint(1, most))) for most in supply]
        if not any(counts):
            counts[random.randrange(len(supply))] = 1
        table[bundle_with(tuple(counts), supply)] = random.randint(1, top + min(top, sum(counts)))
    return table


def _supply(random: Random, most: int) -> Counts:
    """One item has the most."""
    counts = [
        most,
        *(random.randint(1, min(most, 3)) for _ in range(random.randrange(_MOST_ITEMS))),
    ]
    random.shuffle(counts)
    return tuple(counts)


def _near_clones(random: Random, supply: Counts, top: int, count: int) -> Case:
    """Bidders with one table, plus 0, 1 or 2, stay on shared prices and raise them together.

    What they do meanwhile must still be right when a slow outsider's bid comes.
    """
    table = unit_table(random, supply, top)
    extras = [random.randint(0, 2) for _ in range(count)]
    tables = [{bundle: value + extra for bundle, value in table.items()} for extra in extras]
    tables.insert(slow := random.randint(0, count), unit_table(random, supply, top + 2))
    return Case(len(supply), tuple(tables), supply=supply, slow=slow)


def _crowd_for_units(random: Random, ranges: Ranges) -> Case:
    """More bidders than units, where the ranges allow, and most want only one."""
    supply, top = (ranges.units,), random.randint(3, 10)
    count = min(ranges.bidders, ranges.units + random.randint(1, 16))
    wants = random.choice(((1,), (1, 1, 1, 2)))
    tables = (
        {bundle_with((random.choice(wants),), supply): random.randint(1, top)} for _ in range(count)
    )
    return Case(1, tuple(tables), supply=supply)


def _many_units(random: Random, ranges: Ranges) -> Case:
    supply, top = _supply(random, ranges.units), random.randint(4, 20)
    tables = (unit_table(random, supply, top) for _ in range(random.randint(4, 12)))
    return Case(len(supply), tuple(tables), supply=supply)


def _many_clones(random: Random, ranges: Ranges) -> Case:
    supply = _supply(random, random.randint(2, min(ranges.units, 6)))
    count = random.randint(4, min(8, ranges.bidders - 1))
    return _near_clones(random, supply, random.randint(3, 10), count)


LARGE_UNIT_KINDS = (_many_units, _crowd_for_units, _many_clones)

"""Making the instances and timings that a rule is tried on."""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement, product
from random import Random

from attrs import evolve

from ibea_async.market.model.bundles import bundle_of, positions_of

from .cases import LONGEST_GAP_IN_PACES, Case, Ranges, Table
from .unit_cases import unit_table

_GROUP_ITEMS = 10
"""Bidders compete within groups of so many items or lots, which brute force can judge."""
_GROUP_BIDDERS = 30


def tiny_cases() -> Iterator[Case]:
    """Three single-minded bidders: on one item with values to 3, and on two with values to 2."""
    for item_count, top in ((1, 3), (2, 2)):
        types = [{b: v} for b, v in product(range(1, 1 << item_count), range(1, top + 1))]
        for values in combinations_with_replacement(types, 3):
            yield Case(item_count, values)


def small_case(random: Random) -> Case:
    item_count, top = random.choice((2, 2, 3, 3, 4)), random.choice((2, 4, 6))

    def table() -> Table:
        bundles = [random.randrange(1, 1 << item_count) for _ in range(random.randint(1, 3))]
        return {bundle: random.randint(1, top + bundle.bit_count()) for bundle in bundles}

    def local_table() -> Table:
        items = random.sample(range(item_count), random.randint(1, 2))
        return {1 << item: random.randint(3, 8) for item in items}

    if random.randrange(3):
        return Case(item_count, tuple(table() for _ in range(random.randint(2, 4))))
    # Small bidders who beat a large one together are what makes for a long Phase II.
    large = {(1 << item_count) - 1: random.randint(4, 12)}
    return Case(item_count, (*(local_table() for _ in range(random.randint(2, 4))), large))


def _crowd(random: Random, ranges: Ranges) -> Case:
    count = random.choice((random.randint(8, 24), _GROUP_BIDDERS))
    return _any_bundles(random, ranges, count, top=random.randint(4, 20))


def _largest_crowd(random: Random, ranges: Ranges) -> Case:
    return _any_bundles(random, ranges, ranges.bidders, top=random.randint(3, 10))


def _high_prices(random: Random, ranges: Ranges) -> Case:
    """Always the highest, since prices pass through every lower level on their way."""
    case = _any_bundles(random, ranges, random.randint(3, 5), top := ranges.increments)
    return evolve(case, values=(dict.fromkeys(case.values[0], top), *case.values[1:]))


def _crowd_at_high_prices(random: Random, ranges: Ranges) -> Case:
    return _any_bundles(random, ranges, random.choice((12, _GROUP_BIDDERS)), ranges.increments // 3)


def _any_bundles(random: Random, ranges: Ranges, count: int, top: int) -> Case:
    item_count = random.randint(3, min(_GROUP_ITEMS, ranges.items, count + 1))
    return Case(item_count, tuple(_table(random, item_count, top) for _ in range(count)))


def _table(random: Random, item_count: int, top: int) -> Table:
    sizes = (random.randint(1, min(4, item_count)) for _ in range(random.randint(1, 3)))
    bundles = (bundle_of(random.sample(range(item_count), size)) for size in sizes)
    return {bundle: random.randint(max(1, top // 2), top) for bundle in bundles}


def _many_winners(random: Random, ranges: Ranges) -> Case:
    """In each group of items, keen bidders for one beat a bidder for all, though only together.

    So each group needs its own rounds in Phase II.
    """
    item_count = _up_to(random, 3, min(_GROUP_ITEMS, ranges.items))
    top, tables, items = random.choice((6, 12, 30)), list[Table](), list(range(item_count))
    while items:
        size = random.choice((2, 3, 3))
        group, items = items[:size], items[size:]
        keen = [random.randint(top - top // 4, top) for _ in group]
        tables += ({1 << item: value} for item, value in zip(group, keen, strict=True))
        for _ in range(random.randint(1, 2)):
            tables.append({bundle_of(group): sum(keen) - random.randint(top // 3, top - top // 3)})
    random.shuffle(tables)
    return Case(item_count, tuple(tables))


def _long_phase_two(random: Random, ranges: Ranges) -> Case:
    """Keen bidders for an item or two beat one for all, so a pivot's bid is like a member's."""
    item_count, top = random.choice((2, 3, 3)), random.randint(4, 9)

    def keen(item: int) -> Table:
        others = random.sample(range(item_count), random.randint(0, 1))
        return {1 << k: random.randint(top - 2, top) for k in (item, *others)}

    tables = [keen(item) for item in range(item_count)]
    tables.append({(1 << item_count) - 1: random.randint(top, (top - 1) * item_count)})
    random.shuffle(tables)
    return Case(item_count, tuple(tables))


def _many_items(random: Random, ranges: Ranges) -> Case:
    """A few bidders on large bundles."""
    item_count = _up_to(random, 4, ranges.items)
    groups = [small_case(random) for _ in range(min(random.choice((1, 1, 3)), item_count // 4))]
    return _side_by_side(random, groups, item_count)


def _crowd_on_many_items(random: Random, ranges: Ranges) -> Case:
    """The most bidders on the most items, in small bundles."""
    count = max(1, min(ranges.items // random.choice((4, 7)), ranges.bidders // 3))
    size, top, groups = min(_GROUP_ITEMS, ranges.items // count), random.randint(3, 8), []
    for number in range(count):
        bidders = range(number, ranges.bidders, count)
        groups.append(Case(size, tuple(_table(random, size, top) for _ in bidders)))
    return _side_by_side(random, groups, ranges.items)


def _side_by_side(random: Random, groups: Sequence[Case], item_count: int) -> Case:
    """One auction of them all, in which each item of a group has become a lot of one or more."""
    items, tables = random.sample(range(item_count), item_count), list[Table]()
    count = sum(group.item_count for group in groups)
    lots = (bundle_of(items[first::count]) for first in range(count))
    for group in groups:
        own = [next(lots) for _ in range(group.item_count)]
        for table in group.values:
            tables.append({sum(own[k] for k in positions_of(b)): v for b, v in table.items()})
    random.shuffle(tables)
    return Case(item_count, tuple(tables))


def _long_silences(random: Random, ranges: Ranges) -> Case:
    case = small_case(random) if random.randrange(4) else _crowd(random, ranges)
    return evolve(case, silence=ranges.gap / random.choice((1, 1, 20)))


LARGE_KINDS = (
    _crowd,
    _many_winners,
    _long_phase_two,
    _many_items,
    _long_silences,
    _high_prices,
    _largest_crowd,
    _crowd_on_many_items,
    _crowd_at_high_prices,
)


def mutated(case: Case, random: Random) -> Case:
    """A case like one on which the rule did something new."""
    tables = list(case.values)
    top = case.highest_value
    for _ in range(1 + len(tables) // 4):
        if case.supply:
            table = unit_table(random, case.supply, max(1, top // 2))
        elif case.item_count <= _GROUP_ITEMS:
            table = _table(random, case.item_count, top)
        else:  # New bundles would join the groups into one.
            table = {bundle: random.randint(1, top) for bundle in random.choice(tables)}
        tables[random.randrange(len(tables))] = table
    if random.randrange(2):
        tables.append(dict(random.choice(tables)))
    return evolve(case, values=tuple(tables), order=())


def within(case: Case, ranges: Ranges) -> Case:
    """The case without the bidders, or the parts of values, that are past the ranges."""
    tables = ({b: min(v, ranges.increments) for b, v in table.items()} for table in case.values)
    return evolve(case, values=tuple(tables)[: ranges.bidders])


def random_pace(random: Random, ranges: Ranges) -> float:
    slowest = ranges.gap / LONGEST_GAP_IN_PACES
    return random.choice([*(10.0**k for k in range(-3, 9) if 10.0**k < slowest), slowest])


def _up_to(random: Random, least: int, most: int) -> int:
    """The most itself half of the time, since that is where a range is claimed to end."""
    return random.choice((random.randint(least, most), most))

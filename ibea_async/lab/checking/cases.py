"""The instances and timings that a rule is tried on."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import combinations_with_replacement, product
from random import Random
from string import ascii_uppercase

from attrs import evolve, frozen

from ...model.bundles import bundle_of
from ...model.instance import Instance
from ...model.money import common_unit, units_in
from ...model.terms import Terms

MOST_BIDDERS, MOST_ITEMS, HIGHEST_VALUE = 30, 10, 600

Batch = tuple[int, ...]
"""The bidders whose answers arrive together."""
Table = dict[int, int]


@frozen
class Case:
    """Each bidder's values by bundle, in increments, and the order in which bids arrive.

    ``pace`` is the usual number of seconds from one arrival to the next.
    """

    item_count: int
    values: tuple[Table, ...]
    prices: str = "dynamic"
    order: tuple[Batch, ...] = ()
    pace: float = 1.0

    @property
    def terms(self) -> Terms:
        count = self.item_count
        names = ascii_uppercase[:count] if count <= 26 else map(str, range(count))
        return Terms(tuple(names), Decimal(1), exact=True)

    @property
    def instance(self) -> Instance:
        terms = self.terms
        tables = [
            {frozenset(terms.names(b)): Decimal(v) for b, v in t.items()} for t in self.values
        ]
        return Instance(terms.items, {str(k): table for k, table in enumerate(tables)})

    @property
    def size(self) -> int:
        return sum(map(len, self.values))


def case_of(instance: Instance) -> Case:
    """A user's instance, with its values rounded to whole increments if they need too many."""
    instance = instance.net()
    top, terms = max(instance.listed_values(), default=Decimal(0)), instance.terms(Decimal(1))
    unit = max(common_unit(instance.listed_values()), common_unit([top]) / HIGHEST_VALUE)
    tables = (
        {terms.bundle(b): units_in(v, unit) for b, v in t.items()}
        for t in instance.bidders.values()
    )
    return Case(len(instance.items), tuple(tables))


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


def _crowd(random: Random) -> Case:
    count = random.choice((random.randint(8, 24), MOST_BIDDERS))
    return _any_bundles(random, count, top=random.randint(4, 20))


def _high_prices(random: Random) -> Case:
    top = random.choice((random.randint(HIGHEST_VALUE // 5, HIGHEST_VALUE), HIGHEST_VALUE))
    return _any_bundles(random, random.randint(3, 5), top)


def _crowd_at_high_prices(random: Random) -> Case:
    return _any_bundles(random, random.choice((12, MOST_BIDDERS)), HIGHEST_VALUE // 3)


def _any_bundles(random: Random, count: int, top: int) -> Case:
    item_count = random.randint(3, min(MOST_ITEMS, count + 1))
    return Case(item_count, tuple(_table(random, item_count, top) for _ in range(count)))


def _table(random: Random, item_count: int, top: int) -> Table:
    sizes = (random.randint(1, min(4, item_count)) for _ in range(random.randint(1, 3)))
    bundles = (bundle_of(random.sample(range(item_count), size)) for size in sizes)
    return {bundle: random.randint(max(1, top // 2), top) for bundle in bundles}


def _many_winners(random: Random) -> Case:
    """In each group of items, keen bidders for one beat a bidder for all, though only together.

    So each group needs its own rounds in Phase II.
    """
    item_count = random.choice((random.randint(3, MOST_ITEMS), MOST_ITEMS))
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


LARGE_KINDS = (_crowd, _many_winners, _high_prices, _crowd_at_high_prices)


def mutated(case: Case, random: Random) -> Case:
    """A case like one on which the rule did something new."""
    tables = list(case.values)
    top = max((value for table in tables for value in table.values()), default=1)
    for _ in range(1 + len(tables) // 4):
        tables[random.randrange(len(tables))] = _table(random, case.item_count, top)
    if len(tables) < MOST_BIDDERS and random.randrange(2):
        tables.append(dict(random.choice(tables)))
    return evolve(case, values=tuple(tables), order=())


def random_pace(random: Random) -> float:
    return 10.0 ** random.randint(-3, 2)

"""Sales with units and OR bids, judged by counting names. Nothing here uses the package's bits."""

from collections import Counter
from fractions import Fraction
from functools import cache

from ibea_async import Instance


def best_value(groups, supply):
    """The most that can be had with one bid from each group."""
    items = list(supply)
    tables = [
        [([list(b).count(i) for i in items], Fraction(v)) for b, v in g.items()] for g in groups
    ]

    @cache
    def best(first, left):
        if first == len(tables):
            return Fraction(0)
        rests = ((tuple(map(int.__sub__, left, wanted)), v) for wanted, v in tables[first])
        return max(
            [best(first + 1, left), *(v + best(first + 1, r) for r, v in rests if min(r) >= 0)]
        )

    return best(0, tuple(supply.values()))


def assert_is_vickrey_with_units(instance, result, groups=None):
    """The seller is one more bidder for each unit that has a reserve."""
    groups = groups or {name: [values] for name, values in instance.bidders.items()}
    supply = {item: instance.supply.get(item, 1) for item in instance.items}
    seller = [{(item,): r} for item, r in instance.reserves.items() for _ in range(supply[item])]
    sold = Counter(item for items in result.allocation.values() for item in items)
    assert sold <= Counter(supply), "an item is oversold"

    def without(absent):
        return best_value([g for n in groups if n != absent for g in groups[n]] + seller, supply)

    values = {
        name: best_value(own, {i: result.allocation.get(name, ()).count(i) for i in supply})
        for name, own in groups.items()
    }
    kept = sum(Fraction(r) * (supply[item] - sold[item]) for item, r in instance.reserves.items())
    assert sum(values.values()) + kept == (best := without(None))
    for name, value in values.items():
        assert value - Fraction(result.payments.get(name, 0)) == best - without(name), name


def random_supply(random):
    supply = {item: random.randint(1, 5) for item in "ABC"[: random.randint(1, 3)]}
    return supply | {"A": random.randint(2, 6)}


def random_table(random, supply, top):
    def bundle():
        items = random.sample(list(supply), random.randint(1, min(2, len(supply))))
        return tuple(
            i for i in items for _ in range(random.choice((1, random.randint(1, supply[i]))))
        )

    bundles = [bundle() for _ in range(random.randint(1, 3))]
    return {b: random.randint(0, top * (1 + len(b)) // 2) for b in bundles}


def unit_instance(random, top=6):
    supply = random_supply(random)
    tables = {f"b{k}": random_table(random, supply, top) for k in range(random.randint(2, 7))}
    return Instance.of(tables, supply=supply)


def near_clones(random):
    """One table, plus 0, 1 or 2 throughout, and an outsider."""
    supply = {item: random.randint(2, 3) for item in "ABC"[: random.randint(1, 3)]}
    table = random_table(random, supply, 4)
    extras = [random.randint(0, 2) for _ in range(random.randint(3, 6))]
    tables = {f"b{k}": {b: v + extra for b, v in table.items()} for k, extra in enumerate(extras)}
    return Instance.of(tables | {"outsider": random_table(random, supply, 4)}, supply=supply)

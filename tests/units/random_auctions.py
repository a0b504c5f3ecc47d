"""Small auctions with units from a seed, each held to brute force. bench/soak.py runs many more."""

from random import Random

from ibea_async import run
from tests.mechanism.random_auctions import JUMPING, RULES, raising_at_random
from tests.units.brute_force import assert_is_vickrey_with_units, near_clones, unit_instance


def units_under_any_rule(random):
    instance = unit_instance(random)
    if not random.randrange(4):
        instance = instance.with_reserves({item: random.randint(0, 2) for item in instance.items})
    rule = random.choice((*RULES, "certain", raising_at_random(random)))
    return instance, {"rule": rule, "think": "lognormal:1,1.5"}


def units_with_a_slow_outsider(random):
    think = {None: random.choice(("fixed:1", "uniform:0.5,1.5")), "outsider": "fixed:10"}
    return near_clones(random), {
        "rule": random.choice(("certain", "certain", "sync")),
        "think": think,
    }


def units_at_fine_increments(random):
    instance = unit_instance(random, top=10**8)
    strategies = {name: random.choice(JUMPING) for name in instance.bidders}
    return instance, {"rule": "stride:25", "think": "lognormal:1,1.5", "strategy": strategies}


UNIT_KINDS = (units_under_any_rule, units_with_a_slow_outsider, units_at_fine_increments)


def run_with_units(kind, seed, solver="search"):
    """Raises AssertionError or AuctionError if anything is wrong. Returns the number of bids."""
    instance, options = kind(random := Random(f"{kind.__name__} {seed}"))
    choices = {
        "prices": random.choice(("dynamic", "dynamic", "dynamic", "personal")),
        "ties": random.choice(("incumbent", "incumbent", "paper")),
    }
    fixed = {"exact": True, "increment": 1, "virtual_time": True, "seed": seed, "solver": solver}
    result = run(instance, **fixed, **choices, **options)
    assert_is_vickrey_with_units(instance, result)
    return result.stats.queries

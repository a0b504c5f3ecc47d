"""Small auctions from a seed, each held to brute force. bench/soak.py runs many more of them."""

from itertools import combinations
from random import Random

from ibea_async import Instance, Rule, Update
from ibea_async.api.running import Experiment
from ibea_async.lab.checking.erratic import Erratic
from tests.mechanism.invariants import Lawful, Settling
from tests.support import assert_is_vickrey, random_instance

RULES = ("sync", "certain", "certain", "eager", "catch-up", "batch:0.7")


def raising_at_random(random):
    """Winners too. It may also set the holdings, and give headroom."""
    share, solves = random.choice((0.1, 0.5, 1.0)), random.random() < 0.4

    def update(view):
        raised = [bidder for bidder in sorted(view.contenders) if random.random() < share]
        best = view.best_allocation() if solves and random.random() < 0.5 else None
        return Update(raised=raised, holdings=random.choice((best, None)))

    return Rule(update, personal_prices=True, headroom=random.random() < 0.5)


def overlapping_pairs(random):
    """Near-equal bidders on pairs of items, and an outsider with low values."""
    pairs = random.sample(list(combinations("ABCDE"[: random.randint(3, 5)], 2)), 3)
    level = random.randint(3, 7)

    def table(low, high):
        return {
            p: random.randint(low, high) for p in random.sample(pairs, random.choice((2, 2, 3)))
        }

    bidders = {f"b{k}": table(level - 2, level + 1) for k in range(random.randint(2, 5))}
    return Instance.of(bidders | {"outsider": table(1, 2)}, "ABCDE")


def any_rule(random):
    instance = random_instance(random)
    return instance, {"rule": random.choice(RULES), "think": "lognormal:1,1.5"}


def random_raises(random):
    instance = random.choice((random_instance, overlapping_pairs))(random)
    return instance, {"rule": raising_at_random(random), "think": "lognormal:1,1.5"}


def slow_outsider(random):
    think = {None: random.choice(("fixed:1", "uniform:0.5,1.5")), "outsider": "fixed:10"}
    options = random.choice(({"rule": random.choice(RULES)}, {"prices": "personal"}))
    return overlapping_pairs(random), options | {"think": think}


def erratic_bidders(random):
    instance, options = random.choice((any_rule, any_rule, random_raises))(random)

    def erratic(values, terms):
        limits = {terms.bundle(items): int(value) for items, value in values.items()}
        return Erratic(limits, Random(random.random()))

    names = list(instance.bidders)
    strategies = dict.fromkeys(random.sample(names, random.randint(1, len(names))), erratic)
    return instance, options | {"strategy": strategies, "exact": random.random() < 0.5}


KINDS = (any_rule, random_raises, slow_outsider, erratic_bidders)


def run_and_check(kind, seed):
    """Raises AssertionError or AuctionError if anything is wrong. Returns the number of bids."""
    random = Random(f"{kind.__name__} {seed}")
    instance, options = kind(random)
    choices = {
        "prices": random.choice(("dynamic", "dynamic", "personal")),
        "ties": random.choice(("incumbent", "incumbent", "paper")),
        "pivots": random.choice(("keep", "keep", "random")),
    }
    fixed = {"exact": True, "increment": 1, "virtual_time": True, "seed": seed}
    experiment = Experiment(instance, fixed | choices | options)
    if "strategy" in options:
        return experiment.run([Lawful()]).stats.queries
    is_personal = not experiment.auction.ledger.is_anonymous(0)
    result = experiment.run([Lawful(), Settling(instance, is_personal)])
    assert_is_vickrey(instance, result)
    return result.stats.queries

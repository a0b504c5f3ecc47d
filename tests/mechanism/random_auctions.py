"""Small auctions from a seed, each held to brute force. bench/soak.py runs many more of them."""

import io
from itertools import combinations
from random import Random

from bidders import DemandBidder, Straightforward, Terminal
from ibea_async import Bid, Instance, Quote, Rule, Stride, Update
from ibea_async.api.running import Experiment
from ibea_async.files.plugins.rules import find_rule
from ibea_async.lab.checking.erratic import Erratic
from ibea_async.market.rules.eager import raise_present_losers
from tests.mechanism.invariants import Lawful, Settling
from tests.support import assert_is_vickrey, random_instance

RULES = ("sync", "certain", "certain", "eager", "catch-up", "batch:0.7", "stride:30")


def raising_at_random(random):
    """Winners too. It may also set the holdings, and give headroom."""
    share, solves = random.choice((0.1, 0.5, 1.0)), random.random() < 0.4

    def update(view):
        raised = [bidder for bidder in sorted(view.contenders) if random.random() < share]
        best = view.best_allocation() if solves and random.random() < 0.5 else None
        return Update(raised=raised, holdings=random.choice((best, None)))

    stride = random.choice((None, None, Stride(40), lambda view, bidder: random.randint(1, 9)))
    return Rule(update, personal_prices=True, headroom=random.random() < 0.5, stride=stride)


class TakesSteps(Straightforward):
    """As before there were jumps: it passes on the entries and the steps, and nothing else."""

    def bid(self, quote):
        bid = super().bid(quote)
        return Bid(bid.entries, bid.steps)


class IgnoresHeadroom(Straightforward):
    def bid(self, quote):
        return super().bid(Quote(quote.asks, quote.holding))


def by_demand_function(table, terms):
    def demand(quote):
        surplus = {b: v - terms.amount(quote.asks[terms.bundle(b)]) for b, v in full.items()}
        return {b: full[b] for b in full if surplus[b] == max(surplus.values())}

    full = {items: value + terms.reserve(terms.bundle(items)) for items, value in table.items()}
    return DemandBidder(demand, terms)


def taking_each_suggestion(table, terms):
    return Terminal(table, terms, io.StringIO("\n" * 1000), io.StringIO())


JUMPING = (
    "straightforward",
    "proxy",
    "limited:9",
    "shade:1",
    by_demand_function,
    taking_each_suggestion,
)


def any_stride(random):
    stride = Stride(random.choice((2, 5, 50, 300)), random.choice((None, None, 3000)))
    update = random.choice((raise_present_losers, find_rule("batch:0.7").update, lambda view: None))
    return Rule(update, headroom=random.random() < 0.8, stride=stride)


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
    payments = random.choice(("vickrey", "vickrey", "core"))
    options |= {"strategy": strategies, "exact": random.random() < 0.5, "payments": payments}
    return instance, options


def fine_increments(random):
    instance = random_instance(random, top=random.choice((10**4, 10**9)))
    strategies = {name: random.choice(JUMPING) for name in instance.bidders}
    return instance, {
        "rule": any_stride(random),
        "think": "lognormal:1,1.5",
        "strategy": strategies,
    }


def old_and_new_bidders(random):
    instance = random.choice((random_instance, overlapping_pairs))(random)
    kinds = (TakesSteps, IgnoresHeadroom, "straightforward")
    strategies = {name: random.choice(kinds) for name in instance.bidders}
    return instance, {
        "rule": any_stride(random),
        "think": "lognormal:1,1.5",
        "strategy": strategies,
    }


KINDS = (
    any_rule,
    random_raises,
    slow_outsider,
    erratic_bidders,
    fine_increments,
    old_and_new_bidders,
)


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
    if kind is erratic_bidders:
        return experiment.run([Lawful()]).stats.queries
    is_personal = not experiment.auction.ledger.is_anonymous(0)
    result = experiment.run([Lawful(), Settling(instance, is_personal)])
    assert_is_vickrey(instance, result)
    return result.stats.queries

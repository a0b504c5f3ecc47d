"""Tenders and limited sales from a seed, each held to brute force. bench/soak.py runs many more."""

from random import Random

from attrs import evolve

from bidders import DemandBidder
from ibea_async import run, vcg
from tests.markets.brute_force import Judge, aimed_at_a_second_choice, random_market, with_tiers
from tests.mechanism.random_auctions import RULES, raising_at_random, taking_each_suggestion
from tests.support import for_each_seat

SOLVERS = ("auto", "maxsat", "search", "search", "mip")


@for_each_seat
def by_demand_function(table, terms):
    full = {items: terms.gross(terms.bundle(items), net) for items, net in table.items()}

    def demand(quote):
        asks = {items: quote.asks[terms.bundle(items)] for items in full}
        gains = {b: (asks[b] - full[b]) * (1 if terms.buy else -1) for b in full}
        return {b: full[b] for b in full if gains[b] == max(gains.values())}

    return DemandBidder(demand, terms)


STRATEGIES = ("straightforward", "proxy", "shade:1", taking_each_suggestion, by_demand_function)


def auction(market, random, **options):
    fixed = {"increment": 1, "exact": True, "virtual_time": True, "think": "lognormal:1,1.5"}
    chosen = {
        "rule": random.choice((*RULES, evolve(raising_at_random(random), knows_seats=True))),
        "solver": random.choice(SOLVERS[:-1]),
        "prices": random.choice(("dynamic", "personal")),
        "ties": random.choice(("incumbent", "incumbent", "paper")),
        "pivots": random.choice(("keep", "random")),
        "seed": random.randrange(100),
    }
    return run(market.instance(), **fixed | chosen | options)


def sealed_bids(random):
    market = random_market(random, random.choice((4, 30, 10**9)), most_bidders=6)
    if market.buy and random.random() < 0.4:
        priced = {item: price for item, price in market.prices.items() if random.random() < 0.3}
        market = evolve(market, prices=priced)
    return market, vcg(market.instance(), solver=random.choice(SOLVERS))


def markets_under_any_rule(random):
    market = random_market(random, random.choice((3, 8)))
    return market, auction(market, random)


def general_solver(random):
    market = random_market(random, 3)
    return market, auction(market, random, solver="mip", rule="stride:50")


def any_strategy_at_fine_increments(random):
    market = random_market(random, 10**7)
    strategies = {name: random.choice(STRATEGIES) for name in market.bidders}
    return market, auction(market, random, rule="stride:25", strategy=strategies)


def tiered_market(random, top):
    return with_tiers(random_market(random, top, most_bidders=4), random)


def sealed_bids_in_tiers(random):
    market = tiered_market(random, random.choice((4, 30, 10**9)))
    return market, vcg(market.instance(), solver=random.choice(SOLVERS))


def tiers_under_any_rule(random):
    market = tiered_market(random, random.choice((3, 8)))
    return market, auction(market, random)


def second_choices(random):
    market = aimed_at_a_second_choice(random)
    return market, auction(market, random, prices="personal")


MARKET_KINDS = (
    sealed_bids,
    markets_under_any_rule,
    general_solver,
    any_strategy_at_fine_increments,
    sealed_bids_in_tiers,
    tiers_under_any_rule,
    second_choices,
)


def run_market(kind, seed):
    """Raises AssertionError or AuctionError if anything is wrong. Returns the number of bids."""
    market, result = kind(Random(f"{kind.__name__} {seed}"))
    Judge(market).assert_is_vickrey(result)
    return result.stats.queries

"""Sales with probed bidders from a seed, and bidders for them. bench/soak.py runs many more."""

from fractions import Fraction
from itertools import product
from unittest.mock import patch

from attrs import evolve

from ibea_async import Bid, Entry, Kind, Optimiser
from ibea_async.market.solver.row_prices import RowPrices
from tests.markets.brute_force import random_market, with_tiers
from tests.markets.random_auctions import auction


def by_trying_all(table, buy=False, random=None):
    """An optimiser on amounts by tuples of names. It breaks ties at random if it can."""

    def best(prices, skip):
        left = {tuple(sorted(bundle)) for bundle in skip}
        gains = {
            bundle: (Fraction(amount) - sum(Fraction(prices[i]) for i in bundle)) * (-1) ** buy
            for bundle, amount in table.items()
            if tuple(sorted(bundle)) not in left
        }
        ties = [bundle for bundle in gains if gains[bundle] == max(gains.values())]
        chosen = ties and (random.choice(ties) if random else ties[0])
        return (chosen, table[chosen]) if ties else None

    return Optimiser(best)


def bundles_of(supply):
    counts = product(*(range(most + 1) for most in supply.values()))
    return [
        tuple(i for i, n in zip(supply, each, strict=True) for _ in range(n)) for each in counts
    ][1:]


def crowded_market(random, top, has_or=True):
    """Most bidders have a long table, with many ties, and bundles that add nothing to a part."""
    market = random_market(random, top, most_bidders=4, has_or=has_or)
    if has_or and random.random() < 0.3:
        market = with_tiers(market, random)
    bundles, bidders = bundles_of(market.supply), dict(market.bidders)
    for name in bidders:
        if name not in market.tiers and random.random() < 0.7:
            some = random.sample(bundles, min(len(bundles), random.randint(2, 9)))
            bidders[name] = [{b: random.randint(1, top * len(b)) for b in some}]
    return evolve(market, bidders=bidders)


def mixed_strategies(market, random):
    strategies = {}
    for name, groups in market.bidders.items():
        strategies[name] = random.choice(("probed", "probed", "straightforward"))
        if len(groups) == 1 and random.random() < 0.4:
            strategies[name] = by_trying_all(groups[0], market.buy, random)
    return strategies


def probes_under_any_rule(random):
    market = crowded_market(random, random.choice((3, 8)))
    return market, auction(market, random, strategy=mixed_strategies(market, random))


def probes_at_fine_increments(random):
    market = crowded_market(random, random.choice((10**4, 10**16)))
    strategies = mixed_strategies(market, random)
    return market, auction(
        market, random, rule="stride:20", strategy=strategies, delay="uniform:0,2"
    )


def probes_at_random_prices(random):
    def any_prices(problem, start):
        caps, most = problem.rows.caps, [p * 1024 for p in problem.rows.overdraft]
        items = [random.randint(0, top) for top in most or [9000] * len(start.items)]
        winner = random.randint(0, 5000) if caps and caps.max_winners else 0
        return RowPrices(items, [random.randint(0, 3000) for _ in start.caps], winner)

    with patch("ibea_async.market.solver.central_prices.central_prices", any_prices):
        return probes_under_any_rule(random)


PROBED_KINDS = (probes_under_any_rule, probes_at_fine_increments, probes_at_random_prices)


class ErraticProbed:
    """It keeps the rules, but makes up its prices, holds bundles back, and may stop or pass."""

    can_jump = knows_reserves = knows_tenders = True

    def __init__(self, bundles, terms, random):
        self.terms, self.random = terms, random
        self.bundles, self.prices, self.kind = list(map(terms.bundle, bundles)), {}, Kind.ASK

    def most_for(self, bundle):
        return int(self.terms.reserve(bundle)) if self.terms.buy else 40

    def bid(self, quote):
        random, prices = self.random, self.prices
        if not prices:
            prices[random.choice(self.bundles)] = 0
        elif random.random() < 0.03:
            return Bid(probed=True)
        elif self.kind is Kind.ASK:
            top = max(prices, key=prices.get)
            rise = quote.asks[top] - prices[top] + quote.headroom
            room = min(self.most_for(bundle) - price for bundle, price in prices.items())
            if rise > room or random.random() < 0.08:
                rise, self.kind = random.randint(0, max(0, min(rise - 1, room))), Kind.FINAL
            prices.update({bundle: price + rise for bundle, price in prices.items()})
        if probe := quote.probe:
            highest, costs = (
                max(prices.values()),
                dict(zip(self.terms.items, probe.prices, strict=True)),
            )
            for bundle in random.choices(self.bundles, k=random.randint(0, probe.limit)):
                price = random.randint(0, min(highest, self.most_for(bundle)))
                if price * 1024 - sum(map(costs.get, self.terms.names(bundle))) >= probe.floor:
                    prices.setdefault(bundle, price)
        return Bid([Entry(b, price, self.kind) for b, price in prices.items()], probed=True)

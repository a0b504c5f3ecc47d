"""Probes, which ask a bidder for the few bundles that could matter."""

from collections.abc import Mapping, Sequence

from attrs import frozen

from . import bulk
from .bundles import Bundle
from .representation import is_table
from .supply import Supply, for_each_unit

PARTS = 1024
"""Of one increment. A probe's prices and scores are whole numbers of these."""


@frozen
class Probe:
    """A question, in a `Quote`, to a bidder that lists only a few of its bundles.

    The bidder offers for each listed bundle its value less one *surplus*, which falls as the bidder
    is raised. So each unlisted bundle has an implied price too. Its *score* is that price less the
    probe's prices for its units. Prices and scores here are whole 1,024ths of an increment.

    The bidder adds the unlisted bundles with the highest scores to its bid, among those that reach
    the floor and have an implied price of 0 or more. It does so after taking its headroom.

    Attributes:
        prices: The price of one unit of each item, in the order of `Terms.items`, above reserves.
        floor: The least score that an added bundle may have.
        limit: The most bundles to add. To add fewer is to say that no other reaches the floor.
    """

    prices: Sequence[int]
    floor: int
    limit: int


def score(bundle: Bundle, price: int, item_prices: Sequence[int], supply: Supply) -> int:
    return price * PARTS - sum([item_prices[i] * n for i, n in supply.quantities(bundle)])


def scores(table: "bulk.PriceTable", item_prices: Sequence[int], supply: Supply) -> "bulk.Numbers":
    by_unit = for_each_unit(item_prices, supply)
    return bulk.times(table.prices, PARTS) - bulk.totals(table.bundles, by_unit)


def best_score(offers: Mapping[Bundle, int], item_prices: Sequence[int], supply: Supply) -> int:
    if is_table(offers):
        return int(scores(offers, item_prices, supply).max())
    return max([score(bundle, price, item_prices, supply) for bundle, price in offers.items()])

"""The straightforward bidder, who bids on whatever gives it the most surplus at the asks."""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction

from ibea_async import Asks, Bid, Entry, Holding, Kind, Quote, Terms, Values


def in_increments(values: Values, terms: Terms) -> dict[int, Fraction]:
    """Values by bundle, less each bundle that has a subset worth as much.

    A bid on such a bundle could later make an honest bid on the subset break a last-and-final.
    """
    step = Fraction(terms.increment)
    kept: dict[int, Fraction] = {}
    for items, value in sorted(values.items(), key=lambda pair: len(pair[0])):
        bundle, worth = terms.bundle(items), Fraction(value) / step
        if worth and not any(s & bundle == s and other >= worth for s, other in kept.items()):
            kept[bundle] = worth
    return kept


def offer_on(bundle: int, limit: int, ask: int, holding: Holding | None) -> Entry | None:
    """What a bidder who can pay ``limit`` whole increments for a bundle offers for it, if any."""
    if holding is not None and holding.bundle == bundle and holding.price < ask:
        return Entry(bundle, holding.price, Kind.FINAL if limit <= holding.price else Kind.REPEAT)
    if limit >= ask:
        return Entry(bundle, ask, Kind.ASK)
    if limit == ask - 1:
        return Entry(bundle, limit, Kind.FINAL)
    return None


def catch_up(quote: Quote, demand: Callable[[Asks, Holding | None], list[Entry]]) -> Bid:
    """Bid a demand, taking headroom until its bundles or their kinds change."""
    entries, steps = demand(quote.asks, quote.holding), 0
    if quote.headroom:
        before = {(bundle, kind) for bundle, _, kind in quote.standing}
        while steps < quote.headroom and {(bundle, kind) for bundle, _, kind in entries} == before:
            steps += 1
            entries = demand(quote.asks_after(steps), quote.holding)
    return Bid(entries, steps)


class Straightforward:
    """Bids each offer whose surplus is within one increment of the best, or equal if exact."""

    def __init__(self, values: Values, terms: Terms) -> None:
        worth: Mapping[int, Fraction] = in_increments(values, terms)
        # Surpluses are compared in parts of an increment, fine enough to be whole numbers.
        self._parts = math.lcm(*(value.denominator for value in worth.values()))
        self._values = [(b, int(value * self._parts), int(value)) for b, value in worth.items()]
        self._slack = 0 if terms.exact else self._parts
        # The only asks that it needs to be sent. A subclass may well look at others.
        self.watch = tuple(worth) if type(self) is Straightforward else ()

    def bid(self, quote: Quote) -> Bid:
        return catch_up(quote, self._demand)

    def _demand(self, asks: Asks, holding: Holding | None) -> list[Entry]:
        offers, best = [], 0
        for bundle, value, limit in self._values:
            if entry := offer_on(bundle, limit, asks[bundle], holding):
                surplus = value - entry.price * self._parts
                offers.append((surplus, entry))
                if surplus > best:
                    best = surplus
        held = holding.bundle if holding else 0
        return [e for surplus, e in offers if surplus >= best - self._slack or e.bundle == held]

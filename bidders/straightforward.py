"""The straightforward bidder, who bids on whatever gives it the most surplus at the asks."""

import math
from collections.abc import Callable, Sequence

from ibea_async import Asks, Bid, Entry, Holding, Kind, Quote, Terms, Values

_FEW_BUNDLES = 64


def in_parts(values: Values, terms: Terms) -> tuple[dict[int, int], int]:
    """Values by bundle in whole parts of an increment, and the number of parts in one."""
    ratios = [value.as_integer_ratio() for value in values.values()]
    top, bottom = terms.increment.as_integer_ratio()
    common = math.lcm(*{denominator for _, denominator in ratios})
    worth = [numerator * (common // denominator) * bottom for numerator, denominator in ratios]
    return dict(zip(map(terms.bundle, values), worth, strict=True)), common * top


def without_useless(worth: dict[int, int]) -> dict[int, int]:
    """Leave out each bundle that has a subset worth as much.

    A bid on such a bundle could later make an honest bid on the subset break a last-and-final.
    """
    kept: dict[int, int] = {}
    for bundle in sorted(worth, key=int.bit_count):
        if not any(s & bundle == s and other >= worth[bundle] for s, other in kept.items()):
            kept[bundle] = worth[bundle]
    return kept


def offer_on(bundle: int, limit: int, ask: int, holding: Holding | None) -> Entry | None:
    """What a bidder who can pay ``limit`` whole increments for a bundle offers for it, if any."""
    if holding is not None and holding.bundle == bundle and holding.price < ask:
        return Entry(bundle, holding.price, Kind.FINAL if limit <= holding.price else Kind.REPEAT)
    if limit >= ask:
        return Entry(bundle, ask, Kind.ASK)
    if limit == ask - 1 >= 0:
        return Entry(bundle, limit, Kind.FINAL)
    return None


def catch_up(quote: Quote, demand: Callable[[Asks, Holding | None], Sequence[Entry]]) -> Bid:
    """Bid a demand, taking headroom until its bundles or their kinds change."""
    entries, steps = demand(quote.asks, quote.holding), 0
    if quote.headroom and len(entries) == len(quote.standing):
        before = {(bundle, kind) for bundle, _, kind in quote.standing}
        while steps < quote.headroom and {(bundle, kind) for bundle, _, kind in entries} == before:
            steps += 1
            entries = demand(quote.asks_after(steps), quote.holding)
    return Bid(entries, steps)


class Straightforward:
    """The default strategy, which bids truthfully on whatever gains it the most at the asks.

    It bids on its holding, and on each bundle whose surplus, its value less its price, is within
    one increment of the best. In an exact auction the surplus must equal the best.

    Args:
        values: Its values in money, less any reserves, as a strategy is given them.
        terms: The terms of the auction.

    Attributes:
        watch: The bundles whose asks it reads. It is empty, for all, in a subclass or with over
            64 bundles. See `ibea_async.Watches`.
        knows_reserves: False. See `ibea_async.KnowsReserves`.
    """

    knows_reserves = False

    def __init__(self, values: Values, terms: Terms) -> None:
        worth, self._parts = in_parts(values, terms)
        # A value of nothing is no bid, unless it is what is left of one that just meets a reserve.
        worth = {bundle: value for bundle, value in worth.items() if value or terms.reserve(bundle)}
        self._slack = 0 if terms.exact else self._parts
        self._demand: Callable[[Asks, Holding | None], Sequence[Entry]] = self._demand_of_few
        self.watch: tuple[int, ...] = ()
        if len(worth) > _FEW_BUNDLES:
            from .many_bundles import Demand

            self._demand = Demand(worth, self._parts, self._slack)
            return
        worth = without_useless(worth)
        self._values = [(bundle, value, value // self._parts) for bundle, value in worth.items()]
        if type(self) is Straightforward:  # A subclass may well look at other asks.
            self.watch = tuple(worth)

    def bid(self, quote: Quote) -> Bid:
        """Answer ``quote``, taking its headroom until the bundles or kinds to bid would change."""
        return catch_up(quote, self._demand)

    def _demand_of_few(self, asks: Asks, holding: Holding | None) -> list[Entry]:
        offers, best, parts = [], 0, self._parts
        for bundle, value, limit in self._values:
            if entry := offer_on(bundle, limit, asks[bundle], holding):
                surplus = value - entry.price * parts
                offers.append((surplus, entry))
                if surplus > best:
                    best = surplus
        held, enough = holding.bundle if holding else 0, best - self._slack
        return [entry for surplus, entry in offers if surplus >= enough or entry.bundle == held]

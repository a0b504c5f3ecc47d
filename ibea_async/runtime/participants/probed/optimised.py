"""Answering probes from an optimiser, with as few calls as will do."""

import heapq
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from math import floor as round_down

from ibea_async.market.model.bundles import Bundle
from ibea_async.market.model.money import EXACT, format_amount
from ibea_async.market.model.probes import PARTS, score
from ibea_async.market.model.supply import supply_of
from ibea_async.market.model.terms import Terms

from .bidder import Worth
from .calls import OptimiserCalls, Surcharges

_TOLERANCES_IN_AN_INCREMENT = 16
MOST_NEEDLESS = 2_000
"""How many answers to one probe may be worth no more than a part of themselves."""


class UnlistedInOptimiser:
    """Each answer is kept until some probe wants it, so that none is asked for twice."""

    blocking = True

    def __init__(self, calls: OptimiserCalls, terms: Terms) -> None:
        self.told = calls.told
        self._calls, self._terms, self._supply = calls, terms, supply_of(terms.supply)
        self._part = EXACT.divide(terms.increment, PARTS)
        calls.tolerance = EXACT.divide(terms.increment, _TOLERANCES_IN_AN_INCREMENT)
        self._listed: dict[Bundle, int] = {}
        self._waiting: dict[Bundle, int] = {}
        self._top_value = self._needless_count = 0

    def take_top(self) -> Worth:
        for bundle, net in self._calls.top().items():
            self._top_value = self._in_increments(bundle, net)
            self._keep(bundle, self._top_value)
        return self._take(list(self._waiting))

    def take_best(self, prices: Sequence[int], floor: int, least: int, limit: int) -> Worth:
        """It asks until no unknown bundle can score enough, or none can be worth ``least``."""
        calls, supply = self._calls, self._supply
        surcharges = tuple([EXACT.multiply(price, self._part) for price in prices])
        waiting = ((b, value) for b, value in self._waiting.items() if value >= least)
        found = {b: s for b, value in waiting if (s := score(b, value, prices, supply)) >= floor}
        best = heapq.nlargest(limit, found.values())[::-1]  # In rising order, so it is a heap.
        self._needless_count, asked_at = 0, surcharges
        while (
            self._may_score(surcharges, _to_join(best, floor, limit))
            and (not least or self._may_score(calls.no_surcharges, least * PARTS))
            and (answer := calls.ask(asked_at))
        ):
            bundle, value = answer[0], min(self._in_increments(*answer), self._top_value)
            scored = score(bundle, value, prices, supply)
            if self._keep(bundle, value) and value >= least and scored >= floor:
                found[bundle] = scored
                (heapq.heappushpop if len(best) == limit else heapq.heappush)(best, scored)
            if asked_at is surcharges and scored < _to_join(best, floor, limit):
                break  # Values are rounded down, so a later one could beat it only by rounding.
            # Countless bundles may be worth too little to list. Asking at no price rules them out.
            is_too_low = value < least and asked_at is surcharges
            asked_at = calls.no_surcharges if is_too_low else surcharges
        return self._take(heapq.nlargest(limit, found, found.__getitem__))

    def _may_score(self, surcharges: Surcharges, parts: int) -> bool:
        return self._calls.may_gain(surcharges, EXACT.multiply(parts, self._part))

    def start_from(self, listed: Worth) -> bool:
        top, self._listed = self._listed, dict(listed)
        self._waiting = {bundle: value for bundle, value in top.items() if bundle not in listed}
        self._calls.skip(listed)
        return all(listed.get(bundle, value) == value for bundle, value in top.items())

    def _in_increments(self, bundle: Bundle, net: Decimal) -> int:
        terms = self._terms
        count = Fraction(net) / Fraction(terms.increment)
        if terms.exact and count > 0 and count % 1:
            raise self._calls.blame(
                bundle,
                terms.gross(bundle, net),
                f"but this sale is exact to an increment of {format_amount(terms.increment)}: "
                "return the bundle's own amount, which no price changes, rounded to that; or give "
                "the sale a finer increment",
            )
        return round_down(count)

    def _keep(self, bundle: Bundle, value: int) -> bool:
        """Unless it is worth no bid, or a part of it is known to be worth as much."""
        known = (*self._listed.items(), *self._waiting.items())
        is_needless = any(part & bundle == part and other >= value for part, other in known)
        self._needless_count += is_needless
        if self._needless_count > MOST_NEEDLESS:
            amount = self.told[self._terms.key(bundle)]
            cause = f"and {MOST_NEEDLESS:,} others with items that add nothing: leave those out"
            raise self._calls.blame(bundle, amount, cause)
        if is_kept := not is_needless and value >= (0 if self._terms.reserve(bundle) else 1):
            self._waiting[bundle] = value
        return is_kept

    def _take(self, bundles: Sequence[Bundle]) -> Worth:
        taken = {bundle: self._waiting.pop(bundle) for bundle in bundles}
        self._listed.update(taken)
        return taken


def _to_join(best: Sequence[int], floor: int, limit: int) -> int:
    """The score that another bundle needs. ``best`` is a heap of the scores so far."""
    return best[0] + 1 if len(best) == limit else floor

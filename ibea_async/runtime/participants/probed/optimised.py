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

from .answers import Answers
from .bidder import Worth

_TOLERANCES_IN_AN_INCREMENT = 16


class UnlistedInOptimiser:
    """Each answer is kept until some probe wants it, so that none is asked for twice."""

    blocking = True

    def __init__(self, answers: Answers, terms: Terms) -> None:
        self.told = answers.told
        self._answers, self._terms, self._supply = answers, terms, supply_of(terms.supply)
        self._part = EXACT.divide(terms.increment, PARTS)
        answers.tolerance = EXACT.divide(terms.increment, _TOLERANCES_IN_AN_INCREMENT)
        self._listed: dict[Bundle, int] = {}
        self._waiting: dict[Bundle, int] = {}
        self._top_value = 0

    def take_top(self) -> Worth:
        for bundle, net in self._answers.top().items():
            self._top_value = self._in_increments(bundle, net)
            self._keep(bundle, self._top_value)
        return self._take(list(self._waiting))

    def take_best(self, prices: Sequence[int], floor: int, least: int, limit: int) -> Worth:
        supply, surcharges = self._supply, tuple([EXACT.multiply(p, self._part) for p in prices])
        waiting = ((b, value) for b, value in self._waiting.items() if value >= least)
        found = {b: s for b, value in waiting if (s := score(b, value, prices, supply)) >= floor}
        best = heapq.nlargest(limit, found.values())[::-1]  # In rising order, so it is a heap.
        last: int | None = None
        while True:
            wanted = best[0] + 1 if len(best) == limit else floor
            if last is None:
                is_worth_asking = self._answers.may_gain(
                    surcharges, EXACT.multiply(wanted, self._part)
                )
            else:
                is_worth_asking = last >= wanted
            if not (is_worth_asking and (answer := self._answers.ask(surcharges))):
                return self._take(heapq.nlargest(limit, found, found.__getitem__))
            bundle, value = answer[0], min(self._in_increments(*answer), self._top_value)
            last = score(bundle, value, prices, supply)
            if self._keep(bundle, value) and value >= least and last >= floor:
                found[bundle] = last
                (heapq.heappushpop if len(best) == limit else heapq.heappush)(best, last)

    def start_from(self, listed: Worth) -> bool:
        top, self._listed = self._listed, dict(listed)
        self._waiting = {bundle: value for bundle, value in top.items() if bundle not in listed}
        self._answers.skip(listed)
        return all(listed.get(bundle, value) == value for bundle, value in top.items())

    def _in_increments(self, bundle: Bundle, net: Decimal) -> int:
        terms = self._terms
        count = Fraction(net) / Fraction(terms.increment)
        if terms.exact and count > 0 and count % 1:
            raise self._answers.blame(
                bundle,
                terms.gross(bundle, net),
                f"but this sale is exact to an increment of {format_amount(terms.increment)}: "
                "round its amounts to that, or give the sale a finer increment",
            )
        return round_down(count)

    def _keep(self, bundle: Bundle, value: int) -> bool:
        """Unless it is worth no bid, or a part of it is known to be worth as much."""
        known = (*self._listed.items(), *self._waiting.items())
        is_needless = any(part & bundle == part and other >= value for part, other in known)
        if is_kept := not is_needless and value >= (0 if self._terms.reserve(bundle) else 1):
            self._waiting[bundle] = value
        return is_kept

    def _take(self, bundles: Sequence[Bundle]) -> Worth:
        taken = {bundle: self._waiting.pop(bundle) for bundle in bundles}
        self._listed.update(taken)
        return taken

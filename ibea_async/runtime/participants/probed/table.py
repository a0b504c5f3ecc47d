"""Answering probes from a table of values."""

from collections.abc import Sequence

import numpy as np

from ibea_async.market.model import bulk
from ibea_async.market.model.money import EXACT
from ibea_async.market.model.probes import scores
from ibea_async.market.model.supply import supply_of
from ibea_async.market.model.terms import Terms
from ibea_async.market.model.valuation import Values

from .bidder import Worth


class UnlistedInTable:
    """``values`` are less reserves. A bundle is left out if a part of it is worth as much."""

    blocking = False

    def __init__(self, values: Values, terms: Terms) -> None:
        whole = (int(EXACT.divide_int(value, terms.increment)) for value in values.values())
        pairs = zip(map(terms.bundle, values), whole, strict=True)
        # As for a straightforward bidder, a value of nothing is a bid only if it meets a reserve.
        table = bulk.PriceTable.of({b: worth for b, worth in pairs if worth or terms.reserve(b)})
        self._all = table.where(bulk.undominated(table.bundles, table.prices)) if table else table
        self._is_unlisted = np.ones(len(self._all), bool)
        self._supply = supply_of(terms.supply)

    def take_top(self) -> Worth:
        return self._take(np.array([self._all.prices.argmax()])) if self._all else {}

    def take_best(self, prices: Sequence[int], floor: int, least: int, limit: int) -> Worth:
        found = scores(self._all, prices, self._supply)
        places = np.flatnonzero(self._is_unlisted & (found >= floor) & (self._all.prices >= least))
        return self._take(places[np.argsort(-found[places], kind="stable")[:limit]])

    def start_from(self, listed: Worth) -> bool:
        table = bulk.PriceTable.of(listed)
        self._is_unlisted = table.at(self._all.bundles) == bulk.NONE
        return bool((self._all.at(table.bundles) == table.prices).all())

    def _take(self, places: "bulk.Numbers") -> Worth:
        self._is_unlisted[places] = False
        return dict(self._all.where(np.sort(places)).items())

"""Straightforward bidding on arrays, for a bidder with many bundles."""

from collections.abc import Sequence

import numpy as np

from ibea_async import Asks, Bid, Entry, Holding

_ASK, _REPEAT, _FINAL = range(3)


class ManyBundles:
    """Values and the slack are in ``parts`` of an increment."""

    def __init__(self, worth: dict[int, int], parts: int, slack: int) -> None:
        bundles = sorted(worth)
        # A bundle has the top score among its subsets, unless one of them is worth as much.
        # Scores go in as asks, so none may be under 0, even for a value that just meets a reserve.
        grades = max(map(int.bit_count, bundles)) + 1
        scores = {bundle: (worth[bundle] + 1) * grades - bundle.bit_count() for bundle in bundles}
        is_useful = Asks(scores).on(bundles) == np.array(list(scores.values()), object)
        is_wide, is_dear = bundles[-1] >> 56, (max(worth.values()) + parts) >> 56
        self._bundles = np.array(bundles, object if is_wide else np.int64)[is_useful]
        values = np.array([worth[bundle] for bundle in bundles], object if is_dear else np.int64)
        self._values = values[is_useful]
        self._limits = self._values // parts
        self._parts = parts
        self._slack = slack

    def demand(self, asks: Asks, holding: Holding | None) -> Sequence[Entry]:
        asked = asks.on(self._bundles).astype(self._limits.dtype, copy=False)
        prices = np.minimum(asked, self._limits)
        kinds = np.where(prices < asked, _FINAL, _ASK)
        is_offered = prices >= asked - 1
        held = np.flatnonzero(self._bundles == holding.bundle) if holding else np.zeros(0, int)
        if holding and len(held) and holding.price < asked[held[0]]:
            prices[held], is_offered[held] = holding.price, True
            kinds[held] = _FINAL if self._limits[held[0]] <= holding.price else _REPEAT
        surplus = self._values - prices * self._parts
        is_bid = surplus >= surplus[is_offered].max(initial=0) - self._slack
        is_bid[held] = True
        is_bid &= is_offered
        return Bid.from_arrays(self._bundles[is_bid], prices[is_bid], kinds[is_bid]).entries

    def stops(self, asks: Asks, headroom: int) -> Sequence[Entry]:
        """An entry for each bundle that a jump would reach, as `bidders.headroom` explains."""
        asked = asks.on(self._bundles).astype(self._limits.dtype, copy=False)
        # Nothing changes further out, and 64 bits might not hold it.
        beyond = int(self._limits.max()) + 2
        asked, headroom = np.minimum(asked, beyond), min(headroom, beyond)
        best = (self._values - asked * self._parts).max()
        stops = np.minimum(asked, (self._values - best + self._slack) // self._parts) + headroom
        is_reached = (asked <= stops) & (asked <= self._limits + 1)
        stops, limits = stops[is_reached], self._limits[is_reached]
        kinds = np.where(stops > limits, _FINAL, _ASK)
        return Bid.from_arrays(self._bundles[is_reached], np.minimum(stops, limits), kinds).entries

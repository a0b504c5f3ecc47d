"""Cutting a formula down, by bounds and by splitting on one entry, until RC2 can settle it."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from ...model.bulk.arrays import Flags, Numbers
from ..attempt import Attempt
from ..effort import Effort
from ..problem import Bids, still_offered
from ..relaxation import SCALE, Bound, Relaxation
from ..rows import Rows, written_out
from .probing import MAX_CELLS, hopeful_entries
from .rc2 import OutOfCores, Piece, least_loss

_Places = NDArray[np.intp]
_Branch = tuple[list[int], Flags]
"""The columns that are taken, and those that are still free."""

_PROBED_ENTRIES = 12
_RC2_ENTRIES = 24
_RC2_UNITS = 150
_MAX_CORES = 20
_OPTIMA_KEPT = 8


class Splitter:
    """Carries over from each solve its basis, its row prices, its optimum and its proof.

    The proof is that no allocation earned more. That still holds of every allocation that has no
    *risen* column, so a branch without one needs no second look.
    """

    def __init__(self, rows: Rows, effort: Effort) -> None:
        self._effort = effort
        self.lp = Relaxation(rows, effort)
        self._optima: deque[list[int]] = deque(maxlen=_OPTIMA_KEPT)
        self._root_prices: Numbers | None = None
        self._proved_revenue: int | None = None
        self._is_risen: Flags = np.zeros(0, bool)
        self._weights: list[int] = []
        self._best: list[int] = []
        self._revenue = 0
        self._stage = ""

    def solve(self, bids: Bids, attempt: Attempt) -> str:
        """``bids`` are the attempt's, or have the same optimum with fewer entries."""
        lp = self.lp
        proved = self._proved_revenue
        self._proved_revenue = None  # In case this solve is cut short.
        self._is_risen = lp.load(bids)
        self._weights = lp.weights.tolist()
        self._revenue, self._stage = -1, "lp-bound"
        for known in (lp.columns.places(still_offered(bids, attempt.best)), *self._optima):
            self._consider(known)
        branches: list[_Branch] = [([], lp.weights > 0)]
        if self._holds_at_last_prices(branches[0][1], proved):
            branches = []
        root_of: Attempt | None = attempt
        try:
            while branches:
                branches += self._settle_or_split(*branches.pop(), proved, root_of)
                root_of = None
        finally:
            best = [place for place in self._best if self._weights[place]]
            attempt.offer(dict(lp.columns.entries[place] for place in best))
        if best not in self._optima:
            self._optima.appendleft(best)
        self._proved_revenue = self._revenue
        return self._stage

    def _holds_at_last_prices(self, free: Flags, proved: int | None) -> bool:
        prices = self._root_prices
        if prices is None or len(prices) != len(self.lp.columns.limits):
            return False
        ceiling, _, losses = self.lp.at(prices, self.lp.columns.limits)
        if (losses[free] < 0).any():
            return False
        hopeful = np.flatnonzero(free & (losses <= self._gap(ceiling)))
        return self._is_settled([], hopeful, proved)

    def _settle_or_split(
        self, taken: list[int], free: Flags, proved: int | None, root_of: Attempt | None
    ) -> list[_Branch]:
        lp = self.lp
        self._consider(taken)
        left, free = lp.left_beside(taken, free)
        if self._is_settled(taken, np.flatnonzero(free), proved):
            return []
        _, prices, losses = bound = lp.bound(free, left, is_first=root_of is not None)
        if root_of is not None:
            self._root_prices = prices
            root_of.limit(bound.ceiling // SCALE)
        ceiling = bound.ceiling + sum(self._weights[place] for place in taken) * SCALE
        self._round_off(taken, np.flatnonzero(free & (losses <= self._gap(ceiling))), left)
        self._effort.spend(0)  # Only now, so that the bound and the rounding are not lost.
        gap = self._gap(ceiling)
        places = np.flatnonzero(free & (losses <= gap))
        cells = len(places) ** 2 * len(prices)
        if lp.is_packing and len(places) > _PROBED_ENTRIES and cells <= MAX_CELLS:
            self._effort.spend(150 + cells // 2000)
            worth = lp.weights[places] * SCALE
            places = places[hopeful_entries(lp.matrix(places), losses[places], worth, prices, gap)]
        if self._is_settled(taken, places, proved) or self._is_settled_by_rc2(
            taken, places.tolist(), left, bound, gap
        ):
            return []
        free, earnings = np.zeros_like(free), lp.levels * lp.costs
        free[places] = True
        # The LP is worth solving again if it leaned on what is now gone, or can be tightened.
        if earnings[places].sum() < 0.75 * earnings.sum() or (not taken and lp.add_clique()):
            return [(taken, free)]
        urgency = earnings[places] * (np.minimum(1 - lp.levels[places], 0.3) + 1e-6)
        chosen = int(places[urgency.argmax()])
        free[chosen] = False
        return [(taken, free), ([*taken, chosen], free)]

    def _is_settled(self, taken: list[int], places: _Places, proved: int | None) -> bool:
        if not len(places):
            return True
        if proved is None or self._revenue < proved:
            return False
        return not (self._is_risen[places].any() or self._is_risen[taken].any())

    def _is_settled_by_rc2(
        self, taken: list[int], places: list[int], left: list[int], bound: Bound, gap: int
    ) -> bool:
        if len(places) > _RC2_ENTRIES:
            return False
        columns, prices = self.lp.columns, bound.prices.tolist()
        uses = (zip(columns.rows[k], columns.amounts[k], strict=True) for k in places)
        rows = written_out(uses, left.__getitem__)
        if sum(sum(row.amounts) for row in rows.values() if row.limit > 1) > _RC2_UNITS:
            return False
        unsold = bound.ceiling - sum(prices[number] * row.limit for number, row in rows.items())
        owners = [columns.entries[place][0] for place in places]
        piece = Piece(owners, bound.losses[places].tolist(), rows, prices)
        try:
            chosen = least_loss(piece, gap - unsold, _MAX_CORES, self._effort)
        except OutOfCores:
            return False
        self._stage = "rc2"
        self._consider(taken + [places[k] for k in chosen or ()])
        return True

    def _gap(self, ceiling: int) -> int:
        """The most that an allocation may lose against the bound, and still beat the best."""
        return ceiling - (self._revenue + 1) * SCALE

    def _round_off(self, taken: list[int], places: _Places, left: list[int]) -> None:
        lp, chosen, left, empty = self.lp, list(taken), list(left), set[int]()
        rows_of, amounts_of = lp.columns.rows, lp.columns.amounts
        for place in places[np.lexsort((-lp.costs[places], -lp.levels[places]))].tolist():
            if empty.isdisjoint(rows := rows_of[place]):
                use = list(zip(rows, amounts_of[place], strict=True))
                if all(amount <= left[row] for row, amount in use):
                    chosen.append(place)
                    for row, amount in use:
                        left[row] -= amount
                    empty.update([row for row in rows if not left[row]])
        self._consider(chosen)

    def _consider(self, places: list[int]) -> None:
        if (revenue := sum(map(self._weights.__getitem__, places))) > self._revenue:
            self._best, self._revenue = places, revenue

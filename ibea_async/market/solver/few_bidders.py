"""A search over which bidders win, where only a few may and each has many seats.

An LP's bounds are weak here, since it lets every bidder win a little. This bound is of another
kind. Price each item at the best offer for it alone from the bidders chosen so far. They can earn
at most those prices, plus what each of their larger entries gains over them. A further bidder adds
at most what it would add by itself.
"""

from collections.abc import Callable

import numpy as np

from ..model.bulk.arrays import Numbers
from ..model.bundles import Bundle, positions_of
from .attempt import Attempt
from .effort import Effort
from .problem import Problem, items_in

_SHORT_SEARCH = 300
_EFFORT_OF_ANY_NODE = 30
_EFFORT_PER_SEAT = 4
_CELLS_FOR_ONE_UNIT_OF_EFFORT = 200


class FewBidders:
    """``solve_packing`` proves an optimum for the seats of a set of bidders."""

    def __init__(
        self, attempt: Attempt, most: int, solve_packing: Callable[[Attempt], str], effort: Effort
    ) -> None:
        problem = attempt.unreduced.problem
        self._attempt, self._most = attempt, most
        self._solve_packing, self._effort = solve_packing, effort
        self._best = problem.revenue(attempt.unreduced.best)
        self._bids = list(problem.rows.seating.by_bidder(problem.bids).values())
        self._alone = np.zeros((len(self._bids), items_in(problem.bids).bit_length()), np.int64)
        """Each bidder's best offer for each item by itself."""
        owners, weights, bundles = list[int](), list[int](), list[Bundle]()
        for owner, own in enumerate(self._bids):
            for bundle, weight in (entry for offers in own.values() for entry in offers.items()):
                if len(wanted := positions_of(bundle)) == 1:
                    self._alone[owner, wanted[0]] = max(weight, self._alone[owner, wanted[0]])
                else:
                    owners.append(owner)
                    weights.append(weight)
                    bundles.append(bundle)
        items, self._bundles = list(map(positions_of, bundles)), bundles
        sizes = list(map(len, items))
        self._weights, self._owners = np.array(weights, np.int64), np.array(owners, np.intp)
        self._starts = np.cumsum([0, *sizes])[:-1]
        self._cells = self._owners.repeat(sizes), np.array([i for w in items for i in w], np.intp)
        self._effort_of_a_node = (
            _EFFORT_OF_ANY_NODE + self._alone.size // _CELLS_FOR_ONE_UNIT_OF_EFFORT
        )

    def search(self) -> None:
        everyone = np.arange(len(self._bids))
        self._extend([], everyone, np.zeros(self._alone.shape[1], np.int64))

    def _extend(self, chosen: list[int], candidates: Numbers, prices: Numbers) -> None:
        """Try each set of the ``chosen`` and some ``candidates`` that could beat the best."""
        lifted = np.maximum(self._alone, prices)
        adds, gains = lifted.sum(axis=1) - (base := int(prices.sum())), self._weights
        if len(gains):
            gains = np.maximum(gains - np.add.reduceat(lifted[self._cells], self._starts), 0)
            np.add.at(adds, self._owners, gains)
        level = base + int(adds[chosen].sum())
        room = min(self._most - len(chosen), len(candidates))
        if not room:
            if level > self._best and self._may_gain(chosen, gains, self._best - base):
                self._solve_among(chosen)
            return
        order = candidates[np.argsort(-adds[candidates], kind="stable")]
        ranked = adds[order].tolist()
        for place in range(len(order) - room + 1):
            if level + sum(ranked[place : place + room]) <= self._best:
                return
            self._extend([*chosen, int(order[place])], order[place + 1 :], lifted[order[place]])
            self._effort.spend(self._effort_of_a_node)

    def _may_gain(self, chosen: list[int], gains: Numbers, needed: int) -> bool:
        """False if a short search shows that no entries which fit together gain over so much."""
        places = np.flatnonzero(np.isin(self._owners, chosen, kind="table") & (gains > 0)).tolist()
        entries = sorted(((int(gains[k]), self._bundles[k]) for k in places), reverse=True)
        branches = [(needed, entries)]
        for _ in range(_SHORT_SEARCH):
            if not branches or branches[-1][0] < 0:
                break
            needed, entries = branches.pop()
            self._effort.spend(2 + len(entries) // 8, is_done=True)
            if sum([gain for gain, _ in entries]) > needed:
                (gain, bundle), *rest = entries
                fitting = [entry for entry in rest if not entry[1] & bundle]
                branches += [(needed, rest)] * (len(fitting) < len(rest))
                branches.append((needed - gain, fitting))
        return bool(branches)

    def _solve_among(self, chosen: list[int]) -> None:
        bids = {
            seat: offers for owner in sorted(chosen) for seat, offers in self._bids[owner].items()
        }
        part = Attempt(Problem(bids), {})
        try:
            self._effort.spend(_EFFORT_PER_SEAT * len(bids), is_done=True)
            self._solve_packing(part)
        finally:
            self._attempt.offer(part.best)
            self._best = max(self._best, part.problem.revenue(part.best))

"""Winner determination that shares no code with the solver under test, to judge a trial by."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ...solver import make_solver
from ...solver.problem import Allocation, Problem, items_in, revenue

MAX_ITEMS = 12


class Oracle:
    """Brute force over sets of items: the most that the first k bidders earn from each set."""

    def __init__(self, problem: Problem) -> None:
        self._bids = list(problem.items())
        self._everything = (1 << items_in(problem).bit_length()) - 1
        self._tables = [np.zeros(self._everything + 1, np.int64)]
        for _, offers in self._bids:
            before = self._tables[-1]
            after = before.copy()
            for bundle, weight in offers.items():
                having, lacking = _sets_with(bundle, self._everything)
                after[having] = np.maximum(after[having], before[lacking] + weight)
            self._tables.append(after)

    @property
    def best(self) -> int:
        return int(self._tables[-1][self._everything])

    def optima(self, count: int | None = None, unsold: int | None = None) -> Iterator[Allocation]:
        """Every best allocation of the unsold items among so many of the first bidders."""
        count = len(self._bids) if count is None else count
        unsold = self._everything if unsold is None else unsold
        if not count:
            yield {}
            return
        (bidder, offers), before = self._bids[count - 1], self._tables[count - 1]
        most = self._tables[count][unsold]
        for bundle, weight in offers.items():
            if bundle & unsold == bundle and before[unsold ^ bundle] + weight == most:
                for rest in self.optima(count - 1, unsold ^ bundle):
                    yield rest | {bidder: bundle}
        if before[unsold] == most:
            yield from self.optima(count - 1, unsold)


@lru_cache(maxsize=1 << 12)
def _sets_with(bundle: int, everything: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    having = np.flatnonzero(np.arange(everything + 1) & bundle == bundle)
    return having, having ^ bundle


def best_revenue(problem: Problem) -> int:
    """Past the reach of brute force this asks HiGHS, which a trial uses only as a last resort."""
    if items_in(problem).bit_length() <= MAX_ITEMS:
        return Oracle(problem).best
    return revenue(problem, make_solver("mip").solve(problem))

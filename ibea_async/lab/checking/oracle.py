"""Winner determination that shares no code with the solver under test, to judge a trial by."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ibea_async.market.model.bundles import Bundle, bundle_of, positions_of
from ibea_async.market.solver import make_solver
from ibea_async.market.solver.problem import Allocation, Problem, items_in, revenue

from .unit_oracle import Counts, UnitOracle, integers_for

MAX_LOTS = 12


def lots_in(problem: Problem) -> list[Bundle]:
    """The items in groups that no bundle divides. Among a few items, each is a lot by itself."""
    items = items_in(problem)
    if items.bit_length() <= MAX_LOTS:
        return [1 << item for item in range(items.bit_length())]
    lots = [items]
    for bundle in {bundle for offers in problem.values() for bundle in offers}:
        lots = [part for lot in lots for part in (lot & bundle, lot & ~bundle) if part]
    return sorted(lots, key=lambda lot: positions_of(lot)[0])


def independent_parts(problem: Problem) -> list[Problem]:
    """The bidders in groups that want no item in common. Among a few items, all are one group."""
    if items_in(problem).bit_length() <= MAX_LOTS:
        return [problem]
    groups: dict[Bundle, list[int]] = {}
    for bidder, offers in problem.items():
        items, bidders = items_in({bidder: offers}), [bidder]
        for wanted in [wanted for wanted in groups if wanted & items or wanted == items]:
            items, bidders = items | wanted, groups.pop(wanted) + bidders
        groups[items] = bidders
    return [{bidder: problem[bidder] for bidder in sorted(group)} for group in groups.values()]


class Oracle:
    """Brute force over sets of lots: the most that the first k bidders earn from each set."""

    lists_optima = True

    def __init__(self, problem: Problem) -> None:
        self._bids, lots = list(problem.items()), lots_in(problem)
        self._lots_of = {
            bundle: bundle_of(k for k, lot in enumerate(lots) if lot & bundle)
            for offers in problem.values()
            for bundle in offers
        }
        self._everything = (1 << len(lots)) - 1
        nothing: NDArray[np.int64] = np.zeros(self._everything + 1, integers_for(problem))
        self._tables = [nothing]
        for _, offers in self._bids:
            before = self._tables[-1]
            after = before.copy()
            for bundle, weight in offers.items():
                having, lacking = _sets_with(self._lots_of[bundle], self._everything)
                after[having] = np.maximum(after[having], before[lacking] + weight)
            self._tables.append(after)

    @property
    def best(self) -> int:
        return int(self._tables[-1][self._everything])

    def optima(self, count: int | None = None, unsold: int | None = None) -> Iterator[Allocation]:
        """Every best allocation of the unsold lots among so many of the first bidders."""
        count = len(self._bids) if count is None else count
        unsold = self._everything if unsold is None else unsold
        if not count:
            yield {}
            return
        (bidder, offers), before = self._bids[count - 1], self._tables[count - 1]
        most = self._tables[count][unsold]
        for bundle, weight in offers.items():
            lots = self._lots_of[bundle]
            if lots & unsold == lots and before[unsold ^ lots] + weight == most:
                for rest in self.optima(count - 1, unsold ^ lots):
                    yield rest | {bidder: bundle}
        if before[unsold] == most:
            yield from self.optima(count - 1, unsold)


@lru_cache(maxsize=1 << 12)
def _sets_with(lots: int, everything: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    having = np.flatnonzero(np.arange(everything + 1) & lots == lots)
    return having, having ^ lots


def oracle_for(problem: Problem, supply: Counts) -> Oracle | UnitOracle:
    return UnitOracle(problem, supply) if supply else Oracle(problem)


def best_revenue(problem: Problem, supply: Counts = ()) -> int:
    """Past the reach of brute force this asks the general solvers, and none of our methods."""
    return sum(
        _best_of(tuple(tuple(o.items()) for o in part.values() if o), supply)
        for part in independent_parts(problem)
    )


@lru_cache(maxsize=1 << 10)
def _best_of(bids: tuple[tuple[tuple[Bundle, int], ...], ...], supply: Counts) -> int:
    """Leaving out one bidder leaves most parts as they were."""
    problem = dict(enumerate(map(dict, bids)))
    if supply:
        return UnitOracle(problem, supply).best
    if len(lots_in(problem)) <= MAX_LOTS:
        return Oracle(problem).best
    return revenue(problem, make_solver("mip").solve(problem))

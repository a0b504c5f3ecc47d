"""Keeps the arrays and the basis in step with a problem that changes a little at a time."""

import numpy as np

from ...model.bundles import Bundle, positions_of
from ..problem import FLOAT_SAFE_WEIGHT, Allocation, Column, Offers, Problem, still_offered
from .arrays import Basis, Experience, Incumbent, Packing
from .branching import BY_LP_BOUND, BY_SEARCH, branch_and_bound

_MAX_ROWS = 2000
_MAX_NODES = 200_000
_FIRST_ROOT_BUDGET = 50_000_000
_STAGES = {BY_LP_BOUND: "lp-bound", BY_SEARCH: "branch-and-bound"}


class Engine:
    def __init__(self) -> None:
        self._stop = np.zeros(1, np.int64)
        self._clear()
        self.optimise({0: {1: 1}}, {})  # Compiles, or loads the cache.
        self._clear()

    def _clear(self) -> None:
        self._offers: dict[int, Offers] = {}
        self._columns: list[Column] = []
        self._place: dict[Column, int] = {}
        self._places_of: dict[int, list[int]] = {}
        self._rows_of: list[list[int]] = []
        self._row: dict[int, int] = {}  # items count from 0 up, bidders from -1 down
        self._common_items: dict[int, Bundle] = {}
        self._previous: Allocation = {}
        self._packing = Packing(
            np.zeros(1, np.uint32), np.zeros(0, np.uint32), np.zeros(0, np.int64)
        )
        self._basis = _slack_basis(0)
        self._experience = Experience(np.zeros((2, 0)), np.array([_FIRST_ROOT_BUDGET], np.int64))

    def interrupt(self) -> None:
        self._stop[0] = 1

    def optimise(self, problem: Problem, start: Allocation) -> tuple[Allocation, str | None]:
        """The best allocation found, and the stage that proved it optimal, if one did."""
        if len(self._columns) > 4 * sum(map(len, problem.values())) + 2000:
            self._clear()
        if not self._load(problem):
            self._clear()
            return start, None
        starts = (still_offered(problem, allocation) for allocation in (start, self._previous))
        places = [[self._place[column] for column in option.items()] for option in starts]
        weights = self._packing.weights
        best = Incumbent(np.zeros(len(weights), np.int64), np.zeros(1, np.int64))
        best.chosen[max(places, key=lambda option: weights[option].sum())] = 1
        best.revenue[0] = best.chosen @ weights
        proof = branch_and_bound(
            self._packing, self._basis, best, _MAX_NODES, self._experience, self._stop
        )
        self._previous = dict(self._columns[place] for place in best.chosen.nonzero()[0].tolist())
        return dict(self._previous), _STAGES.get(proof)

    def _load(self, problem: Problem) -> bool:
        """Apply what changed since the last solve. False if the problem is beyond this engine."""
        known, changes = self._offers, {}
        changed = [bidder for bidder, offers in problem.items() if known.get(bidder) is not offers]
        for bidder in (*changed, *(known.keys() - problem.keys())):
            for bundle in known.pop(bidder, ()):
                changes[self._place[bidder, bundle]] = 0
        for bidder in changed:
            known[bidder] = problem[bidder]
            for bundle, weight in problem[bidder].items():
                place = self._place.get((bidder, bundle))
                changes[self._add_column(bidder, bundle) if place is None else place] = weight
        if len(self._row) > _MAX_ROWS or max(changes.values(), default=0) > FLOAT_SAFE_WEIGHT:
            return False
        if len(self._columns) > len(self._packing.weights):
            self._repack()
        self._packing.weights[list(changes)] = list(changes.values())
        return bool(self._packing.weights.sum(dtype=float) <= FLOAT_SAFE_WEIGHT)

    def _add_column(self, bidder: int, bundle: Bundle) -> int:
        place = self._place[bidder, bundle] = len(self._columns)
        self._columns.append((bidder, bundle))
        self._rows_of.append(
            [self._row.setdefault(i, len(self._row)) for i in positions_of(bundle)]
        )
        siblings = self._places_of.setdefault(bidder, [])
        siblings.append(place)
        # While all of a bidder's bundles share an item, that item's row does the bidder's job.
        self._common_items[bidder] = self._common_items.get(bidder, bundle) & bundle
        if not self._common_items[bidder]:
            joining = [place] if -1 - bidder in self._row else siblings
            row = self._row.setdefault(-1 - bidder, len(self._row))
            for sibling in joining:
                self._rows_of[sibling].append(row)
        return place

    def _repack(self) -> None:
        added = len(self._columns) - len(self._packing.weights)
        weights = np.concatenate((self._packing.weights, np.zeros(added, np.int64)))
        falls = np.hstack((self._experience.falls, np.zeros((2, added))))
        self._experience = self._experience._replace(falls=falls)
        starts = np.cumsum([0, *map(len, self._rows_of)]).astype(np.uint32)
        rows = np.array([row for rows in self._rows_of for row in rows], np.uint32)
        self._packing = Packing(starts, rows, weights)
        if len(self._row) > len(self._basis.variables):
            self._basis = _slack_basis(len(self._row))


def _slack_basis(height: int) -> Basis:
    return Basis(
        np.arange(height, dtype=np.int64), np.eye(height), np.ones(height), np.zeros(1, np.int64)
    )

"""Keeps the arrays and the basis in step with a problem that changes a little at a time."""

from itertools import chain

import numpy as np

from ..attempt import Attempt
from ..cliques import Graph
from ..columns import Columns
from ..effort import Effort
from ..problem import MOST_IN_64_BITS, Bids, Problem, revenue, still_offered
from ..rows import Rows
from .branching import BY_LP_BOUND, BY_SEARCH, branch_and_bound
from .cliques import heaviest_clique
from .structures import Basis, Experience, Incumbent, Ints, Packing

_MAX_ROWS = 2000
_MAX_CLIQUE_NODES = 100_000_000
_FIRST_ROOT_BUDGET = 50_000_000
_FEW_WINNERS = 32
_MOST_ROOT_BUDGET = 10_000_000
_WORK_PER_EFFORT = 500
_FINEST_SCALE = 1 << 14
_STAGES = {BY_LP_BOUND: "lp-bound", BY_SEARCH: "branch-and-bound"}


class Engine:
    def __init__(self, effort: Effort) -> None:
        self._effort = effort
        self.clear(Rows())

    def clear(self, rows: Rows) -> None:
        self._rows, self._columns = rows, Columns(rows)
        self._previous: list[int] = []
        self._packing = self._packed(np.zeros(0, np.int64))
        self._basis = _slack_basis(0)
        root_budget = np.array([_FIRST_ROOT_BUDGET], np.int64)
        self._experience = Experience(np.zeros((2, 0)), root_budget, np.zeros(2, np.int64))

    def load(self) -> None:
        """Compile both searches, or load them from the cache."""
        self.solve(bids := {0: {1: 1}}, attempt := Attempt(Problem(bids), {}))
        self.best_clique(Graph([(0, 1)], [1], [1]), attempt)
        self.clear(Rows())

    def solve(self, bids: Bids, attempt: Attempt) -> str | None:
        """The stage that proved an optimum, if one did. ``bids`` may be thinned."""
        if self._columns.is_outdated(bids, rows := attempt.problem.rows):
            self.clear(rows)
        if not self._load(bids):
            self.clear(rows)
            return None
        weights = self._packing.weights
        places = [self._columns.places(still_offered(bids, attempt.best)), self._previous]
        best = Incumbent(np.zeros(len(weights), np.int64), np.zeros(1, np.int64))
        best.chosen[max(places, key=lambda option: weights[option].sum())] = 1
        best.revenue[0] = best.chosen @ weights
        root_budget, last_work = self._experience.root_budget, self._experience.outcome[0]
        if best.chosen.sum() > _FEW_WINNERS:  # The search at the root then seldom ends.
            root_budget[0] = min(root_budget[0], _MOST_ROOT_BUDGET)
        else:
            root_budget[0] = max(root_budget[0], last_work // 2)
        most_work = int(min(self._effort.left * _WORK_PER_EFFORT, MOST_IN_64_BITS))
        stop, basis = np.frombuffer(self._effort.stop.flag, np.int64), self._basis
        proof = branch_and_bound(self._packing, basis, best, most_work, self._experience, stop)
        self._previous = (best.chosen * weights).nonzero()[0].tolist()
        work, bound = self._experience.outcome.tolist()
        attempt.offer(dict(self._columns.entries[place] for place in self._previous))
        attempt.limit(bound)
        self._effort.spend(work // _WORK_PER_EFFORT + 1, is_done=proof in _STAGES)
        return _STAGES.get(proof)

    def best_clique(self, graph: Graph, attempt: Attempt) -> bool:
        """Solve a dense problem, or say no if that takes too many nodes."""
        count = len(graph.entries)
        width = -(-count // 64) * 8
        # The graph's entries rise in weight, and the compiled search wants them to fall.
        data = b"".join(
            (clash << 8 * width - count).to_bytes(width, "big") for clash in reversed(graph.clashes)
        )
        flags = np.unpackbits(np.frombuffer(data, np.uint8))
        clashes = np.packbits(flags, bitorder="little").view(np.int64).reshape(count, -1)
        weights = np.array(graph.weights[::-1], np.int64)
        earned = revenue(attempt.problem.bids, attempt.best)
        best = Incumbent(np.zeros(count, np.int64), np.array([earned], np.int64))
        nodes = int(min(_MAX_CLIQUE_NODES, 2 * self._effort.left + 2))
        stop = np.frombuffer(self._effort.stop.flag, np.int64)
        left = heaviest_clique(weights, clashes, best, nodes, stop)
        attempt.offer(dict(graph.entries[-1 - k] for k in best.chosen.nonzero()[0].tolist()))
        self._effort.spend((nodes - left) // 2, is_done=left >= 0)
        return left >= 0

    def _load(self, bids: Bids) -> bool:
        """Apply what changed since the last solve. False if the problem is beyond this engine."""
        columns, changes = self._columns, self._columns.update(bids)
        if len(columns.limits) > _MAX_ROWS or max(changes.values(), default=0) > MOST_IN_64_BITS:
            return False
        if len(columns.entries) > len(self._packing.weights):
            self._repack()
        self._packing.weights[list(changes)] = list(changes.values())
        # No row's price passes the heaviest weight, so no sum of prices can overflow.
        heaviest = int(self._packing.weights.max(initial=0))
        room = MOST_IN_64_BITS // (1 + sum(columns.limits) * heaviest)
        self._packing = self._packing._replace(scale=min(room, _FINEST_SCALE))
        return room > 0

    def _repack(self) -> None:
        added = len(self._columns.entries) - len(self._packing.weights)
        weights = np.concatenate((self._packing.weights, np.zeros(added, np.int64)))
        falls = np.hstack((self._experience.falls, np.zeros((2, added))))
        self._experience = self._experience._replace(falls=falls)
        self._packing = self._packed(weights)
        if len(self._columns.limits) > len(self._basis.variables):
            self._basis = _slack_basis(len(self._columns.limits))

    def _packed(self, weights: Ints) -> Packing:
        columns = self._columns
        starts, rows = columns.packed()
        if not self._rows.is_packing:
            rows = rows.repeat(list(chain.from_iterable(columns.amounts)))
            starts = np.cumsum([0, *map(sum, columns.amounts)]).astype(np.uint32)
        return Packing(starts, rows, np.array(columns.limits, np.int64), weights, 1)


def _slack_basis(height: int) -> Basis:
    slacks = np.arange(height, dtype=np.int64)
    return Basis(slacks, np.eye(height), np.ones(height), np.zeros(1, np.int64))

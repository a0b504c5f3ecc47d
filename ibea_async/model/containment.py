"""Which bundles contain which, over many items.

A bidder bids on the same bundles round after round, so the pairs are found once and remembered.
They are facts about integers, so one memory serves every auction in the process.
"""

import threading
from collections.abc import Iterable, Iterator

import numpy as np

from .arrays import Numbers
from .bundles import Bundle
from .lattice import Lattice

_MAX_BUNDLES = 1 << 21
_MAX_PAIRS = 1 << 23


class _TooMany(Exception):
    pass


class _Memory:
    def __init__(self) -> None:
        self.number: dict[Bundle, int] = {}
        self.pairs = np.zeros((2, 0), np.int32)
        """The numbers of a subset, and of a bundle that contains it."""
        self._lattice = Lattice(())

    def numbers_of(self, bundles: list[Bundle]) -> Numbers:
        try:
            return np.fromiter(map(self.number.__getitem__, bundles), np.int32, len(bundles))
        except KeyError:
            self._learn([b for b in dict.fromkeys(bundles) if b not in self.number])
            return self.numbers_of(bundles)

    def _learn(self, fresh: list[Bundle]) -> None:
        known = len(self.number)
        if known + len(fresh) > _MAX_BUNDLES:
            raise _TooMany
        self.number.update(zip(fresh, range(known, known + len(fresh)), strict=True))
        pairs = [*self._within(self._lattice, fresh)] if known else []
        for bundle in fresh:
            self._lattice.add(bundle)
        for bundle in fresh:
            for superset in self._lattice.supersets(bundle):
                pairs += self.number[bundle], self.number[superset]
            self._check_room(len(pairs))
        self.pairs = np.hstack((self.pairs, np.array(pairs, np.int32).reshape(-1, 2).T))

    def _within(self, lattice: Lattice, containers: Iterable[Bundle]) -> Iterator[int]:
        count = 0
        for bundle in containers:
            for subset in lattice.subsets(bundle):
                yield from (self.number[subset], self.number[bundle])
                count += 2
            self._check_room(count)

    def _check_room(self, more: int) -> None:
        if self.pairs.shape[1] + more // 2 > _MAX_PAIRS:
            raise _TooMany


_memory = _Memory()
_lock = threading.Lock()
_too_nested = 1 << 62
"""How many bundles there were, the last time that their pairs alone overflowed the memory."""


def containing_pairs(bundles: Numbers, queries: Numbers) -> tuple[Numbers, Numbers, Numbers] | None:
    """The places of each bundle and each query that contains it, or None if there are too many.

    Equal queries are listed once. The third array gives, for each query, the one that is listed.
    """
    global _memory, _too_nested
    with _lock:
        size = len(bundles) + len(queries)
        while size < _too_nested:
            was_empty = not _memory.number
            try:
                return _pairs(_memory, bundles, queries)
            except _TooMany:
                _memory, _too_nested = _Memory(), size // 2 if was_empty else _too_nested
        return None


def _pairs(memory: _Memory, bundles: Numbers, queries: Numbers) -> tuple[Numbers, Numbers, Numbers]:
    inner = memory.numbers_of(bundles.tolist())
    outer = inner if queries is bundles else memory.numbers_of(queries.tolist())
    places = np.full((2, len(memory.number)), -1, np.int32)
    places[0, inner], places[1, outer] = np.arange(len(inner)), np.arange(len(outer))
    subsets, supersets = places[0, memory.pairs[0]], places[1, memory.pairs[1]]
    is_asked = (subsets >= 0) & (supersets >= 0)
    return subsets[is_asked], supersets[is_asked], places[1, outer]

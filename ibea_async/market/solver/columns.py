"""A problem as a matrix, kept in step as it changes a little at a time."""

from itertools import chain

import numpy as np
from numpy.typing import NDArray

from ..model.bundles import MAX_ITEMS, Bundle, positions_of
from .problem import Allocation, Column, Offers, Problem, entry_count


class Columns:
    """A column for each entry ever seen, and a row for each item and each bidder that needs one."""

    def __init__(self) -> None:
        self.entries: list[Column] = []
        self.rows: list[list[int]] = []
        self.late_rows: list[tuple[int, int]] = []
        """Each column that joined a bidder's row in the last update, with that row."""
        self._offers: dict[int, Offers] = {}
        self._places: dict[int, dict[Bundle, int]] = {}
        self._row: dict[int, int] = {}  # Items from 0 up, then added rows; bidders from -1 down.
        self._common_items: dict[int, Bundle] = {}

    def __len__(self) -> int:
        return len(self.entries)

    @property
    def row_count(self) -> int:
        return len(self._row)

    def is_cluttered(self, problem: Problem) -> bool:
        """Whether most columns are of entries that are gone."""
        return len(self) > 2000 and len(self) > 4 * entry_count(problem) + 2000

    def places(self, allocation: Allocation) -> list[int]:
        return [self._places[bidder][bundle] for bidder, bundle in allocation.items()]

    def places_of(self, bidder: int) -> list[int]:
        """The columns of a bidder's present offers."""
        return [self._places[bidder][bundle] for bundle in self._offers[bidder]]

    def update(self, problem: Problem) -> dict[int, int]:
        """Take the problem, and return the new weight of each column that may have changed."""
        known, self.late_rows = self._offers, []
        changes: dict[int, int] = {}
        changed = [bidder for bidder, offers in problem.items() if known.get(bidder) is not offers]
        for bidder in (*changed, *(known.keys() - problem.keys())):
            for bundle in known.pop(bidder, ()):
                changes[self._places[bidder][bundle]] = 0
        for bidder in changed:
            known[bidder], places = problem[bidder], self._places.setdefault(bidder, {})
            for bundle, weight in problem[bidder].items():
                place = places.get(bundle)
                changes[self._add(bidder, bundle) if place is None else place] = weight
        return changes

    def add_row(self, places: list[int]) -> None:
        """For columns that conflict in pairs, though they have no one item in common."""
        row = self._row[MAX_ITEMS + len(self._row)] = len(self._row)
        for place in places:
            self.rows[place].append(row)

    def packed(self) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
        """Starts and rows: column j is in ``rows[starts[j]:starts[j + 1]]``."""
        starts = np.cumsum([0, *map(len, self.rows)]).astype(np.uint32)
        return starts, np.fromiter(chain.from_iterable(self.rows), np.uint32, starts[-1])

    def _add(self, bidder: int, bundle: Bundle) -> int:
        siblings = self._places[bidder]
        place = siblings[bundle] = len(self.entries)
        self.entries.append((bidder, bundle))
        self.rows.append([self._row.setdefault(i, len(self._row)) for i in positions_of(bundle)])
        # While all of a bidder's bundles share an item, that item's row does the bidder's job.
        self._common_items[bidder] = self._common_items.get(bidder, bundle) & bundle
        if not self._common_items[bidder]:
            joining = [place] if -1 - bidder in self._row else siblings.values()
            row = self._row.setdefault(-1 - bidder, len(self._row))
            for sibling in joining:
                self.rows[sibling].append(row)
                self.late_rows.append((sibling, row))
        return place

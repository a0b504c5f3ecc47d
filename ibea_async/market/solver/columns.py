"""A problem as a matrix, kept in step as it changes a little at a time."""

from itertools import chain

import numpy as np
from numpy.typing import NDArray

from ..model.bundles import Bundle
from .problem import Allocation, Bids, Column, Offers, entry_count
from .rows import Rows


class Columns:
    """A column for each entry ever seen, and a row for each item and each bidder that needs one."""

    def __init__(self, rows: Rows) -> None:
        self.entries: list[Column] = []
        self.rows: list[list[int]] = []
        """Each column's rows, which are numbered here in the order in which they came."""
        self.amounts: list[list[int]] = []
        self.limits: list[int] = []
        self.late_rows: list[tuple[int, int]] = []
        """Each column that joined a bidder's row in the last update, with that row."""
        self._offers: dict[int, Offers] = {}
        self._places: dict[int, dict[Bundle, int]] = {}
        self._sales_rows = rows
        self._numbers: dict[int, int] = {}
        self._common_items: dict[int, Bundle] = {}

    def is_outdated(self, bids: Bids, rows: Rows) -> bool:
        """Whether the rows are others, or most columns are of entries that are gone."""
        is_cluttered = len(self.entries) > 2000 and len(self.entries) > 4 * entry_count(bids) + 2000
        return is_cluttered or (rows is not self._sales_rows and rows != self._sales_rows)

    def places(self, allocation: Allocation) -> list[int]:
        return [self._places[bidder][bundle] for bidder, bundle in allocation.items()]

    def places_of(self, bidder: int) -> list[int]:
        """The columns of a bidder's present offers."""
        return [self._places[bidder][bundle] for bundle in self._offers[bidder]]

    def update(self, bids: Bids) -> dict[int, int]:
        """Take the problem, and return the new weight of each column that may have changed."""
        known, self.late_rows = self._offers, []
        changes: dict[int, int] = {}
        changed = [bidder for bidder, offers in bids.items() if known.get(bidder) is not offers]
        for bidder in (*changed, *(known.keys() - bids.keys())):
            for bundle in known.pop(bidder, ()):
                changes[self._places[bidder][bundle]] = 0
        for bidder in changed:
            known[bidder], places = bids[bidder], self._places.setdefault(bidder, {})
            for bundle, weight in bids[bidder].items():
                place = places.get(bundle)
                changes[self._add(bidder, bundle) if place is None else place] = weight
        return changes

    def add_row(self, places: list[int]) -> None:
        for place in places:
            self.rows[place].append(len(self.limits))
            self.amounts[place].append(1)
        self.limits.append(1)

    def packed(self) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
        """Starts and rows: column j is in ``rows[starts[j]:starts[j + 1]]``."""
        starts = np.cumsum([0, *map(len, self.rows)]).astype(np.uint32)
        return starts, np.fromiter(chain.from_iterable(self.rows), np.uint32, starts[-1])

    def _add(self, bidder: int, bundle: Bundle) -> int:
        siblings = self._places[bidder]
        place = siblings[bundle] = len(self.entries)
        self.entries.append((bidder, bundle))
        *shared, (own, _) = self._sales_rows.used_by(bidder, bundle)
        self.rows.append([self._number(row) for row, _ in shared])
        self.amounts.append([amount for _, amount in shared])
        # While all of a bidder's bundles share a single item, its row does the bidder's job.
        self._common_items[bidder] = self._common_items.get(bidder, bundle) & bundle
        is_needless = self._common_items[bidder] and self._sales_rows.has_single_items
        if own in self._numbers or not is_needless:
            for sibling in [place] if own in self._numbers else siblings.values():
                self.rows[sibling].append(row := self._number(own))
                self.amounts[sibling].append(1)
                self.late_rows.append((sibling, row))
        return place

    def _number(self, row: int) -> int:
        if row not in self._numbers:
            self._numbers[row] = len(self.limits)
            self.limits.append(self._sales_rows.limit(row))
        return self._numbers[row]

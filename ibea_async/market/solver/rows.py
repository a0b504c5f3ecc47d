"""What limits an allocation. Each winning entry uses up some of its *rows*, which have limits."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from attrs import frozen

from ..model.bundles import Bundle
from ..model.supply import ONE_OF_EACH, Supply, supply_of
from ..model.terms import Terms

Use = tuple[tuple[int, int], ...]
"""The rows that an entry uses if it wins, each with an amount."""


@frozen
class Rows:
    """A sale's rows: one for each item, numbered from 0 up, and each bidder, from -1 down."""

    supply: Supply = ONE_OF_EACH

    @classmethod
    def of(cls, terms: Terms) -> "Rows":
        return cls(supply_of(terms.supply))

    @property
    def is_packing(self) -> bool:
        """Whether two entries fit together unless they share an item or a bidder."""
        return not self.supply.has_units

    def used_by(self, bidder: int, bundle: Bundle) -> Use:
        """The bidder's own row comes last."""
        return (*self.supply.quantities(bundle), (-1 - bidder, 1))

    def limit(self, row: int) -> int:
        return 1 if row < 0 else self.supply.count_of(row)

    def allow(self, allocation: Mapping[int, Bundle]) -> bool:
        return self.supply.fit_together(allocation.values())


class Row(NamedTuple):
    """One row written out: entries by their places, how much each takes, and how much there is."""

    places: list[int]
    amounts: list[int]
    limit: int


def written_out(
    uses: Iterable[Iterable[tuple[int, int]]], limit: Callable[[int], int]
) -> dict[int, Row]:
    """Each row that any of these entries uses."""
    rows: dict[int, Row] = {}
    for place, use in enumerate(uses):
        for number, amount in use:
            if (row := rows.get(number)) is None:
                row = rows[number] = Row([], [], limit(number))
            row.places.append(place)
            row.amounts.append(amount)
    return rows

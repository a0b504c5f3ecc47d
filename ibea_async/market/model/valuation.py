"""What may be asked of one bidder's values, whatever form they were given in."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

from .errors import InputError
from .items import key_of
from .optimiser import Optimiser
from .seating import TierSizes
from .terms import Terms

Values = Mapping[Any, Decimal]
"""One bidder's values in money. A bundle is worth its best listed subset.

A key is a frozenset of item names. If it has several units of an item, it is instead a sorted tuple
that names the item once for each.
"""


class Valuation:
    """The answers for a plain table, of which one bundle can win. Other forms give their own.

    Ask these questions where they will do. Another form's ``table`` may be too large to make.
    """

    def __init__(self, table: Values) -> None:
        self.table = table

    @property
    def groups(self) -> Sequence[Values]:
        """The bids as they were listed, in groups of which one can win."""
        return [self.table]

    @property
    def tier_sizes(self) -> TierSizes:
        return ((1, 0),)

    @property
    def is_empty(self) -> bool:
        return not any(self.groups)

    def amounts(self) -> Iterable[Decimal]:
        """Each value that an auction's prices may have to match."""
        return self.table.values()

    def highest(self) -> Decimal:
        """The value of the best bid."""
        return max(self.amounts(), default=Decimal(0))

    def amount_for(self, items: Iterable[str], buy: bool) -> Decimal:
        """In a tender, what is listed for just these items, or else the least for more."""
        bundle, listed = key_of(tuple(items)), self.table.items()
        if not buy:
            return max((value for b, value in listed if key_of(b) <= bundle), default=Decimal(0))
        if bundle in self.table:
            return self.table[bundle]
        around = (cost for b, cost in listed if key_of(b) >= bundle)
        return min(around, default=Decimal(0)) if bundle else Decimal(0)

    def multiplied_out(self, terms: Terms) -> Values:
        """As a table of which one bundle can win, for a sale on these terms."""
        return self.table

    def bound_on_bundles(self) -> int:
        """At most how many bundles multiplying out would make. A plain table needs none made."""
        return 0

    def net(self, terms: Terms) -> "Valuation":
        """These values as `Terms.net` leaves them."""
        return Valuation(terms.net(self.table)) if terms.reserves else self


def valuation_of(values: Values) -> Valuation:
    if isinstance(values, Optimiser):
        raise InputError(
            "a bidder has an Optimiser, and this needs a table of all its values: "
            "run(instance, exact=True) reaches the Vickrey outcome without one"
        )
    return values if isinstance(values, Valuation) else Valuation(values)

"""What every bidder knows about an auction."""

from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from functools import cached_property

from attrs import frozen

from .bundles import Bundle, bundle_of, positions_of
from .errors import InputError
from .money import times, to_decimal
from .text import quoted


@frozen
class Terms:
    """The items on sale, the price step, and whether bidders are asked to use no slack."""

    items: tuple[str, ...]
    increment: Decimal
    exact: bool = False

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {item: position for position, item in enumerate(self.items)}

    def bundle(self, items: Iterable[str]) -> Bundle:
        """The bundle of these named items."""
        try:
            return bundle_of(self._positions[item] for item in items)
        except KeyError as error:
            raise InputError(f"the item {quoted(error.args[0])} is not on sale") from None

    def names(self, bundle: Bundle) -> tuple[str, ...]:
        """The names of a bundle's items."""
        return tuple(self.items[position] for position in positions_of(bundle))

    def amount(self, increments: int | Fraction) -> Decimal:
        """A price in increments, as money."""
        if type(increments) is int:
            return times(self.increment, increments)
        return to_decimal(increments * Fraction(self.increment))

"""What every bidder knows about an auction."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import cached_property, reduce
from operator import or_

from attrs import frozen

from ..support.text import quoted
from .bundles import Bundle, positions_of
from .errors import InputError
from .money import EXACT, plain, times, to_decimal


@frozen
class Terms:
    """The items on sale, the price step, and whether bidders are asked to use no slack.

    ``reserves`` has one amount for each item, or is empty. The auction runs on what is bid above
    them, so a price in increments leaves them out.
    """

    items: tuple[str, ...]
    increment: Decimal
    exact: bool = False
    reserves: tuple[Decimal, ...] = ()

    @cached_property
    def _bits(self) -> dict[str, Bundle]:
        return {item: 1 << position for position, item in enumerate(self.items)}

    def bundle(self, items: Iterable[str]) -> Bundle:
        """The bundle of these named items."""
        try:
            return reduce(or_, map(self._bits.__getitem__, items), 0)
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

    def reserve(self, bundle: Bundle) -> Decimal:
        """The sum of the reserves on a bundle's items."""
        if not self.reserves:
            return Decimal(0)
        return reduce(EXACT.add, map(self.reserves.__getitem__, positions_of(bundle)), Decimal(0))

    def price(self, bundle: Bundle, increments: int | Fraction) -> Decimal:
        """What a bundle costs in full at a price in increments."""
        amount = self.amount(increments)
        return plain(EXACT.add(amount, self.reserve(bundle))) if self.reserves else amount

    def net(self, values: Mapping[frozenset[str], Decimal]) -> Mapping[frozenset[str], Decimal]:
        """Values less their bundles' reserves, without the bundles that are worth less."""
        if not self.reserves:
            return values
        rests = ((b, EXACT.subtract(v, self.reserve(self.bundle(b)))) for b, v in values.items())
        return {bundle: rest for bundle, rest in rests if rest >= 0}

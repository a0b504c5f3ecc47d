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
    """What every bidder knows about an auction, and the way between its units and yours.

    Inside an auction, a bundle is an int whose bit k stands for item k. A price is a whole number
    of increments above the bundle's reserves.

    Attributes:
        items: The names of the items, in the order of their bits.
        increment: The price step, in money.
        exact: Whether bidders are asked to bid only on their very best bundles, and not on all
            within an increment of the best.
        reserves: Each item's reserve in money, in the same order. It is empty if there are none.
        requires_jumps: Whether the increment is too fine for single steps, so that each quote with
            headroom must be answered with a jump.
    """

    items: tuple[str, ...]
    increment: Decimal
    exact: bool = False
    reserves: tuple[Decimal, ...] = ()
    requires_jumps: bool = False

    @cached_property
    def _bits(self) -> dict[str, Bundle]:
        return {item: 1 << position for position, item in enumerate(self.items)}

    def bundle(self, items: Iterable[str]) -> Bundle:
        """The bundle of these named ``items``.

        Raises:
            InputError: If an item is not on sale.
        """
        try:
            return reduce(or_, map(self._bits.__getitem__, items), 0)
        except KeyError as error:
            raise InputError(f"the item {quoted(error.args[0])} is not on sale") from None

    def names(self, bundle: Bundle) -> tuple[str, ...]:
        """The names of the items in ``bundle``."""
        return tuple(self.items[position] for position in positions_of(bundle))

    def amount(self, increments: int | Fraction) -> Decimal:
        """So many ``increments`` as money, with no reserve added."""
        if type(increments) is int:
            return times(self.increment, increments)
        return to_decimal(increments * Fraction(self.increment))

    def reserve(self, bundle: Bundle) -> Decimal:
        """The sum of the reserves on the items in ``bundle``, in money."""
        if not self.reserves:
            return Decimal(0)
        return reduce(EXACT.add, map(self.reserves.__getitem__, positions_of(bundle)), Decimal(0))

    def price(self, bundle: Bundle, increments: int | Fraction) -> Decimal:
        """What ``bundle`` costs in money at a price of ``increments``, with its reserves added."""
        amount = self.amount(increments)
        return plain(EXACT.add(amount, self.reserve(bundle))) if self.reserves else amount

    def net(self, values: Mapping[frozenset[str], Decimal]) -> Mapping[frozenset[str], Decimal]:
        """These ``values`` less their reserves, in money, without any that would be negative."""
        if not self.reserves:
            return values
        rests = ((b, EXACT.subtract(v, self.reserve(self.bundle(b)))) for b, v in values.items())
        return {bundle: rest for bundle, rest in rests if rest >= 0}

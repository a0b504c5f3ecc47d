"""What every bidder knows about an auction."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cached_property, reduce
from operator import or_
from typing import Any

from attrs import field, frozen

from ibea_async.support.text import quoted

from .bundles import Bundle, positions_of
from .errors import InputError
from .items import key_of, spelled, with_counts_read
from .money import EXACT, plain, times, to_decimal
from .supply import supply_of
from .words import words_for

_RESERVES_KEPT = 1 << 14


@frozen
class Terms:
    """What every bidder knows about an auction, and the way between its units and yours.

    Inside an auction, a bundle is an int with a bit for each unit on sale. With one of each item,
    bit k stands for item k. A price is a whole number of increments above the bundle's reserves.

    In a *tender* the auctioneer buys. The reserves are then its maximum prices, and a price is a
    whole number of increments under them. So a bidder bids as in any sale, on what it saves the
    buyer. `price`, `net` and `gross` go between that and money in either direction.

    Attributes:
        items: The names of the items, in the order of their bits.
        increment: One price rise, in money.
        exact: Whether bidders are asked to bid only on their very best bundles, and not on all
            within an increment of the best.
        reserves: Each item's reserve in money for one unit, in the same order. It is empty if there
            are none.
        requires_jumps: Whether the increment is too fine for single steps, so that each quote with
            headroom must be answered with a jump.
        supply: How many units there are of each item, in the same order. It is empty if there is
            one of each. An item's units have neighbouring bits, and a bundle has the first of them.
        buy: Whether this is a tender. Then ``supply`` is what the buyer needs.
        overlap: Whether the buyer may accept bundles that overlap, and pay for each in full.
        allows_seats: Whether a bidder may take a seat for each group of its OR bids, as `Bid`
            explains. That needs personal prices. It is set once the auction has been made.
        allows_probes: Likewise, whether a bidder may list only a few bundles and answer each
            `Probe`. That needs personal prices and Vickrey payments.
    """

    items: tuple[str, ...]
    increment: Decimal
    exact: bool = False
    reserves: tuple[Decimal, ...] = ()
    requires_jumps: bool = False
    supply: tuple[int, ...] = ()
    buy: bool = False
    overlap: bool = False
    allows_seats: bool = field(default=False, eq=False, repr=False)
    allows_probes: bool = field(default=False, eq=False, repr=False)

    @cached_property
    def _reserves_by_bundle(self) -> dict[Bundle, Decimal]:
        return {}

    @cached_property
    def _bits(self) -> dict[str, Bundle]:
        return {item: 1 << position for position, item in enumerate(self.items)}

    @cached_property
    def _places(self) -> dict[str, int]:
        return {item: place for place, item in enumerate(self.items)}

    @cached_property
    def _item_at(self) -> Sequence[int]:
        """For each bit, the place of its item."""
        counts = self.supply or [1] * len(self.items)
        return [place for place, count in enumerate(counts) for _ in range(count)]

    def bundle(self, items: Iterable[str]) -> Bundle:
        """The bundle of these named ``items``.

        Where there are several units, name an item once for each, or with a count, as in ``2×A``.

        Raises:
            InputError: If an item is not on sale, or not in that quantity.
        """
        try:
            if self.supply:
                return self._bundle_of_units(items)
            return reduce(or_, map(self._bits.__getitem__, items), 0)
        except KeyError as error:
            raise self._error(f"the item {quoted(error.args[0])} is not on sale") from None

    def _error(self, cause: str) -> InputError:
        return InputError(words_for(self.buy).reworded(cause))

    def _bundle_of_units(self, items: Iterable[str]) -> Bundle:
        places, counts = self._places, Counter(items)
        if not counts.keys() <= places.keys():
            counts = Counter(with_counts_read(counts.elements(), places))
        for item, count in counts.items():
            if count > (most := self.supply[places[item]]):
                raise self._error(f"{count} of {quoted(item)} is more than the supply of {most}")
        return supply_of(self.supply).bundle([(places[item], n) for item, n in counts.items()])

    def names(self, bundle: Bundle) -> tuple[str, ...]:
        """The names of the items in ``bundle``, each once for each unit."""
        return tuple(self.items[self._item_at[position]] for position in positions_of(bundle))

    def key(self, bundle: Bundle) -> frozenset[str] | tuple[str, ...]:
        """What stands for ``bundle`` in a bidder's `Values`.

        That is a frozenset of names, or a sorted tuple if it has several units of some item.
        """
        return key_of(self.names(bundle))

    def describe(self, bundle: Bundle) -> str:
        """``bundle`` as people read it, like ``2×A+B``. Pass it through `printable` to show it."""
        return spelled(self.names(bundle))

    def amount(self, increments: int | Fraction) -> Decimal:
        """So many ``increments`` as money, with no reserve added."""
        if type(increments) is int:
            return times(self.increment, increments)
        return to_decimal(increments * Fraction(self.increment))

    def reserve(self, bundle: Bundle) -> Decimal:
        """The sum of the reserves on the items in ``bundle``, in money."""
        if not self.reserves:
            return Decimal(0)
        if (found := (known := self._reserves_by_bundle).get(bundle)) is None:
            amounts = (self.reserves[self._item_at[position]] for position in positions_of(bundle))
            found = reduce(EXACT.add, amounts, Decimal(0))
            if len(known) < _RESERVES_KEPT:
                known[bundle] = found
        return found

    def price(self, bundle: Bundle, increments: int | Fraction) -> Decimal:
        """What ``bundle`` costs in money at a price of ``increments``, with its reserves."""
        amount = self.amount(increments)
        return plain(self.gross(bundle, amount)) if self.reserves else amount

    def gross(self, bundle: Bundle, net: Decimal) -> Decimal:
        """The money for ``bundle`` that is ``net`` over its reserves, or in a tender under."""
        return (EXACT.subtract if self.buy else EXACT.add)(self.reserve(bundle), net)

    def net_of(self, bundle: Bundle, amount: Decimal) -> Decimal:
        """How far ``amount`` is over the reserves of ``bundle``, or in a tender under them."""
        reserve = self.reserve(bundle)
        return EXACT.subtract(reserve, amount) if self.buy else EXACT.subtract(amount, reserve)

    def net(self, values: Mapping[Any, Decimal]) -> Mapping[Any, Decimal]:
        """These ``values`` as `net_of` makes them, without any that would be negative."""
        if not self.reserves:
            return values
        rests = ((b, self.net_of(self.bundle(b), v)) for b, v in values.items())
        return {bundle: rest for bundle, rest in rests if rest >= 0}


def unit_count(terms: Terms) -> int:
    """How many units are on sale in all, which is how many bits a bundle can have."""
    return sum(terms.supply) or len(terms.items)


def all_units(terms: Terms) -> Bundle:
    """The bundle of everything that is on sale."""
    return (1 << unit_count(terms)) - 1


def headline_total(terms: Terms, bundles: Iterable[Bundle], increments: int) -> Decimal:
    """The revenue of an allocation. In a tender it is the total cost, with what is unbought."""
    counted = all_units(terms) if terms.buy else supply_of(terms.supply).together(bundles)
    return terms.price(counted, increments)

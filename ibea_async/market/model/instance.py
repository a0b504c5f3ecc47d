"""Bidders' private values."""

import statistics
import warnings
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from typing import Any, get_args

from attrs import evolve, field, frozen

from ibea_async.support.text import quoted

from .bundles import MAX_ITEMS
from .choices import Language
from .errors import InputError, InputWarning, NoSupply, TooManyItems
from .items import Items, Units, key_of, with_counts_read
from .money import Amount, parse_amount
from .or_bids import OrBids
from .terms import Terms
from .valuation import Valuation, valuation_of
from .valuation import Values as Values


@frozen
class Instance:
    """What is on sale, and what it is worth to each bidder. Amounts are money, as `Decimal`.

    Make one with `Instance.of` or `read_instance`, which check their input, as the constructor
    does not.

    Attributes:
        items: The names of the items.
        bidders: Each bidder's `Values` by its name: a value for each bundle that it lists. Any
            bundle is worth as much as its best listed subset, so values do not add up. A bidder
            with OR bids lists each bundle that they add up to, once its values are first read.
        reserves: The least that one unit of an item sells for, for each item that has a reserve.
        supply: The number of units of each item of which there is more than one.
    """

    items: tuple[str, ...]
    bidders: Mapping[str, Values]
    reserves: Mapping[str, Decimal] = field(factory=dict)
    supply: Mapping[str, int] = field(factory=dict)

    @classmethod
    def of(
        cls,
        bidders: Mapping[str, Mapping[Any, Amount]],
        items: Iterable[str] | None = None,
        reserves: Mapping[str, Amount] | Amount | None = None,
        *,
        supply: Mapping[str, int] | None = None,
        language: Language = "xor",
    ) -> "Instance":
        """Build an instance from plain data, like ``{"Ann": {"A": 30, "A+B": "42.5"}}``.

        Args:
            bidders: ``{bidder: {bundle: value}}``. A bundle is a collection of item names, or one
                string like ``"A + B"``, which is read as it would be in a file. Other signs
                join items there too, so a name with any goes in a tuple, or in ``items``.
                A value is money, as an int, a str or a `Decimal`. A bundle
                that is listed twice keeps its higher value. For several units, name an item once
                for each, or write ``"2×A + B"``.
            items: All the items, in order. By default they are those that the bundles name.
            reserves: An amount for each item named, or one amount for every item.
            supply: The number of units of each item named. There is one of any other.
            language: With ``"xor"`` a bidder wins at most one of its bundles. With ``"or"`` it may
                win any that can be sold together, and their values add up.

        Raises:
            InputError: If an amount is a float, negative or over 10^18, a name is empty or too
                long, an item is not among ``items``, a bundle has more of an item than its supply,
                or there are over 4,096 units of all the items together.
        """
        if language not in get_args(Language):
            raise InputError(f"language cannot be {quoted(language)}: choose from xor, or")
        builder = InstanceBuilder(items, supply)
        in_text = builder.read_texts([bundle for values in bidders.values() for bundle in values])
        for name, values in bidders.items():
            builder.add_bidder(name)
            for number, (bundle, value) in enumerate(values.items()):
                units = in_text[bundle] if isinstance(bundle, str) else bundle
                builder.add(name, units, value, group=number if language == "or" else None)
        sale = builder.build()
        for item in sale.items:
            if item != item.strip() and builder.has_item(item.strip()):
                cause = f"the items {quoted(item.strip())} and {quoted(item)} are taken as two"
                warnings.warn(cause, InputWarning, stacklevel=2)
        return sale if reserves is None else sale.with_reserves(reserves)

    def with_reserves(
        self, reserves: Mapping[str, Amount] | Amount, what: str = "a reserve"
    ) -> "Instance":
        """A copy of this instance with new reserves.

        Args:
            reserves: Money for each item named, or one amount for every item. Other items keep
                their reserves, and 0 removes one.
            what: What an error message calls these amounts.

        Raises:
            InputError: If an item is not on sale, or an amount cannot be used.
        """
        given = reserves if isinstance(reserves, Mapping) else dict.fromkeys(self.items, reserves)
        for item in given.keys() - set(self.items):
            raise InputError(f"there is {what} on {quoted(item)}, which is not on sale")
        amounts = {**self.reserves, **{item: parse_amount(raw) for item, raw in given.items()}}
        return evolve(self, reserves={i: amounts[i] for i in self.items if amounts.get(i)})

    def terms(self, increment: Decimal, exact: bool = False) -> Terms:
        """The `Terms` of a sale of these items, with this ``increment`` and ``exact``."""
        reserves = [self.reserves.get(item, Decimal(0)) for item in self.items]
        has_units = max(self.supply.values(), default=1) > 1
        counts = tuple(self.supply.get(item, 1) for item in self.items) if has_units else ()
        return Terms(self.items, increment, exact, tuple(reserves) * any(reserves), supply=counts)

    def net(self) -> "Instance":
        """This instance with its reserves taken off the values, as `Terms.net` does it."""
        if not self.reserves:
            return self
        terms = self.terms(Decimal(1))
        tables = {name: own.net(terms).table for name, own in valuations(self).items()}
        return Instance(self.items, tables, supply=self.supply)

    def listed_values(self) -> Iterator[Decimal]:
        """Every value that any bidder lists."""
        for own in valuations(self).values():
            yield from own.amounts()

    def median_value(self) -> Fraction:
        """The median of the positive listed values, or 0 if there are none."""
        positive = sorted(value for value in self.listed_values() if value)
        middle = positive[(len(positive) - 1) // 2 : len(positive) // 2 + 1]
        return statistics.mean(map(Fraction, middle)) if positive else Fraction(0)

    def welfare(self, allocation: Mapping[str, Iterable[str]]) -> Fraction:
        """The total value, in money, of an ``allocation`` given as ``{bidder: item names}``."""
        worth = (
            valuation_of(self.bidders[name]).value_of(items) for name, items in allocation.items()
        )
        return sum(map(Fraction, worth), Fraction(0))


def valuations(instance: Instance) -> dict[str, Valuation]:
    return {name: valuation_of(values) for name, values in instance.bidders.items()}


def has_values(instance: Instance) -> bool:
    return not all(own.is_empty for own in valuations(instance).values())


MAX_NAME_LENGTH = 200


def checked_name(name: str, role: str) -> str:
    if name is not None and not isinstance(name, str):
        raise InputError(f"{role} has no name: {quoted(name)} is not text")
    if not (name and name.strip()):
        raise InputError(f"{role} has no name")
    if len(name) > MAX_NAME_LENGTH:
        raise InputError(f"the name {quoted(name)} is over {MAX_NAME_LENGTH} characters long")
    if not name.isascii() and any("\ud800" <= char <= "\udfff" for char in name):
        raise InputError(f"the name {quoted(name)} is not valid Unicode")
    return name


def parse_supply(item: str, raw: object) -> int:
    """A number of units, which may be written as ``3`` or as ``3.0``."""
    with suppress(InputError):
        if (count := parse_amount(raw)) >= 1 and count == int(count):
            return int(count)
    raise InputError(
        f"the supply of {quoted(item)} must be a whole number from 1 up, and not {quoted(raw)}"
    )


class InstanceBuilder:
    """Collects listed values, with the checks that every source of them needs.

    An item that has a supply is on sale, whether or not anyone bids on it.
    """

    def __init__(
        self, items: Iterable[str] | None = None, supply: Mapping[str, object] | None = None
    ) -> None:
        self._items: dict[str, None] = {}
        self._bidders: dict[str, dict[Hashable, dict[Items, Decimal]]] = {}
        """Each bidder's bids by their group."""
        self._items_are_fixed = items is not None
        self._supply = {item: parse_supply(item, raw) for item, raw in (supply or {}).items()}
        self._extra_units = sum(self._supply.values()) - len(self._supply)
        for item in items or ():
            self.add_item(item)
        for item in self._supply:
            if self._items_are_fixed and item not in self._items:
                raise InputError(f"there is a supply of {quoted(item)}, which is not on sale")
            self.add_item(item)

    def add_item(self, item: str) -> None:
        self._items[checked_name(item, "an item")] = None
        if len(self._items) > MAX_ITEMS:
            raise TooManyItems
        if len(self._items) + self._extra_units > MAX_ITEMS:
            raise TooManyItems(f"there are more than {MAX_ITEMS} units of all the items together")

    def has_item(self, item: str) -> bool:
        return item in self._items

    def read_texts(self, bundles: Collection[object]) -> dict[str, list[str]]:
        """The units in each of the ``bundles`` that is text, read just as in a file."""
        if not (texts := [bundle for bundle in bundles if isinstance(bundle, str)]):
            return {}
        from .bundle_text.reader import BundleReader, units_of_bundle

        def warn(guess: str) -> None:
            remedy = "put a name in a tuple, or in items, to keep it whole"
            warnings.warn(f"{guess}; {remedy}", InputWarning, stacklevel=4)

        reader = BundleReader(self._items if self._items_are_fixed else None, whole=self._supply)
        if len(texts) < len(bundles):  # As with a file's lists, spaces then join nothing.
            reader.names_in(())
        names = {text: reader.names_in(text) for text in texts}
        units_of = reader.settled(self._supply, warn)
        for text, found in () if self._items_are_fixed else names.items():
            is_by_plus = found == [part.strip() for part in text.split("+")]
            if not (is_by_plus or all(name in names or name in self._supply for name in found)):
                parts = (name if isinstance(name, str) else name.item for name in found)
                warn(f"{quoted(text)} is taken to be {' + '.join(map(quoted, parts))}")
                break
        return {text: units_of_bundle(found, units_of) for text, found in names.items()}

    def add_bidder(self, name: str) -> None:
        if name not in self._bidders:
            self._bidders[checked_name(name, "a bidder")] = {}

    def add(self, bidder: str, items: Iterable[str], value: object, group: Hashable = None) -> bool:
        """A bundle repeated in a group keeps its highest value. Says whether it had another.

        A bidder wins at most one bid of each ``group``. ``items`` may have counts, as in ``2×A``.
        """
        amount, listed = parse_amount(value), list(items)
        if self._supply:
            known = self._items if self._items_are_fixed else ()
            listed = with_counts_read(listed, self._supply, known)
        if isinstance(bundle := key_of(listed), Units):
            self._check_quantities(bundle)
        for item in listed:
            if item not in self._items:
                if self._items_are_fixed:
                    raise InputError(f"unknown item {quoted(item)}")
                self.add_item(item)
        self.add_bidder(bidder)
        if listed:
            values = self._bidders[bidder].setdefault(group, {})
            earlier = values.setdefault(bundle, amount)
            if amount > earlier:
                values[bundle] = amount
            return amount != earlier
        if amount:
            raise InputError(f"bidder {quoted(bidder)} has a value for a bundle with no items")
        return False

    def _check_quantities(self, bundle: Units) -> None:
        for item, count in Counter(bundle).items():
            if count > 1 and item not in self._supply:
                raise NoSupply(f"a bundle has {count} of {quoted(item)}", item)
            if count > (most := self._supply.get(item, 1)):
                raise InputError(
                    f"a bundle has {count} of {quoted(item)}, and the supply is only {most}"
                )

    def build(self) -> Instance:
        supply = {item: count for item, count in self._supply.items() if count > 1}
        sale = Instance(tuple(self._items), {}, supply=supply)
        terms, tables = sale.terms(Decimal(1)), dict[str, Values]()
        for name, by_group in self._bidders.items():
            groups = list(by_group.values()) or [{}]
            tables[name] = groups[0] if len(groups) == 1 else OrBids(name, groups, terms)
        return evolve(sale, bidders=tables)


def require_instance(given: object) -> None:
    """A file's name is the usual slip."""
    if not isinstance(given, Instance):
        raise TypeError("expected an Instance: see read_instance and Instance.of")

"""Bidders' private values."""

import statistics
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from attrs import evolve, field, frozen

from ..support.text import quoted
from .bundles import MAX_ITEMS
from .errors import InputError
from .money import Amount, parse_amount
from .terms import Terms

Values = Mapping[frozenset[str], Decimal]
"""One bidder's values in money, by sets of item names. A bundle is worth its best listed subset."""


def value_of(values: Values, items: Iterable[str]) -> Decimal:
    owned = frozenset(items)
    return max((value for bundle, value in values.items() if bundle <= owned), default=Decimal(0))


@frozen
class Instance:
    """What is on sale, and what it is worth to each bidder. Amounts are money, as `Decimal`.

    Make one with `Instance.of` or `read_instance`, which check their input, as the constructor
    does not.

    Attributes:
        items: The names of the items. There is one of each.
        bidders: Each bidder's `Values` by its name: a value for each frozenset of items that it
            lists. Any bundle is worth as much as its best listed subset, so values do not add up.
        reserves: The least that an item sells for, for each item that has a reserve.
    """

    items: tuple[str, ...]
    bidders: Mapping[str, Values]
    reserves: Mapping[str, Decimal] = field(factory=dict)

    @classmethod
    def of(
        cls,
        bidders: Mapping[str, Mapping[Any, Amount]],
        items: Iterable[str] | None = None,
        reserves: Mapping[str, Amount] | Amount | None = None,
    ) -> "Instance":
        """Build an instance from plain data, like ``{"Ann": {"A": 30, "A+B": "42.5"}}``.

        Args:
            bidders: ``{bidder: {bundle: value}}``. A bundle is a collection of item names, or one
                string like ``"A+B"``. A value is money, as an int, a str or a `Decimal`. A bundle
                that is listed twice keeps its higher value.
            items: All the items, in order. By default they are those that the bundles name.
            reserves: An amount for each item named, or one amount for every item.

        Raises:
            InputError: If an amount is a float, negative or over 10^18, a name is empty or too
                long, an item is not among ``items``, or there are over 4,096 items.
        """
        builder = InstanceBuilder(items)
        for name, values in bidders.items():
            builder.add_bidder(name)
            for bundle, value in values.items():
                builder.add(name, bundle.split("+") if isinstance(bundle, str) else bundle, value)
        return builder.build() if reserves is None else builder.build().with_reserves(reserves)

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
        return Terms(self.items, increment, exact, tuple(reserves) if any(reserves) else ())

    def net(self) -> "Instance":
        """This instance with its reserves taken off the values, as `Terms.net` does it."""
        if not self.reserves:
            return self
        net = self.terms(Decimal(1)).net
        return Instance(self.items, {name: net(values) for name, values in self.bidders.items()})

    def listed_values(self) -> Iterator[Decimal]:
        """Every value that any bidder lists."""
        for values in self.bidders.values():
            yield from values.values()

    def median_value(self) -> Fraction:
        """The median of the positive listed values, or 0 if there are none."""
        positive = sorted(value for value in self.listed_values() if value)
        middle = positive[(len(positive) - 1) // 2 : len(positive) // 2 + 1]
        return statistics.mean(map(Fraction, middle)) if positive else Fraction(0)

    def welfare(self, allocation: Mapping[str, Iterable[str]]) -> Fraction:
        """The total value, in money, of an ``allocation`` given as ``{bidder: item names}``."""
        worth = (value_of(self.bidders[name], items) for name, items in allocation.items())
        return sum(map(Fraction, worth), Fraction(0))


MAX_NAME_LENGTH = 200


def checked_name(name: str, role: str) -> str:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"{role} has no name")
    if len(name) > MAX_NAME_LENGTH:
        raise InputError(f"the name {quoted(name)} is over {MAX_NAME_LENGTH} characters long")
    if not name.isascii() and any("\ud800" <= char <= "\udfff" for char in name):
        raise InputError(f"the name {quoted(name)} is not valid Unicode")
    return name


class TooManyItems(InputError):
    """The fault of a whole file, and not of one bid."""

    def __init__(self, cause: str = f"there are more than {MAX_ITEMS} items") -> None:
        super().__init__(cause)


class InstanceBuilder:
    """Collects listed values, with the checks that every source of them needs."""

    def __init__(self, items: Iterable[str] | None = None) -> None:
        self._items: dict[str, None] = {}
        self._bidders: dict[str, dict[frozenset[str], Decimal]] = {}
        self._items_are_fixed = items is not None
        for item in items or ():
            self.add_item(item)

    def add_item(self, item: str) -> None:
        self._items[checked_name(item, "an item")] = None
        if len(self._items) > MAX_ITEMS:
            raise TooManyItems

    def has_item(self, item: str) -> bool:
        return item in self._items

    def add_bidder(self, name: str) -> None:
        if name not in self._bidders:
            self._bidders[checked_name(name, "a bidder")] = {}

    def add(self, bidder: str, items: Iterable[str], value: object) -> bool:
        """A repeated bundle keeps its highest value. Says whether it had another."""
        amount = parse_amount(value)
        listed = list(items)
        for item in listed:
            if item not in self._items:
                if self._items_are_fixed:
                    raise InputError(f"unknown item {quoted(item)}")
                self.add_item(item)
        self.add_bidder(bidder)
        if listed:
            values, bundle = self._bidders[bidder], frozenset(listed)
            earlier = values.setdefault(bundle, amount)
            if amount > earlier:
                values[bundle] = amount
            return amount != earlier
        if amount:
            raise InputError(f"bidder {quoted(bidder)} has a value for a bundle with no items")
        return False

    def build(self) -> Instance:
        return Instance(tuple(self._items), self._bidders)


def require_instance(given: object) -> None:
    """A file's name is the usual slip."""
    if not isinstance(given, Instance):
        raise TypeError("expected an Instance: see read_instance and Instance.of")

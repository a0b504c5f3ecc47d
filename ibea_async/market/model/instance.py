"""Bidders' private values."""

import statistics
import warnings
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, get_args

from attrs import evolve, field, frozen

from ibea_async.support.text import quoted, some_names

from .bundles import MAX_ITEMS
from .choices import Language
from .errors import InputError, InputWarning, NoSupply, TooManyItems
from .items import Items, Units, key_of, with_counts_read
from .limits import Limit, checked_limits, whole
from .listed_bids import listed_bids
from .money import Amount, parse_amount
from .optimiser import Optimiser
from .or_bids import Group, OrBids
from .seating import MAX_SEATS, MAX_TIERS
from .terms import Terms
from .valuation import Valuation, valuation_of
from .valuation import Values as Values
from .words import errors_reworded, words_for

FEW_TO_MULTIPLY = 4096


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
            One that was given an `Optimiser` has that here, in place of any values.
        reserves: The least that one unit of an item sells for, for each item that has a reserve.
        supply: The number of units of each item of which there is more than one.
        limits: The limits on who may win what. ``str()`` describes each.
        buy: Whether this is a *tender*, in which the bidders supply the items. Their amounts are
            then costs, ``reserves`` are the buyer's maximum prices, and ``supply`` is its need.
        overlap: Whether the buyer may accept bundles that overlap, and pay for each in full.
    """

    items: tuple[str, ...]
    bidders: Mapping[str, Values]
    reserves: Mapping[str, Decimal] = field(factory=dict)
    supply: Mapping[str, int] = field(factory=dict)
    limits: tuple[Limit, ...] = ()
    buy: bool = False
    overlap: bool = False

    @classmethod
    def of(
        cls,
        bidders: Mapping[str, Mapping[Any, Any] | Sequence[Mapping[str, Any]] | Optimiser],
        items: Iterable[str] | None = None,
        reserves: Mapping[str, Amount] | Amount | None = None,
        *,
        supply: Mapping[str, int] | None = None,
        language: Language = "xor",
        max_winners: int | None = None,
        limits: Sequence[Mapping[str, Any]] | None = None,
        buy: bool = False,
        max_prices: Mapping[str, Amount] | Amount | None = None,
        need: Mapping[str, int] | None = None,
        overlap: bool = False,
    ) -> "Instance":
        """Build an instance from plain data, like ``{"Ann": {"A": 30, "A+B": "42.5"}}``.

        Args:
            bidders: ``{bidder: {bundle: value}}``. A bundle is a collection of item names, or one
                string like ``"A + B"``, which is read as it would be in a file. Other signs
                join items there too, so a name with any goes in a tuple, or in ``items``.
                A value is money, as an int, a str or a `Decimal`. A bundle
                that is listed twice keeps its higher value. For several units, name an item once
                for each, or write ``"2×A + B"``.
                As in a JSON file, a bidder may instead have a list of bids, like
                ``{"bundle": "A", "value": 30, "group": "east"}``, and wins at most one of each
                group. Or it may have discounts for volume, as
                ``{"tiers": [{"least": 2, "bids": ...}, ...]}``: it wins in at most one tier, and
                there with at least so many bids. In a tier, a bid with no group stands alone.
                Or it may have an `Optimiser`, and then ``items`` must be given.
            items: All the items, in order. By default they are those that the bundles name.
            reserves: An amount for each item named, or one amount for every item.
            supply: The number of units of each item named. There is one of any other.
            language: With ``"xor"`` a bidder wins at most one of its bundles. With ``"or"`` it may
                win any that can be sold together, and their values add up.
            max_winners: The most bidders who may win.
            limits: Caps on units, as for `with_limits`.
            buy: Make it a tender. The amounts are then what each bundle costs its supplier.
            max_prices: In a tender, the most that the buyer pays for one unit, since it can get
                that elsewhere: an amount for each item named, or one amount for every item.
            need: In a tender, the units that the buyer needs of each item named, and else one.
            overlap: In a tender, let the buyer accept bundles that overlap.

        Raises:
            InputError: If an amount is a float, negative or over 10^18, a name is empty or too
                long, an item is not among ``items``, a bundle has more of an item than its supply,
                or there are over 4,096 units of all the items together. Also if a limit names an
                unknown bidder or item, or an argument is for the other direction than ``buy``.
        """
        check_direction(
            buy,
            {"reserves": reserves is not None, "supply": supply},
            {"max_prices": max_prices is not None, "need": need, "overlap": overlap},
            "buy=True",
        )
        if language not in get_args(Language):
            raise InputError(f"language cannot be {quoted(language)}: choose from xor, or")
        optimisers: dict[str, Any] = optimisers_among(bidders)
        if optimisers and items is None and not (need or supply):
            raise InputError("an Optimiser lists no bundles, so say what is on sale with items=")
        with errors_reworded(buy):
            builder = InstanceBuilder(items, need or supply, buy=buy, overlap=overlap)
            bids = {
                name: [] if isinstance(own, Optimiser) else list(listed_bids(name, own, language))
                for name, own in bidders.items()
            }
            in_text = builder.read_texts([bid.bundle for own in bids.values() for bid in own])
            for name, own in bids.items():
                builder.add_bidder(name)
                for bundle, *rest in own:
                    builder.add(name, in_text[bundle] if isinstance(bundle, str) else bundle, *rest)
        sale = builder.build()
        sale = evolve(sale, bidders={**sale.bidders, **optimisers}) if optimisers else sale
        for item in sale.items:
            if item != item.strip() and builder.has_item(item.strip()):
                cause = f"the items {quoted(item.strip())} and {quoted(item)} are taken as two"
                warnings.warn(cause, InputWarning, stacklevel=2)
        reserves = max_prices if buy else reserves
        sale = sale if reserves is None else sale.with_reserves(reserves)
        return sale.with_limits(max_winners, limits)

    def with_limits(
        self, max_winners: int | None = None, limits: Sequence[Mapping[str, Any]] | None = None
    ) -> "Instance":
        """A copy of this instance with more limits. Each replaces any that counts the same things.

        Args:
            max_winners: The most bidders who may win.
            limits: Caps like ``{"bidders": ["Ann", "Bob"], "items": ["A", "B"], "most": 1}``: those
                bidders together win at most so many units of those items. Without ``bidders`` a cap
                holds for each bidder alone, and without ``items`` it counts every unit.

        Raises:
            InputError: If a limit is no whole number, or names an unknown bidder or item.
        """
        added = checked_limits(max_winners, limits, self.bidders, self.items)
        scopes = {limit.scope for limit in added}
        kept = (limit for limit in self.limits if limit.scope not in scopes)
        return under_limits(self, (*kept, *added)) if added else self

    def with_reserves(
        self, reserves: Mapping[str, Amount] | Amount, what: str = "a reserve"
    ) -> "Instance":
        """A copy of this instance with new reserves, which in a tender are its maximum prices.

        Args:
            reserves: Money for each item named, or one amount for every item. Other items keep
                their reserves. In a sale, 0 removes one.
            what: What an error message calls these amounts.

        Raises:
            InputError: If an item is not on sale, or an amount cannot be used.
        """
        given = reserves if isinstance(reserves, Mapping) else dict.fromkeys(self.items, reserves)
        for item in given.keys() - set(self.items):
            cause = f"there is {what} on {quoted(item)}, which is not on sale"
            raise InputError(words_for(self.buy).reworded(cause))
        try:
            amounts = {**self.reserves, **{i: parse_amount(raw) for i, raw in given.items()}}
        except InputError as error:
            raise InputError(words_for(self.buy).reworded(f"for {what}, {error}")) from None
        named = (item for item in self.items if item in amounts)
        return evolve(self, reserves={i: amounts[i] for i in named if amounts[i] or self.buy})

    def terms(self, increment: Decimal, exact: bool = False) -> Terms:
        """The `Terms` of a sale of these items, with this ``increment`` and ``exact``."""
        reserves = [self.reserves.get(item, Decimal(0)) for item in self.items]
        has_units = max(self.supply.values(), default=1) > 1
        counts = tuple(self.supply.get(item, 1) for item in self.items) if has_units else ()
        given = tuple(reserves) * (any(reserves) or self.buy)
        return Terms(self.items, increment, exact, given, False, counts, self.buy, self.overlap)

    def net(self) -> "Instance":
        """This instance with its values as `Terms.net` leaves them, and no reserves.

        Of a tender that makes a sale of savings, with no overlap.

        Raises:
            InputError: If it is a tender, and some item has no maximum price.
        """
        if not (self.reserves or self.buy):
            return self
        if unpriced := without_max_price(self):
            raise InputError(
                f"there is no maximum price for {some_names(unpriced)}, and prices must open at "
                "one: give --max-price [ITEM=]AMOUNT. Only 'ibea vcg' can do without"
            )
        terms = self.terms(Decimal(1))
        tables = {name: own.net(terms).table for name, own in valuations(self).items()}
        return Instance(self.items, tables, supply=self.supply, limits=self.limits)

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
        """The total value, or in a tender cost, of ``allocation``: ``{bidder: item names}``."""
        worth = (amount_of(self, self.bidders[name], won) for name, won in allocation.items())
        return sum(map(Fraction, worth), Fraction(0))


def amount_of(instance: Instance, values: Values, items: Iterable[str]) -> Decimal:
    """What these items are worth to a bidder with these values, or in a tender cost it."""
    if isinstance(values, OrBids) and not without_max_price(instance):
        values = values.within_reach(instance.terms(Decimal(1)))
    return valuation_of(values).amount_for(items, instance.buy)


def optimisers_among(by_bidder: Mapping[str, object]) -> dict[str, Optimiser]:
    return {name: own for name, own in by_bidder.items() if isinstance(own, Optimiser)}


def valuations(instance: Instance) -> dict[str, Valuation]:
    return {name: valuation_of(values) for name, values in instance.bidders.items()}


def under_limits(instance: Instance, limits: Sequence[Limit]) -> Instance:
    """With these limits, and no others. Of those that count the same things, one is enough."""
    tightest: dict[Hashable, Limit] = {}
    for limit in limits:
        if limit.most < tightest.setdefault(limit.scope, limit).most:
            tightest[limit.scope] = limit
    return evolve(instance, limits=tuple(tightest.values()))


def multiplied_out(instance: Instance) -> Instance:
    """With a plain table for each bidder, as shared prices need."""
    terms = instance.terms(Decimal(1))
    tables = {name: own.multiplied_out(terms) for name, own in valuations(instance).items()}
    return evolve(instance, bidders=tables)


def needs_seats(instance: Instance) -> bool:
    """Whether some bidder's OR bids could make too many bundles to be worth multiplying out."""
    return any(own.bound_on_bundles() > FEW_TO_MULTIPLY for own in valuations(instance).values())


def without_max_price(instance: Instance) -> list[str]:
    return [item for item in instance.items if instance.buy and item not in instance.reserves]


def check_direction(
    buy: bool, of_sales: Mapping[str, object], of_tenders: Mapping[str, object], flag: str
) -> None:
    """Refuse an option that is given for the wrong direction.

    Each of ``of_sales`` has its counterpart at the same place in ``of_tenders``.
    """
    for (name, given), mirror in zip(of_sales.items(), of_tenders, strict=False):
        if buy and given:
            raise InputError(f"{name} is for a sale: in a tender, give {mirror}")
    for name, given in of_tenders.items():
        if given and not buy:
            raise InputError(f"{name} is for a tender, in which the bidders supply: give {flag}")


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
    return whole(raw, f"the supply of {quoted(item)}", 1)


class InstanceBuilder:
    """Collects listed values, with the checks that every source of them needs.

    An item that has a supply is on sale, whether or not anyone bids on it.
    """

    def __init__(
        self,
        items: Iterable[str] | None = None,
        supply: Mapping[str, object] | None = None,
        *,
        buy: bool = False,
        overlap: bool = False,
    ) -> None:
        if not isinstance(supply, Mapping | None):
            raise InputError("give the supply as a number for each item, like {'A': 2}")
        self._buy, self._overlap = buy, overlap
        self._items: dict[str, None] = {}
        self._bidders: dict[str, dict[tuple[Hashable, Hashable], dict[Items, Decimal]]] = {}
        """Each bidder's bids by their tier and group."""
        self._leasts: dict[tuple[str, Hashable], int] = {}
        """By bidder and tier."""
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

    def add(
        self,
        bidder: str,
        items: Iterable[str],
        value: object,
        group: Hashable = None,
        tier: Hashable = None,
        least: object = None,
    ) -> bool:
        """A bundle repeated in a group keeps its best amount. Says whether it had another.

        A bidder wins at most one bid of each ``group``. ``items`` may have counts, as in ``2×A``.
        Any bid of a ``tier`` may give its ``least``.
        """
        amount, listed = parse_amount(value), list(items)
        if least is not None:
            self._leasts[bidder, tier] = whole(least, "a tier's least")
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
            values = self._bidders[bidder].setdefault((tier, group), {})
            earlier = values.setdefault(bundle, amount)
            if (amount < earlier) if self._buy else (amount > earlier):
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
        sale = Instance(tuple(self._items), {}, supply=supply, buy=self._buy, overlap=self._overlap)
        terms, tables = sale.terms(Decimal(1)), dict[str, Values]()
        for name, by_group in self._bidders.items():
            groups = self._groups_of(name) if len(by_group) > 1 or self._leasts else ()
            plain = next(iter(by_group.values()), {})
            tables[name] = OrBids(name, groups, terms) if len(groups) > 1 else plain
        return evolve(sale, bidders=tables)

    def _groups_of(self, bidder: str) -> list[Group]:
        tiers: dict[Hashable, list[Values]] = {}
        for (tier, _), bids in self._bidders[bidder].items():
            tiers.setdefault(tier, []).append(bids)
        if len(tiers) > MAX_TIERS or len(self._bidders[bidder]) > MAX_SEATS:
            limit = f"{MAX_TIERS} tiers" if len(tiers) > MAX_TIERS else f"{MAX_SEATS:,} OR bids"
            raise InputError(f"bidder {quoted(bidder)} has more than the limit of {limit}")
        groups = []
        for number, (tier, tables) in enumerate(tiers.items()):
            if (least := self._leasts.get((bidder, tier), 0)) > len(tables):
                raise InputError(
                    f"tier {quoted(tier)} of bidder {quoted(bidder)} needs at least {least:,} "
                    f"winning bids, but at most {len(tables):,} of its bids can win together: a "
                    "least counts bids, and not items or money"
                )
            groups += [Group(table, number, least) for table in tables]
        return groups


def require_instance(given: object) -> None:
    """A file's name is the usual slip."""
    if not isinstance(given, Instance):
        raise TypeError("expected an Instance: see read_instance and Instance.of")

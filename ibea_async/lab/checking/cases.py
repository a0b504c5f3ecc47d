"""One instance and timing that a rule is tried on, and how large those may be."""

import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import chain
from string import ascii_uppercase

from attrs import astuple, evolve, field, frozen

from ibea_async.market.model.bundles import MAX_ITEMS
from ibea_async.market.model.errors import InputError
from ibea_async.market.model.instance import Instance, multiplied_out, needs_seats
from ibea_async.market.model.limits import Limit
from ibea_async.market.model.money import common_unit, units_in
from ibea_async.market.model.or_bids import Group, OrBids
from ibea_async.market.model.seating import Seating, TierSizes
from ibea_async.market.model.terms import Terms
from ibea_async.market.model.valuation import Values, valuation_of

MAX_VALUE, MAX_SECONDS = 1_000_000, 10**9

GAPS_IN_PACES = (1, 0.1, 1, 2.5, 0.4, 0.1, 1.9)
"""The times between arrivals, in turn, as multiples of a case's pace."""
LONGEST_GAP_IN_PACES = max(GAPS_IN_PACES)

_BOUNDS = {
    "bidders": (5, 10_000),
    "items": (4, MAX_ITEMS),
    "increments": (12, MAX_VALUE),
    "units": (1, 1000),
    "seats": (1, 100),
}

Batch = tuple[int, ...]
"""The bidders whose answers arrive together. An empty batch is a silence."""
Table = dict[int, int]


@frozen
class Ranges:
    """The most of each in one case. ``gap`` is the seconds between bids."""

    bidders: int = 100
    items: int = 70
    increments: int = 600
    gap: float = 86_400.0
    units: int = 1
    """Of one item."""
    seats: int = 1
    """Of one bidder."""

    def __str__(self) -> str:
        units = f"{self.units:,} units of an item, " * (self.units > 1)
        units += f"{self.seats:,} seats for a bidder, " * (self.seats > 1)
        return (
            f"{self.bidders:,} bidders, {self.items:,} items, {units}values of {self.increments:,} "
            f"increments, and {round(self.gap, 3):,.10g} s between bids"
        )

    def widened(self, other: "Ranges") -> "Ranges":
        return Ranges(*map(max, astuple(self), astuple(other)))

    def check(self) -> None:
        """Raise `InputError` unless random cases can be made within these."""
        for name, (least, most) in _BOUNDS.items():
            if type(count := getattr(self, name)) is not int or not least <= count <= most:
                raise InputError(f"{name} must be a whole number from {least} to {most:,}")
        if isinstance(self.gap, str) or not 0.01 <= self.gap <= MAX_SECONDS:
            raise InputError("gap must be from 0.01 to 10^9 seconds")


def _empty_if_one_of_each(supply: tuple[int, ...]) -> tuple[int, ...]:
    return supply if max(supply, default=1) > 1 else ()


@frozen
class Case:
    """Each bidder's values by bundle, in increments, and the order in which bids arrive.

    ``pace`` is the usual number of seconds from one arrival to the next, and ``silence`` those of
    an empty batch. The bidders are straightforward, or else all ``erratic``. A rule with strides
    has the floor ``least_stride``, or else the one that it would have in a run.

    ``supply`` is as in `Terms`. Where the order is left to chance, bidder ``slow`` answers last by
    far. The order that results says the same, so that is not saved.

    With ``overlap_prices`` it is a tender with overlap, at those maximum prices. The values are
    then savings. Any other tender is just a sale of its savings, as far as a rule can tell.

    With ``tier_sizes``, which has each bidder's, ``values`` has a table for each seat in turn.
    """

    item_count: int
    values: tuple[Table, ...]
    prices: str = "dynamic"
    order: tuple[Batch, ...] = ()
    pace: float = 1.0
    silence: float = 0.0
    erratic: bool = False
    least_stride: int | None = None
    supply: tuple[int, ...] = field(default=(), converter=_empty_if_one_of_each)
    slow: int | None = field(default=None, eq=False)
    limits: tuple[Limit, ...] = ()
    overlap_prices: tuple[int, ...] = ()
    tier_sizes: tuple[TierSizes, ...] = ()

    @property
    def is_plain(self) -> bool:
        return not (self.limits or self.overlap_prices or self.tier_sizes)

    @property
    def seating(self) -> Seating:
        sizes = {b: own for b, own in enumerate(self.tier_sizes) if sum(n for n, _ in own) > 1}
        return Seating(len(self.tier_sizes or self.values), sizes)

    @property
    def values_by_seat(self) -> dict[int, Table]:
        seating = self.seating
        seats = chain.from_iterable(map(seating.seats_of, range(seating.bidder_count)))
        return dict(zip(seats, self.values, strict=True))

    @property
    def terms(self) -> Terms:
        count = self.item_count
        names = ascii_uppercase[:count] if count <= 26 else map(str, range(count))
        prices, buy = tuple(map(Decimal, self.overlap_prices)), bool(self.overlap_prices)
        return Terms(tuple(names), Decimal(1), True, prices, False, self.supply, buy, buy)

    @property
    def instance(self) -> Instance:
        terms = self.terms
        tables = ({terms.key(b): terms.price(b, v) for b, v in t.items()} for t in self.values)
        supply = {terms.items[item]: count for item, count in enumerate(self.supply) if count > 1}
        seating, bidders = self.seating, dict[str, Values]()
        for bidder in range(seating.bidder_count):
            tiers = enumerate(seating.tiers_of(bidder))
            groups = [Group(next(tables), k, least) for k, (seats, least) in tiers for _ in seats]
            bidders[str(bidder)] = OrBids(str(bidder), groups, terms) if groups[1:] else groups[0]
        prices = dict(zip(terms.items, terms.reserves, strict=False))
        return Instance(terms.items, bidders, prices, supply, self.limits, terms.buy, terms.overlap)

    @property
    def unit_count(self) -> int:
        """Of all the items together, and so the number of bits in a bundle."""
        return sum(self.supply) or self.item_count

    @property
    def size(self) -> int:
        return sum(map(len, self.values))

    @property
    def highest_value(self) -> int:
        return max((value for table in self.values for value in table.values()), default=0)


def case_of(instance: Instance, increments: int, prices: str = "dynamic") -> Case:
    """A user's instance, with its values rounded to whole increments if they need too many."""
    if not (prices == "personal" or instance.limits or instance.overlap or needs_seats(instance)):
        instance = multiplied_out(instance)
    whole, instance = instance, instance.net()
    top, terms = max(instance.listed_values(), default=Decimal(0)), instance.terms(Decimal(1))
    unit = max(common_unit(instance.listed_values()), common_unit([top]) / increments)
    tables, sizes = seats_in(list(instance.bidders.values()), terms, unit)
    most_paid = [math.ceil(Fraction(p) / unit) for p in whole.reserves.values() if whole.overlap]
    case = Case(
        len(instance.items),
        tables,
        supply=terms.supply,
        overlap_prices=tuple(most_paid),
        tier_sizes=sizes,
    )
    return with_limits_of(instance, case, tuple(instance.bidders), instance.items)


def seats_in(
    bidders: Sequence[Values], terms: Terms, unit: Fraction
) -> tuple[tuple[Table, ...], tuple[TierSizes, ...]]:
    """A case's ``values`` and ``tier_sizes``."""
    listed = list(map(valuation_of, bidders))
    groups = (group for own in listed for group in own.groups)
    tables = tuple({terms.bundle(b): units_in(v, unit) for b, v in g.items()} for g in groups)
    return tables, tuple(own.tier_sizes for own in listed) if len(tables) > len(listed) else ()


def with_limits_of(
    instance: Instance, case: Case, bidders: Sequence[str], items: Sequence[str]
) -> Case:
    """``bidders`` and ``items`` are the instance's names for the case's, in order."""
    numbers = {name: str(place) for place, name in enumerate(bidders)}
    letters = dict(zip(items, case.terms.items, strict=True))
    limits = (
        evolve(
            limit,
            bidders=tuple(numbers[name] for name in limit.bidders),
            items=tuple(letters[item] for item in limit.items),
        )
        for limit in instance.limits
    )
    return evolve(case, limits=tuple(limits))

"""One instance and timing that a rule is tried on, and how large those may be."""

from decimal import Decimal
from string import ascii_uppercase

from attrs import astuple, field, frozen

from ibea_async.market.model.bundles import MAX_ITEMS
from ibea_async.market.model.errors import InputError
from ibea_async.market.model.instance import Instance
from ibea_async.market.model.money import common_unit, units_in
from ibea_async.market.model.terms import Terms

MAX_VALUE, MAX_SECONDS = 1_000_000, 10**9

GAPS_IN_PACES = (1, 0.1, 1, 2.5, 0.4, 0.1, 1.9)
"""The times between arrivals, in turn, as multiples of a case's pace."""
LONGEST_GAP_IN_PACES = max(GAPS_IN_PACES)

_BOUNDS = {
    "bidders": (5, 10_000),
    "items": (4, MAX_ITEMS),
    "increments": (12, MAX_VALUE),
    "units": (1, 1000),
}

Batch = tuple[int, ...]
"""The bidders whose answers arrive together. An empty batch is a silence."""
Table = dict[int, int]


@frozen
class Ranges:
    """The most bidders, items, increments in a value, seconds between bids and units of an item."""

    bidders: int = 100
    items: int = 70
    increments: int = 600
    gap: float = 86_400.0
    units: int = 1

    def __str__(self) -> str:
        units = f"{self.units:,} units of an item, " * (self.units > 1)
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

    @property
    def terms(self) -> Terms:
        count = self.item_count
        names = ascii_uppercase[:count] if count <= 26 else map(str, range(count))
        return Terms(tuple(names), Decimal(1), exact=True, supply=self.supply)

    @property
    def instance(self) -> Instance:
        terms = self.terms
        tables = [{terms.key(b): Decimal(v) for b, v in t.items()} for t in self.values]
        supply = {terms.items[item]: count for item, count in enumerate(self.supply) if count > 1}
        return Instance(terms.items, {str(k): t for k, t in enumerate(tables)}, supply=supply)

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


def case_of(instance: Instance, increments: int) -> Case:
    """A user's instance, with its values rounded to whole increments if they need too many."""
    instance = instance.net()
    top, terms = max(instance.listed_values(), default=Decimal(0)), instance.terms(Decimal(1))
    unit = max(common_unit(instance.listed_values()), common_unit([top]) / increments)
    tables = (
        {terms.bundle(b): units_in(v, unit) for b, v in t.items()}
        for t in instance.bidders.values()
    )
    return Case(len(instance.items), tuple(tables), supply=terms.supply)

"""What limits an allocation. Each winning entry uses up some of its *rows*, which have limits."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from attrs import field, frozen

from ..model.bundles import Bundle
from ..model.limits import Limit
from ..model.money import EXACT
from ..model.seating import ONE_SEAT_EACH, Seating
from ..model.supply import ONE_OF_EACH, Supply, supply_of
from ..model.terms import Terms, all_units

Use = tuple[tuple[int, int], ...]
"""The rows that an entry uses if it wins, each with an amount."""


class Caps:
    """A sale's limits, by numbers and bits. They count all of a bidder's seats together."""

    def __init__(self, limits: Sequence[Limit], terms: Terms, names: Sequence[str]) -> None:
        self.max_winners = next((limit.most for limit in limits if limit.counts_winners), None)
        self.mosts: list[int] = []
        self.on_bidder: list[list[tuple[int, Bundle]]] = [[] for _ in names]
        """Each cap that counts a bidder's units: its place in ``mosts``, and the units."""
        self._seating = Seating(len(names))
        units, by_name = (
            terms.names(all_units(terms)),
            dict(zip(names, self.on_bidder, strict=True)),
        )
        for limit in (limit for limit in limits if not limit.counts_winners):
            counted = terms.bundle([u for u in units if not limit.items or u in limit.items])
            for together in [limit.bidders] if limit.bidders else zip(names):
                for name in together:
                    by_name[name].append((len(self.mosts), counted))
                self.mosts.append(limit.most)

    def on_seat(self, seat: int) -> list[tuple[int, Bundle]]:
        return self.on_bidder[self._seating.bidder_of(seat)]

    def used_by(self, seat: int, bundle: Bundle) -> list[tuple[int, int]]:
        caps = self.on_seat(seat)
        return [(cap, count) for cap, units in caps if (count := (bundle & units).bit_count())]

    def can_win(self, seat: int, bundle: Bundle) -> bool:
        return all(count <= self.mosts[cap] for cap, count in self.used_by(seat, bundle))

    def allow(self, allocation: Mapping[int, Bundle]) -> bool:
        most = self.max_winners
        if most is not None and len(self._seating.bidders_of(allocation)) > most:
            return False
        used = Counter[int]()
        for seat, bundle in allocation.items() if self.mosts else ():
            used.update(dict(self.used_by(seat, bundle)))
        return all(count <= self.mosts[cap] for cap, count in used.items())


@frozen
class Rows:
    """A sale's rows: one for each item, numbered from 0 up, and each seat, from -1 down.

    Methods see only those, and call a seat a bidder. `reduction.py` turns any ``caps``,
    ``overdraft``, ``fees`` and tiers into more of them.
    """

    supply: Supply = ONE_OF_EACH
    caps: Caps | None = None
    overdraft: tuple[int, ...] = ()
    """With ``--overlap``, what each unit past the supply takes off the revenue, for each item."""
    seating: Seating = ONE_SEAT_EACH
    fees: Mapping[int, int] = field(factory=dict, hash=False)
    """What each of some bidders takes off the revenue if it wins, however many of its seats do."""
    is_plain: bool = field(init=False)
    """Whether nothing limits an allocation but the supply, and one bundle for each seat."""

    @is_plain.default
    def _has_nothing_to_reduce(self) -> bool:
        return self.caps is None and not (self.overdraft or self.fees or self.seating.tiered)

    @classmethod
    def of(cls, terms: Terms, limits: Sequence[Limit] = (), names: Sequence[str] = ()) -> "Rows":
        caps = Caps(limits, terms, names) if limits else None
        prices = terms.reserves if terms.overlap else ()
        overdraft = tuple(int(EXACT.divide_int(price, terms.increment)) for price in prices)
        return cls(
            supply_of(terms.supply),
            caps,
            overdraft,
            Seating(len(names)) if names else ONE_SEAT_EACH,
        )

    @property
    def has_single_items(self) -> bool:
        """Whether no two entries with an item in common can both win."""
        return not (self.supply.has_units or self.overdraft)

    @property
    def is_packing(self) -> bool:
        """Whether two entries fit together unless they share an item or a bidder."""
        return self.is_plain and not self.supply.has_units

    @property
    def most_entries(self) -> int | None:
        """How many entries can win, if that is the only limit beside the items and bidders."""
        return None

    def used_by(self, bidder: int, bundle: Bundle) -> Use:
        """The bidder's own row comes last."""
        return (*self.supply.quantities(bundle), (-1 - bidder, 1))

    def limit(self, row: int) -> int:
        return 1 if row < 0 else self.supply.count_of(row)

    def allow(self, allocation: Mapping[int, Bundle]) -> bool:
        fits = bool(self.overdraft) or self.supply.fit_together(allocation.values())
        return fits and (self.caps is None or self.caps.allow(allocation))

    def by_bidder(self, allocation: Mapping[int, Bundle]) -> dict[int, Bundle]:
        """For each winning bidder in order, all that its seats win."""
        won = sorted(self.seating.by_bidder(allocation).items())
        return {bidder: self.supply.together(own.values()) for bidder, own in won}

    def penalty(self, allocation: Mapping[int, Bundle]) -> int:
        """The winners' fees, and what the units that are sold past the supply take off."""
        excess = self.supply.excess(allocation.values()) if self.overdraft else {}
        payers = self.seating.bidders_of(allocation) & self.fees.keys() if self.fees else ()
        overdrawn = sum(self.overdraft[item] * count for item, count in excess.items())
        return overdrawn + sum(self.fees[bidder] for bidder in payers)


class Row(NamedTuple):
    """One row written out: entries by their places, how much each takes, and how much there is."""

    places: list[int]
    amounts: list[int]
    limit: int


def written_out(
    uses: Iterable[Iterable[tuple[int, int]]], limit: Callable[[int], int]
) -> dict[int, Row]:
    """Each row that any of these entries uses."""
    rows: dict[int, Row] = {}
    for place, use in enumerate(uses):
        for number, amount in use:
            if (row := rows.get(number)) is None:
                row = rows[number] = Row([], [], limit(number))
            row.places.append(place)
            row.amounts.append(amount)
    return rows

"""What limits an allocation. Each winning entry uses up some of its *rows*, which have limits."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from attrs import frozen

from ..model.bundles import Bundle
from ..model.limits import Limit
from ..model.money import EXACT
from ..model.supply import ONE_OF_EACH, Supply, supply_of
from ..model.terms import Terms, all_units

Use = tuple[tuple[int, int], ...]
"""The rows that an entry uses if it wins, each with an amount."""


class Caps:
    """A sale's limits, by numbers and bits.

    ``owners`` names each bidder of a problem. Where each group of OR bids is a bidder there,
    several have one name, and limits count them as one.
    """

    def __init__(self, limits: Sequence[Limit], terms: Terms, owners: Sequence[str]) -> None:
        self.owners = owners
        self.max_winners = next((limit.most for limit in limits if limit.counts_winners), None)
        self.mosts: list[int] = []
        self.on_owner: dict[str, list[tuple[int, Bundle]]] = {name: [] for name in owners}
        """Each cap that counts an owner's units: its place in ``mosts``, and the units."""
        units = terms.names(all_units(terms))
        for limit in (limit for limit in limits if not limit.counts_winners):
            counted = terms.bundle([u for u in units if not limit.items or u in limit.items])
            for names in [limit.bidders] if limit.bidders else zip(self.on_owner):
                for name in names:
                    self.on_owner[name].append((len(self.mosts), counted))
                self.mosts.append(limit.most)

    def used_by(self, bidder: int, bundle: Bundle) -> list[tuple[int, int]]:
        caps = self.on_owner[self.owners[bidder]]
        return [(cap, count) for cap, units in caps if (count := (bundle & units).bit_count())]

    def can_win(self, bidder: int, bundle: Bundle) -> bool:
        return all(count <= self.mosts[cap] for cap, count in self.used_by(bidder, bundle))

    def is_full(self, allocation: Mapping[int, Bundle]) -> bool:
        """Whether it is sure that no further entry can win."""
        return len(allocation) == self.max_winners and len(self.owners) == len(self.on_owner)

    def allow(self, allocation: Mapping[int, Bundle]) -> bool:
        most = self.max_winners
        if most is not None and len({self.owners[bidder] for bidder in allocation}) > most:
            return False
        used = Counter[int]()
        for bidder, bundle in allocation.items() if self.mosts else ():
            used.update(dict(self.used_by(bidder, bundle)))
        return all(count <= self.mosts[cap] for cap, count in used.items())


@frozen
class Rows:
    """A sale's rows: one for each item, numbered from 0 up, and each bidder, from -1 down.

    Methods see only those. `reduction.py` turns any ``caps`` and ``overdraft`` into more of them.
    """

    supply: Supply = ONE_OF_EACH
    caps: Caps | None = None
    """It also names the bidders, so a tender with overlap has it even with no limits."""
    overdraft: tuple[int, ...] = ()
    """With ``--overlap``, what each unit past the supply takes off the revenue, for each item."""

    @classmethod
    def of(cls, terms: Terms, limits: Sequence[Limit] = (), owners: Sequence[str] = ()) -> "Rows":
        caps = Caps(limits, terms, owners) if limits or terms.overlap else None
        prices = terms.reserves if terms.overlap else ()
        overdraft = tuple(int(EXACT.divide_int(price, terms.increment)) for price in prices)
        return cls(supply_of(terms.supply), caps, overdraft)

    @property
    def is_plain(self) -> bool:
        """Whether nothing limits an allocation but the supply, and one bundle for each bidder."""
        return self.caps is None

    @property
    def has_single_items(self) -> bool:
        """Whether no two entries with an item in common can both win."""
        return not (self.supply.has_units or self.overdraft)

    @property
    def is_packing(self) -> bool:
        """Whether two entries fit together unless they share an item or a bidder."""
        return self.caps is None and not self.supply.has_units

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

    def penalty(self, allocation: Mapping[int, Bundle]) -> int:
        """What the units that are sold past the supply take off the revenue."""
        excess = self.supply.excess(allocation.values()) if self.overdraft else {}
        return sum(self.overdraft[item] * count for item, count in excess.items())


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

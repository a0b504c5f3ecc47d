"""Price tables."""

from collections.abc import Collection, Iterable, Mapping
from types import MappingProxyType
from typing import NoReturn

from . import bulk
from .bundles import Bundle
from .representation import is_many, is_table

_MAX_REMEMBERED = 1 << 14
_LOOKUPS_ONE_BY_ONE = 64


class Asks:
    """The prices that a bidder faces, in whole increments. ``asks[bundle]`` is any bundle's ask.

    The ask is the highest explicit price on a subset of the bundle, or else 0. It leaves out
    reserves: `Terms.price` gives the full price in money. A table never changes, so it is safe to
    keep. Since every bundle has an ask, ``in`` and iteration raise `TypeError`.

    Args:
        explicit: The bundles that have a price of their own, with those prices.
    """

    __slots__ = ("_around", "_bulk", "_changes", "_explicit", "_known", "_previous", "_stamp")

    def __init__(self, explicit: Mapping[Bundle, int] | None = None) -> None:
        self._explicit = dict(explicit) if explicit else {}
        self._bulk: bulk.PriceTable | None = None
        """The prices are in the dict until they first rise in bulk, and from then on in here."""
        self._known: dict[Bundle, int] = {}
        """It only grows, one true ask at a time, so any thread may look up and be interrupted."""
        self._around: tuple[int, dict[Bundle, list[Bundle]]] = (0, {})
        """Of the first so many known bundles, those that contain each bundle. Tables share this."""
        self._stamp = object()
        self._previous: object = None
        self._changes: Mapping[Bundle, int] = {}

    def __getitem__(self, bundle: Bundle) -> int:
        ask = self._known.get(bundle)
        if ask is None:
            if self._bulk is not None:
                return self._look_up_in_bulk(self._bulk, bundle)
            ask = 0
            for subset, price in self._explicit.items():
                if price > ask and subset & bundle == subset:
                    ask = price
            if len(self._known) < _MAX_REMEMBERED:
                self._known[bundle] = ask
        return ask

    def __contains__(self, bundle: object) -> NoReturn:
        raise TypeError("every bundle has an ask: asks.explicit has those with prices of their own")

    # Or Python would iterate by asking for bundle 0, 1, 2 and so on, for ever.
    __iter__ = None

    def __repr__(self) -> str:
        return f"Asks({dict(self.explicit.items())})"

    @property
    def explicit(self) -> Mapping[Bundle, int]:
        """The bundles that have a price of their own."""
        return MappingProxyType(self._explicit) if self._bulk is None else self._as_table()

    @property
    def is_large(self) -> bool:
        """Whether the prices are in arrays, where `on` is far quicker than many lookups."""
        return self._bulk is not None

    def on(self, bundles: "Collection[Bundle] | bulk.Numbers") -> "bulk.Numbers":
        """The asks on many ``bundles`` at once, in their order, as a NumPy array of integers."""
        return self._as_table().within(bulk.numbers(bundles)).clip(min=0)

    def updated(
        self, changes: Mapping[Bundle, int], keep: Iterable[Bundle] | None = None
    ) -> "Asks":
        """A new table, like this one but with some explicit prices higher.

        Args:
            changes: The new prices by bundle. They must not fall.
            keep: The bundles whose asks should stay quick to look up. By default they are all
                that were looked up here.
        """
        table = Asks()
        table._previous, table._changes = self._stamp, changes
        if self._bulk is not None or (is_table(changes) and is_many(changes)):
            table._bulk = self._as_table().overlaid(changes)
            return table
        table._explicit = self._explicit.copy()
        table._explicit.update(changes.items())
        known, (count, around) = self._known.copy(), self._around
        if keep is not None and not (type(keep) is dict and keep.keys() == known.keys()):
            known, around = {bundle: self[bundle] for bundle in keep}, {}
        elif count != len(known):
            around = {}
        table._known, table._around = known, (len(known), around)
        for subset, price in changes.items():
            if subset not in around:
                around[subset] = [bundle for bundle in known if subset & bundle == subset]
            for bundle in around[subset]:
                if price > known[bundle]:
                    known[bundle] = price
        return table

    def raised(self, bundles: Iterable[Bundle], steps: int = 1) -> "Asks":
        """A new table, with the ask on each of ``bundles`` higher by ``steps`` increments."""
        return self.updated({bundle: self[bundle] + steps for bundle in bundles})

    def changes_since(self, earlier: "Asks") -> Mapping[Bundle, int]:
        """The explicit prices that differ from those of an ``earlier`` table."""
        if earlier is self:
            return {}
        if earlier._stamp is self._previous:
            return self._changes
        if (table := self._bulk) is not None:
            return table.where(earlier._as_table().at(table.bundles) != table.prices)
        before = earlier.explicit.get
        return {bundle: p for bundle, p in self._explicit.items() if before(bundle) != p}

    def _as_table(self) -> "bulk.PriceTable":
        return bulk.PriceTable.of(self._explicit) if self._bulk is None else self._bulk

    def _look_up_in_bulk(self, table: "bulk.PriceTable", bundle: Bundle) -> int:
        if len(self._known) == _LOOKUPS_ONE_BY_ONE:  # The caller will want them all.
            self._known.update(zip(table, self.on(table.bundles).tolist(), strict=True))
        ask = self._known[bundle] = int(self.on([bundle])[0])
        return ask

"""Price tables."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType

from .bundles import Bundle

_MAX_REMEMBERED = 1 << 14


class Asks:
    """An immutable table of prices, in increments. ``asks[bundle]`` is the ask on any bundle.

    The ask is the highest explicit price on a subset of the bundle, else 0. Since a table never
    changes, a quote can keep the one that it was made from at no cost.
    """

    __slots__ = ("_changes", "_explicit", "_known", "_previous")

    def __init__(self, explicit: Mapping[Bundle, int] | None = None) -> None:
        self._explicit = dict(explicit) if explicit else {}
        self._known: dict[Bundle, int] = {}
        self._previous: dict[Bundle, int] | None = None
        self._changes: Mapping[Bundle, int] = {}

    def __getitem__(self, bundle: Bundle) -> int:
        ask = self._known.get(bundle)
        if ask is None:
            ask = 0
            for subset, price in self._explicit.items():
                if price > ask and subset & bundle == subset:
                    ask = price
            if len(self._known) < _MAX_REMEMBERED:
                self._known[bundle] = ask
        return ask

    def __repr__(self) -> str:
        return f"Asks({self._explicit})"

    @property
    def explicit(self) -> Mapping[Bundle, int]:
        """The bundles that have a price of their own."""
        return MappingProxyType(self._explicit)

    def updated(
        self, changes: Mapping[Bundle, int], keep: Iterable[Bundle] | None = None
    ) -> "Asks":
        """This table with some explicit prices risen.

        Asks that were looked up here stay quick to look up: all of them, or those in ``keep``.
        """
        table = Asks()
        table._explicit = self._explicit.copy()
        table._explicit.update(changes)
        table._previous, table._changes = self._explicit, changes
        known = table._known = self._known.copy() if keep is None else {b: self[b] for b in keep}
        for subset, price in changes.items():
            for bundle, ask in known.items():
                if price > ask and subset & bundle == subset:
                    known[bundle] = price
        return table

    def raised(self, bundles: Iterable[Bundle], steps: int = 1) -> "Asks":
        """This table with the ask on each of the bundles higher by some increments."""
        return self.updated({bundle: self[bundle] + steps for bundle in bundles})

    def changes_since(self, earlier: "Asks") -> Mapping[Bundle, int]:
        """The explicit prices that differ from those of an earlier table."""
        if earlier._explicit is self._explicit:
            return {}
        if earlier._explicit is self._previous:
            return self._changes
        before = earlier._explicit.get
        return {bundle: p for bundle, p in self._explicit.items() if before(bundle) != p}

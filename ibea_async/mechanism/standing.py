"""A bidder's latest bid."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from types import MappingProxyType

from attrs import frozen

from ..model import bulk
from ..model.asks import Asks
from ..model.bundles import Bundle, any_nested
from ..model.entries import Entry, Holding, Kind, competitive
from ..model.representation import compact_entries, is_table
from ..model.supply import all_clash


@frozen(eq=False)
class StandingBid:
    """A bidder's latest bid, on offer until its next replaces it. Prices are whole increments.

    Attributes:
        entries: All its offers, of which at most one can win.
        competitive: The entries at the ask, except any for which it offers as much on a subset.
            These are the ones that a raise lifts.
        prices: The price of each entry, by bundle.
    """

    entries: Sequence[Entry]
    competitive: Sequence[Entry]
    prices: Mapping[Bundle, int]

    @staticmethod
    def of(entries: Sequence[Entry]) -> "StandingBid":
        """The standing bid that has these ``entries``."""
        if is_table(entries := compact_entries(entries)):
            table = entries.in_order()
            in_arrays = bulk.PriceTable(table.bundles, table.prices)
            return _LargeBid(table, table.competitive(), in_arrays)
        prices = {bundle: price for bundle, price, _ in entries}
        if len(prices) > 1 and any_nested(tuple(prices)):
            return StandingBid(entries, competitive(entries), prices)
        return StandingBid(entries, tuple([e for e in entries if e[2] is Kind.ASK]), prices)

    @property
    def is_safe(self) -> bool:
        """Whether every two competitive bundles share an item (Definition 15, corrected)."""
        entries = self.competitive
        return len(entries) < 2 or all_clash([entry[0] for entry in entries])

    @property
    def is_wholly_safe(self) -> bool:
        """Whether every two of its bundles share an item, competitive or not."""
        return all_clash(self.prices)

    @property
    def is_final(self) -> bool:
        """Whether every entry is last-and-final. That is true of an empty bid."""
        return not self.competitive and all(entry.kind is Kind.FINAL for entry in self.entries)

    @property
    def has_repeat(self) -> bool:
        """Whether it offers a holding at the held price, under the ask and not last-and-final."""
        entries = self.entries
        return len(self.competitive) < len(entries) and any(e[2] is Kind.REPEAT for e in entries)

    @property
    def is_finished(self) -> bool:
        """Whether losing would change nothing: it has no entry to raise, and no holding to lose."""
        return not self.competitive and not self.has_repeat

    def final_prices(self) -> Mapping[Bundle, int]:
        """The prices of the last-and-final entries."""
        return {bundle: price for bundle, price, kind in self.entries if kind is Kind.FINAL}

    def raised_prices(self) -> Mapping[Bundle, int]:
        """One increment more on each competitive bundle."""
        return {bundle: price + 1 for bundle, price, _ in self.competitive}

    def made_final(self) -> "StandingBid":
        """A copy with every entry last-and-final, at the same price."""
        return self.of([Entry(bundle, price, Kind.FINAL) for bundle, price, _ in self.entries])

    def agrees_with(self, holding: Holding | None) -> bool:
        """Whether it has an entry for any ``holding``, and repeats nothing else."""
        if holding is not None and holding.bundle not in self.prices:
            return False
        if len(self.competitive) == len(self.entries):
            return True
        return all(kind is not Kind.REPEAT or holding == (b, p) for b, p, kind in self.entries)

    def sees_change(self, before: Asks, after: Asks) -> bool:
        """Whether the ask on any of its bundles differs between ``before`` and ``after``."""
        return any(before[bundle] != after[bundle] for bundle in self.prices)

    def read_only(self) -> "StandingBid":
        """The same bid, with ``prices`` that cannot be changed."""
        return StandingBid(self.entries, self.competitive, MappingProxyType(self.prices))


@frozen(eq=False)
class _LargeBid(StandingBid):
    """The same answers, from arrays."""

    entries: "bulk.EntryTable"
    competitive: "bulk.EntryTable"
    prices: "bulk.PriceTable"

    @cached_property
    def is_safe(self) -> bool:
        return bulk.all_overlap(self.competitive.bundles)

    @cached_property
    def is_wholly_safe(self) -> bool:
        return bulk.all_overlap(self.entries.bundles)

    @property
    def is_final(self) -> bool:
        return bool((self.entries.kinds == bulk.FINAL).all())

    @property
    def has_repeat(self) -> bool:
        return bool((self.entries.kinds == bulk.REPEAT).any())

    def final_prices(self) -> Mapping[Bundle, int]:
        return self.prices.where(self.entries.kinds == bulk.FINAL)

    def raised_prices(self) -> Mapping[Bundle, int]:
        return bulk.PriceTable(self.competitive.bundles, self.competitive.prices + 1)

    def made_final(self) -> "_LargeBid":
        final = self.entries.made_final()
        return _LargeBid(final, final.where(slice(0)), self.prices)

    def agrees_with(self, holding: Holding | None) -> bool:
        if holding is not None and holding.bundle not in self.prices:
            return False
        return all(holding == e[:2] for e in self.entries.where(self.entries.kinds == bulk.REPEAT))

    def sees_change(self, before: Asks, after: Asks) -> bool:
        return bool((before.on(self.entries.bundles) != after.on(self.entries.bundles)).any())

    def read_only(self) -> "_LargeBid":
        return self


NO_BID = StandingBid.of(())

"""A bidder's latest bid."""

from collections.abc import Mapping, Sequence
from functools import cached_property, reduce
from operator import and_
from types import MappingProxyType

from attrs import field, frozen

from ..model import bulk
from ..model.asks import Asks
from ..model.bundles import Bundle, any_nested
from ..model.entries import Entry, Holding, Kind, competitive
from ..model.representation import compact_entries, is_table
from ..model.supply import ONE_OF_EACH, Supply, UnitSupply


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
    _supply: Supply = field(default=ONE_OF_EACH, init=False, repr=False)

    @staticmethod
    def of(entries: Sequence[Entry]) -> "StandingBid":
        """The standing bid that has these ``entries``, in a sale with one of each item."""
        return standing_bid(entries, ONE_OF_EACH)

    @property
    def is_safe(self) -> bool:
        """Whether no two competitive bundles can both be sold (Definition 15, corrected).

        With one of each item, that is when every two share an item. With several units, nor may
        there be enough to sell any of them twice.
        """
        entries = self.competitive
        if len(entries) < 2 and self._supply is ONE_OF_EACH:
            return True
        return self._supply.all_clash([entry[0] for entry in entries])

    @property
    def is_wholly_safe(self) -> bool:
        """Whether it is safe on all its bundles, competitive or not."""
        return self._supply.all_clash(self.prices)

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
        entries = [Entry(bundle, price, Kind.FINAL) for bundle, price, _ in self.entries]
        return standing_bid(entries, self._supply)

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
        return _in(
            self._supply, StandingBid(self.entries, self.competitive, MappingProxyType(self.prices))
        )


@frozen(eq=False)
class _LargeBid(StandingBid):
    """The same answers, from arrays."""

    entries: "bulk.EntryTable"
    competitive: "bulk.EntryTable"
    prices: "bulk.PriceTable"

    @cached_property
    def is_safe(self) -> bool:
        return self._all_clash(self.competitive.bundles)

    @cached_property
    def is_wholly_safe(self) -> bool:
        return self._all_clash(self.entries.bundles)

    def _all_clash(self, bundles: "bulk.Numbers") -> bool:
        if not isinstance(supply := self._supply, UnitSupply):
            return bulk.all_overlap(bundles)
        if not supply.all_clash(bundles[:2].tolist()):  # The first are small, and usually decide.
            return False
        left = bulk.numbers([supply.left_beside(bundle) for bundle in bundles.tolist()])
        return bool((bulk.PriceTable(bundles, bundles * 0).within(left) == bulk.NONE).all())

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

    def made_final(self) -> StandingBid:
        final = self.entries.made_final()
        return _in(self._supply, _LargeBid(final, final.where(slice(0)), self.prices))

    def agrees_with(self, holding: Holding | None) -> bool:
        if holding is not None and holding.bundle not in self.prices:
            return False
        return all(holding == e[:2] for e in self.entries.where(self.entries.kinds == bulk.REPEAT))

    def sees_change(self, before: Asks, after: Asks) -> bool:
        return bool((before.on(self.entries.bundles) != after.on(self.entries.bundles)).any())

    def read_only(self) -> "_LargeBid":
        return self


def standing_bid(entries: Sequence[Entry], supply: Supply) -> StandingBid:
    if is_table(entries := compact_entries(entries)):
        table = entries.in_order()
        in_arrays = bulk.PriceTable(table.bundles, table.prices)
        return _in(supply, _LargeBid(table, table.competitive(), in_arrays))
    prices = {bundle: price for bundle, price, _ in entries}
    if len(prices) > 1 and any_nested(tuple(prices)):
        return _in(supply, StandingBid(entries, competitive(entries), prices))
    return _in(
        supply, StandingBid(entries, tuple([e for e in entries if e[2] is Kind.ASK]), prices)
    )


def _in(supply: Supply, new: StandingBid) -> StandingBid:
    """The supply is no argument of the public constructor, so it is put in afterwards."""
    if supply is not ONE_OF_EACH:
        object.__setattr__(new, "_supply", supply)
    return new


def least_of(entries: Sequence[Entry]) -> Bundle:
    """What a bidder takes, whichever of these entries wins."""
    if is_table(entries):
        return bulk.intersection(entries.bundles)
    return reduce(and_, [bundle for bundle, _, _ in entries]) if entries else 0


def is_narrow(bid: StandingBid, *, all_entries: bool = False) -> bool:
    """Whether it is safe, or takes some of one item whichever entry wins.

    Only of such a bidder can we tell how it stands in others' way. With one of each item this is
    the same as safe.
    """
    if bid.is_wholly_safe if all_entries else bid.is_safe:
        return True
    return least_of(bid.entries if all_entries else bid.competitive) != 0


NO_BID = StandingBid.of(())

"""What `standing` and `dominance` do entry by entry, done on arrays for a bid with many."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np
from attrs import frozen

from ..model.arrays import inside
from ..model.asks import Asks
from ..model.bids import Entry, Holding
from ..model.bundles import Bundle
from ..model.subsets import NONE, all_overlap, lowest_around
from ..model.tables import ASK, FINAL, REPEAT, EntryTable, PriceTable, is_rising
from .standing import StandingBid, above_final, bad_bundle, check_price, entry_for


@frozen(eq=False)
class LargeBid(StandingBid):
    entries: EntryTable
    competitive: EntryTable
    prices: PriceTable

    @staticmethod
    def of(entries: Sequence[Entry]) -> "LargeBid":
        table = EntryTable.of(entries).in_order()
        return LargeBid(table, table.competitive(), PriceTable(table.bundles, table.prices))

    @cached_property
    def is_safe(self) -> bool:
        return all_overlap(self.competitive.bundles)

    @cached_property
    def is_wholly_safe(self) -> bool:
        return all_overlap(self.entries.bundles)

    @property
    def is_final(self) -> bool:
        return bool((self.entries.kinds == FINAL).all())

    @property
    def has_repeat(self) -> bool:
        return bool((self.entries.kinds == REPEAT).any())

    def final_prices(self) -> PriceTable:
        return self.prices.where(self.entries.kinds == FINAL)

    def raised_prices(self) -> PriceTable:
        return PriceTable(self.competitive.bundles, self.competitive.prices + 1)

    def made_final(self) -> "LargeBid":
        table = self.entries
        final = EntryTable(table.bundles, table.prices, np.full_like(table.kinds, FINAL))
        return LargeBid(final, final.where(slice(0)), self.prices)

    def agrees_with(self, holding: Holding | None) -> bool:
        if holding is not None and holding.bundle not in self.prices:
            return False
        return all(holding == e[:2] for e in self.entries.where(self.entries.kinds == REPEAT))

    def sees_change(self, before: Asks, after: Asks) -> bool:
        return bool((before.on(self.entries.bundles) != after.on(self.entries.bundles)).any())

    def read_only(self) -> "LargeBid":
        return self


def admit_large(
    entries: Sequence[Entry],
    asks: Asks,
    holding: Holding | None,
    finals: Mapping[Bundle, int],
    item_count: int,
) -> StandingBid:
    table = EntryTable.of(entries).in_order()
    bundles, prices, kinds = table.bundles, table.prices, table.kinds
    if len(table) and (bundles[0] <= 0 or int(bundles[-1]) >> item_count):
        raise bad_bundle(is_repeated=False)
    if not is_rising(bundles):
        raise bad_bundle(is_repeated=True)
    asked = asks.on(bundles)
    is_plain = np.where(kinds == ASK, prices == asked, (kinds == FINAL) & (prices == asked - 1))
    is_held = bundles == holding.bundle if holding else np.zeros(len(table), bool)
    for place in np.flatnonzero(~is_plain | is_held | (prices < 0)).tolist():
        check_price(table[place], int(asked[place]), holding)
    if finals:
        promised = PriceTable.of(finals)
        limits = lowest_around(promised.bundles, promised.prices, bundles)
        for place in np.flatnonzero((limits != NONE) & (prices > limits))[:1].tolist():
            raise above_final(table[place], int(limits[place]))
    if holding is not None and not is_held.any():
        return StandingBid.of(table + [entry_for(holding, asks, finals)])  # noqa: RUF005
    return StandingBid.of(table)


def are_dominated(entries: Sequence[Entry], rivals: Iterable[Sequence[Entry]]) -> bool:
    """Whether each entry is weakly dominated by an entry of one of the rivals."""
    left, tables = EntryTable.of(entries), list(map(EntryTable.of, rivals))
    if not len(left):
        return True
    dearest = left[int(left.prices.argmax())]  # It seldom is, and that is quick to see.
    if not any(
        (inside(t.bundles, dearest.bundle) & (t.prices >= dearest.price)).any() for t in tables
    ):
        return False
    for table in tables:
        left = left.where(
            PriceTable(table.bundles, table.prices).within(left.bundles) < left.prices
        )
    return not len(left)

"""Prices by bundle, in a dict while they are few and in arrays once they are many."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any

from . import bulk
from .asks import Asks
from .bundles import Bundle
from .representation import compact_prices, is_table
from .terms import Terms

Prices = Mapping[Bundle, int]


def overlaid(older: Prices, newer: Prices) -> Prices:
    """Both, with the newer price where they share a bundle."""
    if not (is_table(older) or is_table(newer)):
        return compact_prices({**older, **newer})
    return compact_prices(bulk.PriceTable.of(older).overlaid(newer))


def undercut(older: Prices, newer: Prices) -> Prices:
    """The older prices that are above the newer ones on the same bundles."""
    if not (is_table(older) or is_table(newer)):
        return {b: older[b] for b, price in newer.items() if older.get(b, 0) > price}
    table = bulk.PriceTable.of(newer)
    before = bulk.PriceTable(table.bundles, bulk.PriceTable.of(older).at(table.bundles))
    return dict(before.where(before.prices > table.prices).items())


def lowered(prices: Prices, amount: int) -> Prices:
    """Each price less ``amount``, if that leaves anything."""
    if is_table(prices):
        return bulk.PriceTable(prices.bundles, prices.prices - amount).where(prices.prices > amount)
    return {bundle: price - amount for bundle, price in prices.items() if price > amount}


def joined(tables: Sequence[Prices]) -> Prices:
    """Tables that agree wherever they share a bundle, as one. A crowd's small ones stay a dict."""
    small: dict[Bundle, int] = {}
    for table in tables:
        if not is_table(table):
            small.update(table)
    whole: Prices = small
    for table in filter(is_table, tables):
        whole = overlaid(whole, table)
    return whole


def asks_on(asks: Asks, bundles: Prices) -> Prices:
    """The asks on the bundles of another table."""
    if is_table(listed := compact_prices(bundles)):
        return bulk.PriceTable(listed.bundles, asks.on(listed.bundles))
    return {bundle: asks[bundle] for bundle in listed}


def prices_on(prices: Prices, bundles: Prices) -> Prices:
    """These prices on the bundles of another table, all of which they must have."""
    if is_table(bundles):
        return bulk.PriceTable(bundles.bundles, bulk.PriceTable.of(prices).at(bundles.bundles))
    return {bundle: prices[bundle] for bundle in bundles}


def named(terms: Terms, prices: Prices) -> Mapping[Any, Decimal]:
    """Prices as money, by item names, as a bidder's values are."""
    table = _NamedLater(terms, prices)
    return table if len(prices) > 4096 else table.whole


class _NamedLater(Mapping[Any, Decimal]):
    """Naming very many bundles is slow, so it waits until someone reads them."""

    def __init__(self, terms: Terms, prices: Prices) -> None:
        self.terms = terms
        self.prices = prices

    @cached_property
    def whole(self) -> dict[Any, Decimal]:
        terms = self.terms
        zero = Decimal(0)  # In a tender, an ask that nobody took can be under that.
        return {terms.key(b): max(zero, terms.price(b, p)) for b, p in self.prices.items()}

    def __getitem__(self, items: Any) -> Decimal:
        return self.whole[items]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.whole)

    def __len__(self) -> int:
        return len(self.prices)

    def __repr__(self) -> str:
        return repr(self.whole)

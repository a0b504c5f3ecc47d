"""Prices and entries in arrays. They read as the dict and the tuple that small bids use."""

from collections.abc import ItemsView, Iterable, Iterator, Mapping, Sequence, ValuesView
from typing import Any, overload

import numpy as np

from ..bundles import Bundle, InArrays
from ..entries import Entry, Kind
from .arrays import Flags, Numbers, numbers
from .subsets import NONE, highest_within, undominated

KINDS = (Kind.ASK, Kind.REPEAT, Kind.FINAL)
ASK, REPEAT, FINAL = range(3)


class PriceTable(InArrays, Mapping[Bundle, int]):
    """Never changed in place. ``bundles`` are distinct and in rising order."""

    def __init__(self, bundles: Numbers, prices: Numbers) -> None:
        self.bundles = bundles
        self.prices = prices

    @classmethod
    def of(cls, prices: Mapping[Bundle, int]) -> "PriceTable":
        if isinstance(prices, PriceTable):
            return prices
        return cls.sorting(numbers(prices.keys()), numbers(prices.values()))

    @classmethod
    def sorting(cls, bundles: Numbers, prices: Numbers) -> "PriceTable":
        """From bundles in any order. One that is repeated keeps its last price."""
        if is_rising(bundles):
            return cls(bundles, prices)
        order = np.argsort(bundles, kind="stable")
        bundles = bundles[order]
        is_last = np.append(bundles[1:] != bundles[:-1], True)
        return cls(bundles[is_last], prices[order][is_last])

    def __len__(self) -> int:
        return len(self.bundles)

    def __iter__(self) -> Iterator[Bundle]:
        for start in range(0, len(self), 4096):  # Most walks stop early.
            yield from self.bundles[start : start + 4096].tolist()

    def __getitem__(self, bundle: Bundle) -> int:
        place = self.bundles.searchsorted(bundle) if isinstance(bundle, int) else len(self)
        if place == len(self) or int(self.bundles[place]) != bundle:
            raise KeyError(bundle)
        return int(self.prices[place])

    def __repr__(self) -> str:
        return repr(dict(self.items()))

    def items(self) -> ItemsView[Bundle, int]:
        return _Items(self)

    def values(self) -> ValuesView[int]:
        return _Values(self)

    def where(self, is_kept: Flags) -> "PriceTable":
        return PriceTable(self.bundles[is_kept], self.prices[is_kept])

    def within(self, queries: Numbers) -> Numbers:
        """The highest price on a subset of each query, or `NONE`."""
        return highest_within(self.bundles, self.prices, queries)

    def at(self, queries: Numbers) -> Numbers:
        """The price on each query itself, or `NONE`."""
        if not len(self):
            return np.full(len(queries), NONE)
        places = self.bundles.searchsorted(queries).clip(max=len(self) - 1)
        return np.where(self.bundles[places] == queries, self.prices[places], NONE)

    def overlaid(self, newer: Mapping[Bundle, int]) -> "PriceTable":
        """This table, with other prices in place of its own or beside them."""
        newer = PriceTable.of(newer)
        if not len(newer):
            return self
        bundles = np.concatenate((self.bundles, newer.bundles))
        return PriceTable.sorting(bundles, np.concatenate((self.prices, newer.prices)))


class _Items(ItemsView[Bundle, int]):
    _mapping: PriceTable

    def __iter__(self) -> Iterator[tuple[Bundle, int]]:
        return zip(self._mapping.bundles.tolist(), self._mapping.prices.tolist(), strict=True)


class _Values(ValuesView[int]):
    _mapping: PriceTable

    def __iter__(self) -> Iterator[int]:
        yield from self._mapping.prices.tolist()


class EntryTable(InArrays, Sequence[Entry]):
    """Never changed in place. ``kinds`` are places in `KINDS`."""

    def __init__(self, bundles: Numbers, prices: Numbers, kinds: Numbers) -> None:
        self.bundles = bundles
        self.prices = prices
        self.kinds = kinds

    @classmethod
    def of(cls, entries: Sequence[Entry]) -> "EntryTable":
        if isinstance(entries, EntryTable):
            return entries
        bundles, prices, kinds = zip(*entries, strict=True) if entries else ((), (), ())
        return cls(
            numbers(bundles), numbers(prices), np.fromiter(map(KINDS.index, kinds), np.uint8)
        )

    def __len__(self) -> int:
        return len(self.bundles)

    def __iter__(self) -> Iterator[Entry]:
        kinds = map(KINDS.__getitem__, self.kinds.tolist())
        return map(Entry, self.bundles.tolist(), self.prices.tolist(), kinds)

    @overload
    def __getitem__(self, place: int) -> Entry: ...
    @overload
    def __getitem__(self, place: slice) -> tuple[Entry, ...]: ...
    def __getitem__(self, place: int | slice) -> Entry | tuple[Entry, ...]:
        if isinstance(place, slice):
            return tuple(self.where(place))
        return Entry(int(self.bundles[place]), int(self.prices[place]), KINDS[self.kinds[place]])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, tuple | EntryTable) and tuple(self) == tuple(other)

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __add__(self, other: Iterable[Entry]) -> tuple[Entry, ...]:
        return (*self, *other)

    def __radd__(self, other: Iterable[Entry]) -> tuple[Entry, ...]:
        return (*other, *self)

    def __repr__(self) -> str:
        return repr(tuple(self))

    def where(self, chosen: Any) -> "EntryTable":
        return EntryTable(self.bundles[chosen], self.prices[chosen], self.kinds[chosen])

    def in_order(self) -> "EntryTable":
        return self if is_rising(self.bundles) else self.where(self.bundles.argsort(kind="stable"))

    def made_final(self) -> "EntryTable":
        return EntryTable(self.bundles, self.prices, np.full_like(self.kinds, FINAL))

    def competitive(self) -> "EntryTable":
        return self.where((self.kinds == ASK) & undominated(self.bundles, self.prices))


def is_rising(bundles: Numbers) -> bool:
    return bool((bundles[1:] > bundles[:-1]).all())

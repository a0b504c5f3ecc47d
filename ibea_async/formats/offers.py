"""From the bids that a reader has found to an instance."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from itertools import filterfalse

from ..model.bundles import MAX_ITEMS
from ..model.errors import InputError
from ..model.instance import Instance, InstanceBuilder, TooManyItems
from ..model.money import parse_amount, total
from ..support.text import quoted, some_names
from .bundle_cells import items_in_cell
from .joined_names import splits
from .source import MultiUnit, Source

_WORD = re.compile(r"[^\s&]+")

Cell = str | list[str]
"""Text, or a list of names from a format that has lists."""


class Offers:
    """Keeps the bids until the whole file is seen, since that shows what its names mean."""

    def __init__(
        self,
        source: Source,
        items: Sequence[str] | None = None,
        supply: Mapping[str, int] | None = None,
    ) -> None:
        self._supply = {**(supply or {}), **source.options.supply}
        self._source = source
        self._items = source.options.items if items is None else items
        self._bids: list[tuple[int, str, list[str] | None, str]] = []
        self._reserves: list[tuple[int, list[str], Decimal]] = []
        self._names: dict[str, str] = {}
        self._first_words: set[str] = set()
        self._last_words: set[str] = set()
        self._is_marked = False
        self._unnamed = 0

    def items_in(self, cell: Cell) -> list[str]:
        if isinstance(cell, list):
            names, is_marked = cell, True
        else:
            names, is_marked = items_in_cell(cell, self._source.options.item_separator)
        self._is_marked |= is_marked
        for name in filterfalse(self._names.__contains__, names):
            self._meet(name)
        return list(map(self._names.__getitem__, names))  # One copy of each name.

    @property
    def has_too_many_items(self) -> bool:
        """However a name is later split, its first word begins an item and its last ends one."""
        least = (self._names,) if self._is_marked else (self._first_words, self._last_words)
        return max(map(len, least)) > MAX_ITEMS

    def _meet(self, name: str) -> None:
        self._names[name], words = name, _WORD.findall(name)
        self._first_words.update(words[:1])
        self._last_words.update(words[-1:])
        if self.has_too_many_items:
            raise TooManyItems

    def new_bidder(self) -> str:
        """A name for whoever made a bid that names nobody."""
        self._unnamed += 1
        return self._source.options.sole_bidder or f"b{self._unnamed - 1}"

    def add_bidder(self, line: int, bidder: str) -> None:
        self._bids.append((line, bidder, None, ""))

    def add(self, line: int, bidder: str, items: list[str], value: str) -> None:
        self._bids.append((line, bidder, items, value))

    def add_reserve(self, line: int, items: list[str], amount: object) -> None:
        """On one item, or on a bundle if it is just the sum of its items'."""
        with self._source.at(line):
            self._reserves.append((line, items, parse_amount(amount)))

    def build(self) -> Instance:
        source, parts = self._source, self._split_names()
        with source.at(None):
            builder = InstanceBuilder(self._items, self._supply)
        repeated = None
        for line, bidder, items, value in self._bids:
            try:
                if items is None:
                    builder.add_bidder(bidder)
                elif builder.add(
                    bidder,
                    (
                        _expanded(items, parts)
                        if self._supply
                        else _distinct(_expanded(items, parts))
                    ),
                    value,
                ):
                    repeated = repeated or (line, bidder)
            except InputError as error:
                source.bad_bid(line, error)
        if repeated:
            cause = (
                f"bidder {quoted(repeated[1])} has two values for one bundle; the higher is used"
            )
            source.warn(repeated[0], cause)
        reserves = self._reserves_by_item(builder, parts)
        return builder.build().with_reserves(reserves)

    def _split_names(self) -> dict[str, list[str]]:
        """A file that joins items in some other way means its spaces and ampersands."""
        if self._is_marked or not (parts := splits(self._names, self._items or ())):
            return {}
        name = next(name for name in self._names if name in parts)
        joiner = "&" if "&" in name else "spaces"
        self._source.warn(
            None,
            f"items are taken to be joined by {joiner}, so {quoted(name)} is "
            f"{' + '.join(map(quoted, parts[name]))}; --item-separator none keeps such names whole",
        )
        return parts

    def _reserves_by_item(
        self, builder: InstanceBuilder, parts: dict[str, list[str]]
    ) -> dict[str, Decimal]:
        source, reserves = self._source, dict[str, Decimal]()
        given = [(line, _expanded(items, parts), amount) for line, items, amount in self._reserves]
        for line, items, amount in sorted(given, key=lambda reserve: len(reserve[1])):
            if len(items) == 1 and reserves.setdefault(items[0], amount) != amount:
                raise source.error(line, f"the item {quoted(items[0])} has two different reserves")
            if amount != total(reserves.get(item, Decimal(0)) for item in items):
                raise source.error(
                    line,
                    f"the reserve on {quoted('+'.join(items))} is not the sum of its items': "
                    "give each item's on a row of its own, and leave a bundle's blank",
                )
        if unknown := [item for item in reserves if not builder.has_item(item)]:
            if self._items is not None:
                raise source.error(
                    None, f"there is a reserve on the unknown item {quoted(unknown[0])}"
                )
            source.warn(None, f"nobody bids on what has a reserve: {some_names(unknown)}")
            with source.at(None):
                for item in unknown:
                    builder.add_item(item)
        return reserves


def _expanded(items: list[str], parts: dict[str, list[str]]) -> list[str]:
    return [item for name in items for item in parts.get(name, [name])] if parts else items


def _distinct(items: list[str]) -> Iterable[str]:
    if len(set(items)) < len(items):
        twice = Counter(items).most_common(1)[0][0]
        if set(items) <= {"0", "1"} and len(items) > 2:
            raise InputError(
                "the bundle looks like a 0/1 vector: give each item a column of its own"
            )
        raise MultiUnit(f"the item {quoted(twice)} is in one bundle twice")
    return items

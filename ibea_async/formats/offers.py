"""From the bids that a reader has found to an instance."""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import cache, partial
from itertools import chain, filterfalse
from typing import NamedTuple, cast

from ..model.bundles import MAX_ITEMS
from ..model.errors import InputError
from ..model.instance import Instance, InstanceBuilder, NoSupply, TooManyItems
from ..model.money import parse_amount, total
from ..support.text import quoted, some_names
from .bundle_cells import items_in_cell
from .counts import Name, Several, units_in
from .joined_names import joiner_in, splits
from .source import Source

_WORD = re.compile(r"[^\s&]+")

Cell = str | Sequence[Name]
"""Text, or a list of names from a format that has lists."""
_UnitsOf = Callable[[Name], list[str]]


class Mark(NamedTuple):
    """What a row says of the bids that can win beside its own."""

    group: str | None = None
    """It is None if the file has no groups, and blank if this bid is in none."""
    language: str | None = None


UNMARKED = Mark()


class Offers:
    """Keeps the bids until the whole file is seen, since that shows what its names mean."""

    def __init__(self, source: Source, items: Sequence[str] | None = None) -> None:
        self.listed_items = source.options.items if items is None else items
        self._listed = frozenset(self.listed_items or ())
        self._source = source
        self._bids: list[tuple[int, str, list[Name] | None, str, Mark]] = []
        self._reserves: list[tuple[int, list[Name], Decimal]] = []
        self._languages: dict[tuple[str, str], str] = {}
        """By bidder and group."""
        self._met: dict[Name, Name] = {}
        self._names: dict[str, None] = {}
        self._first_words: set[str] = set()
        self._last_words: set[str] = set()
        self._is_marked = self._has_counts = False
        self._unnamed = 0
        self._group_owners: dict[str, str] = {}

    @property
    def supply(self) -> Mapping[str, int]:
        return self._source.supply

    def items_in(self, cell: Cell) -> list[Name]:
        if isinstance(cell, str):
            names, is_marked = items_in_cell(cell, self._source.options.item_separator)
        else:
            names, is_marked = cell, True
        self._is_marked |= is_marked
        for name in filterfalse(self._met.__contains__, names):
            self._meet(name)
        return list(map(self._met.__getitem__, names))  # One copy of each name.

    def counted(self, names: list[Name]) -> list[Name]:
        """Any `Several` that did not come from `items_in` must pass through here."""
        self._has_counts |= any(isinstance(name, Several) for name in names)
        return names

    @property
    def has_too_many_items(self) -> bool:
        """However a name is later split, its first word begins an item and its last ends one."""
        least = (self._names,) if self._is_marked else (self._first_words, self._last_words)
        return max(map(len, least)) > MAX_ITEMS

    def _meet(self, name: Name) -> None:
        self._met[name] = name
        if isinstance(name, Several):
            name, self._has_counts = name.item, True
        self._names[name], words = None, _WORD.findall(name)
        self._first_words.update(words[:1])
        self._last_words.update(words[-1:])
        if self.has_too_many_items:
            raise TooManyItems

    def new_bidder(self, mark: Mark = UNMARKED) -> str:
        """A name for whoever made a bid that names nobody. The bids of a group share one."""
        if mark.group:
            if mark.group not in self._group_owners:
                self._group_owners[mark.group] = self.new_bidder()
            return self._group_owners[mark.group]
        self._unnamed += 1
        return self._source.options.sole_bidder or f"b{self._unnamed - 1}"

    def add_bidder(self, line: int, bidder: str, mark: Mark = UNMARKED) -> None:
        self.add(line, bidder, None, "", mark)

    def add(
        self, line: int, bidder: str, items: list[Name] | None, value: str, mark: Mark = UNMARKED
    ) -> None:
        self._bids.append((line, bidder, items, value, mark))
        if (said := mark.language) and (
            self._languages.setdefault((bidder, mark.group or ""), said) != said
        ):
            raise self._source.error(
                line,
                f"bidder {quoted(bidder)} has both OR and XOR bids, which is ambiguous: give "
                "those that exclude each other an 'xor_group'",
            )

    def add_reserve(self, line: int, items: list[Name], amount: object) -> None:
        """On one item, or on a bundle if it is just the sum of its units'."""
        with self._source.at(line):
            self._reserves.append((line, items, parse_amount(amount)))

    def build(self) -> Instance:
        source, supply = self._source, self.supply
        parts = self._split_names(supply)
        units_of = cache(partial(self._units_of, parts, supply))
        is_literal = not (parts or supply or self._has_counts)
        items = self.listed_items
        if supply and items is None:  # Listed items are never taken for counts a second time.
            items = [*self._items_wanted(units_of), *supply]
        with source.at(None):
            builder = InstanceBuilder(items, supply)
        repeated, has_or = None, bool(self._languages) or source.options.language == "or"
        for number, (line, bidder, names, value, mark) in enumerate(self._bids):
            try:
                if names is None:
                    builder.add_bidder(bidder)
                    continue
                units = cast(list[str], names) if is_literal else _bundle(names, units_of)
                is_xor = mark is UNMARKED and not has_or
                group = None if is_xor else self._group(bidder, mark, number)
                if builder.add(bidder, units, value, group):
                    repeated = repeated or (line, bidder)
            except InputError as error:
                source.bad_bid(line, error)
        if repeated:
            cause = (
                f"bidder {quoted(repeated[1])} has two values for one bundle; the higher is used"
            )
            source.warn(repeated[0], cause)
        self._warn_of_types_beside_groups()
        reserves = self._reserves_by_item(builder, units_of)
        return builder.build().with_reserves(reserves)

    def _group(self, bidder: str, mark: Mark, number: int) -> Hashable:
        """A bid that stands alone is a group of its own, under its number."""
        if mark.group:
            return mark.group
        usual = self._source.options.language if mark.group is None else "or"
        return number if self._languages.get((bidder, ""), usual) == "or" else None

    def _warn_of_types_beside_groups(self) -> None:
        """A type may be meant for its bidder or for its group, and the groups decide."""
        bids = self._bids if self._languages else ()
        sizes = Counter((b, mark.group) for _, b, names, _, mark in bids if names and mark.group)
        groups = Counter(bidder for bidder, _ in sizes)
        for (bidder, group), size in sizes.items():
            own = self._languages.get((bidder, ""))
            said = self._languages.get((bidder, group), own)
            if (said == "or" != own and size > 1) or (said == "xor" and groups[bidder] > 1):
                cause = (
                    f"bidder {quoted(bidder)} may win one bid from each group, whatever its type"
                )
                self._source.warn(None, cause)
                break

    def _units_of(
        self, parts: Mapping[str, list[str]], supply: Mapping[str, int], name: Name
    ) -> list[str]:
        text, count, said = Several(name, 1, "") if isinstance(name, str) else name
        known = self._listed
        units = parts.get(text, [text])
        if supply:
            units = [unit for part in units for unit in units_in(part, supply, known)]
        for item in dict.fromkeys(units) if count else ():
            if supply and self.listed_items is not None and item not in known:
                raise InputError(f"unknown item {quoted(item)}")
            if count > 1 and item not in supply:
                raise NoSupply(said, item)
            if count > supply.get(item, 1):
                raise InputError(f"{said}, and the supply of {quoted(item)} is only {supply[item]}")
        _check_size(len(units) * count)
        return units * count

    def _items_wanted(self, units_of: _UnitsOf) -> Iterator[str]:
        for name in dict.fromkeys(name for bid in self._bids for name in bid[2] or ()):
            with suppress(InputError):  # It is raised again at its bid, which has a line.
                yield from dict.fromkeys(units_of(name))

    def _split_names(self, supply: Mapping[str, int]) -> dict[str, list[str]]:
        """A file that joins items in some other way means its spaces and ampersands."""
        if self._is_marked:
            return {}
        known = {*self._listed, *supply}
        for name in self._names if supply else ():
            for text in (name, *_WORD.findall(name)):
                with suppress(InputError):
                    known.update([text] * (units_in(text, supply) != [text]))
        if not (parts := splits(self._names, known)):
            return {}
        name = next(name for name in self._names if name in parts)
        joiner = joiner_in(name, parts[name])
        self._source.warn(
            None,
            f"items are taken to be joined by {joiner}, so {quoted(name)} is "
            f"{' + '.join(map(quoted, parts[name]))}; --item-separator none keeps such names whole",
        )
        return parts

    def _reserves_by_item(self, builder: InstanceBuilder, units_of: _UnitsOf) -> dict[str, Decimal]:
        source, reserves, given = self._source, dict[str, Decimal](), []
        for line, names, amount in self._reserves:
            with source.at(line):
                given.append((line, _bundle(names, units_of), amount))
        for line, items, amount in sorted(given, key=lambda reserve: len(reserve[1])):
            if len(items) == 1 and reserves.setdefault(items[0], amount) != amount:
                cause = f"the item {quoted(items[0])} has two different reserves"
                raise source.error(
                    line, cause + ", and a reserve is for one unit" * bool(self.supply)
                )
            if amount != total(reserves.get(item, Decimal(0)) for item in items):
                raise source.error(
                    line,
                    f"the reserve on {quoted('+'.join(items))} is not the sum of its items': "
                    "give each item's on a row of its own, and leave a bundle's blank",
                )
        if unknown := [item for item in reserves if not builder.has_item(item)]:
            if self.listed_items is not None:
                raise source.error(
                    None, f"there is a reserve on the unknown item {quoted(unknown[0])}"
                )
            source.warn(None, f"nobody bids on what has a reserve: {some_names(unknown)}")
            with source.at(None):
                for item in unknown:
                    builder.add_item(item)
        return reserves


def _bundle(names: list[Name], units_of: _UnitsOf) -> list[str]:
    units = list(map(units_of, names))
    _check_size(sum(map(len, units)))
    return list(chain.from_iterable(units))


def _check_size(units: int) -> None:
    if units > MAX_ITEMS:
        raise InputError(f"a bundle has more than the limit of {MAX_ITEMS:,} units")

"""From the text of each bundle to a name for each of its units."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import cache, partial
from itertools import chain, filterfalse
from typing import cast

from ibea_async.support.text import quoted

from ..bundles import MAX_ITEMS
from ..errors import InputError, NoSupply, TooManyItems
from .cells import items_in_cell
from .counts import Name, Several, units_in
from .joined_names import joiner_in, splits

_WORD = re.compile(r"[^\s&]+")
_PLACE_WITH_COMMA = re.compile(r"[a-z]{2}, ?[A-Z]{2}\b|, (?=[^,]*,)[^,]+ (?:[-–>→]+|to) [^,]")
"""Like ``Dallas, TX``, or a lane between two such places. Looking ahead keeps the time linear."""

Cell = str | Sequence[Name]
"""Text, or a list of names from a format that has lists."""
UnitsOf = Callable[[Name], list[str]]


class BundleReader:
    """Meets all the bundles before it settles any, since together they show what a name means."""

    def __init__(
        self, listed: Collection[str] | None, whole: Collection[str], separator: str | None = None
    ) -> None:
        """``listed`` has all the items, if they are known. ``whole`` names some in any case."""
        self._has_list = listed is not None
        self._listed = frozenset(listed or ())
        self._whole = self._listed.union(whole)
        self._separator = separator
        self._met: dict[Name, Name] = {}
        self._names: dict[str, None] = {}
        self._first_words: set[str] = set()
        self._last_words: set[str] = set()
        self._is_marked = self._has_counts = False
        self._cut_place: str | None = None

    def names_in(self, cell: Cell) -> list[Name]:
        names, is_marked = self._marked_out(cell) if isinstance(cell, str) else (cell, True)
        self._is_marked |= is_marked
        if isinstance(cell, str) and "," in cell:
            self._note_if_cut(cell, names)
        for name in filterfalse(self._met.__contains__, names):
            self._meet(name)
        return list(map(self._met.__getitem__, names))  # One copy of each name.

    def _note_if_cut(self, text: str, names: Sequence[Name]) -> None:
        if self._cut_place or self._has_list or self._separator is not None:
            return
        if _PLACE_WITH_COMMA.search(text) and not any("," in str(name) for name in names):
            self._cut_place = f"{quoted(text)} is taken to be {len(names)} items, at its commas"

    def _marked_out(self, text: str) -> tuple[Sequence[Name], bool]:
        """A listed item stays whole whatever signs it has, unless its parts are listed too."""
        if text not in self._whole:
            return items_in_cell(text, self._separator)
        with suppress(InputError):
            names, is_marked = items_in_cell(text, self._separator)
            if names and self._whole.issuperset(names):
                return names, is_marked
        return [text], False

    def counted(self, names: list[Name]) -> list[Name]:
        """Any `Several` that did not come from `names_in` must pass through here."""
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

    def settled(self, supply: Mapping[str, int], on_guess: Callable[[str], None]) -> UnitsOf | None:
        """What each name stands for, or None if each is just one item's name."""
        parts = self._split_names(supply)
        if self._cut_place:
            on_guess(self._cut_place)
        if name := next((name for name in self._names if name in parts), None):
            on_guess(
                f"items are taken to be joined by {joiner_in(name, parts[name])}, so "
                f"{quoted(name)} is {' + '.join(map(quoted, parts[name]))}"
            )
        is_literal = not (parts or supply or self._has_counts)
        return None if is_literal else cache(partial(self._units_of, parts, supply))

    def _split_names(self, supply: Mapping[str, int]) -> dict[str, list[str]]:
        """Bundles that join items in some other way mean their spaces and ampersands."""
        if self._is_marked:
            return {}
        known = {*self._listed, *supply}
        for name in self._names if supply else ():
            for text in (name, *_WORD.findall(name)):
                with suppress(InputError):
                    known.update([text] * (units_in(text, supply) != [text]))
        return splits(self._names, known)

    def _units_of(
        self, parts: Mapping[str, list[str]], supply: Mapping[str, int], name: Name
    ) -> list[str]:
        text, count, said = Several(name, 1, "") if isinstance(name, str) else name
        known = self._listed
        units = parts.get(text, [text])
        if supply:
            units = [unit for part in units for unit in units_in(part, supply, known)]
        for item in dict.fromkeys(units) if count else ():
            if supply and self._has_list and item not in known:
                raise InputError(f"unknown item {quoted(item)}")
            if count > 1 and item not in supply:
                raise NoSupply(said, item)
            if count > supply.get(item, 1):
                raise InputError(f"{said}, and the supply of {quoted(item)} is only {supply[item]}")
        _check_size(len(units) * count)
        return units * count


def units_of_bundle(names: list[Name], units_of: UnitsOf | None) -> list[str]:
    if units_of is None:
        return cast(list[str], names)
    units = list(map(units_of, names))
    _check_size(sum(map(len, units)))
    return list(chain.from_iterable(units))


def _check_size(units: int) -> None:
    if units > MAX_ITEMS:
        raise InputError(f"a bundle has more than the limit of {MAX_ITEMS:,} units")

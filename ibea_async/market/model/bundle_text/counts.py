"""Numbers of units, however a file writes them."""

import re
from collections.abc import Collection, Container, Sequence
from typing import NamedTuple

from ibea_async.support.text import quoted

from ..bundles import MAX_ITEMS
from ..errors import InputError
from ..items import with_counts_read

_WHOLE = re.compile(r"([0-9]{1,9})(?:[.,]0{1,2})?")
_IN_WORDS = re.compile(r"([0-9]{1,4})[ _]?([^\W\d].*?)s?", re.I)


class Several(NamedTuple):
    """Units of an item. ``said`` is where the file says so, for a message if it has no supply."""

    item: str
    units: int
    said: str


Name = str | Several


def whole_number(cell: str) -> int | None:
    return int(found[1]) if (found := _WHOLE.fullmatch(cell)) else None


def several(name: Name, count: str, said: str) -> Several:
    if (units := whole_number(count)) is None:
        raise InputError(f"{said}, which is not a whole number of units")
    item, each = (name, 1) if isinstance(name, str) else name[:2]
    return Several(item, units * each, said)


def counts_in(cell: str) -> list[str]:
    """One number, or the parts of a list like ``[2, 1]`` or ``2;1``."""
    if _WHOLE.fullmatch(cell):
        return [cell]
    return re.findall(r"[^\s,;|+'\"()\[\]]+", cell)


def with_quantity(names: Sequence[Name], cell: str, header: str) -> list[Name]:
    """The cell has one count for all of the names, or a count for each."""
    said, counts = f"the quantity under {quoted(header)} is {quoted(cell)}", counts_in(cell)
    if not names or all(whole_number(count) == 1 for count in counts):
        return list(names)
    if len(counts) not in (1, len(names)) or list(map(whole_number, counts)) == [0]:
        raise InputError(f"{said}, and must be a whole number from 1 up, or one for each item")
    counts *= len(names) // len(counts)
    return [several(name, count, said) for name, count in zip(names, counts, strict=True)]


def units_in(name: str, supplied: Collection[str], known: Container[str] = ()) -> list[str]:
    """A name for each unit in ``2×A`` and the like, in ``2 seats``, or in ``2 units``.

    The last needs there to be only one item with a supply. A number is always an item's name.
    """
    if name in supplied or name in known or name.isdecimal():
        return [name]
    if (units := with_counts_read([name], supplied)) != [name]:
        return units
    if (found := _IN_WORDS.fullmatch(name)) and int(found[1]) <= MAX_ITEMS:
        if found[2].lower() == "unit" and len(supplied) == 1:
            return [*supplied] * int(found[1])
        for item in (found[2], f"{found[2]}s"):
            if item in supplied:
                return [item] * int(found[1])
    return [name]

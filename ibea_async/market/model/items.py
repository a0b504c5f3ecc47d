"""Bundles by their items' names, as users write and read them."""

import re
from collections import Counter
from collections.abc import Collection, Container, Iterable

from ibea_async.support.text import quoted

from .bundles import MAX_ITEMS
from .errors import InputError

_COUNTED = (
    re.compile(r"(?P<count>[0-9]{1,9})\s*(?P<item>.+)", re.DOTALL),
    re.compile(r"(?P<count>[0-9]{1,9})\s*[x×*]\s*(?P<item>.+)", re.DOTALL | re.IGNORECASE),
    re.compile(r"(?P<item>.+?)\s*[:x×*]\s*(?P<count>[0-9]{1,9})", re.DOTALL | re.IGNORECASE),
)


class Units(tuple[str, ...]):
    """Sorted names, one for each unit. Like sets, they compare by whether one contains another."""

    __slots__ = ()

    def __le__(self, other: Iterable[str]) -> bool:
        return Counter(self) <= Counter(other)

    def __lt__(self, other: Iterable[str]) -> bool:
        return Counter(self) < Counter(other)

    def __ge__(self, other: Iterable[str]) -> bool:
        return Counter(self) >= Counter(other)

    def __gt__(self, other: Iterable[str]) -> bool:
        return Counter(self) > Counter(other)


Items = frozenset[str] | Units
"""A bundle as a key: a frozenset, unless it has several units of some item."""


def key_of(names: Collection[str]) -> Items:
    distinct = frozenset(names)
    return distinct if len(distinct) == len(names) else Units(sorted(names))


def spelled(names: Iterable[str], joiner: str = "+") -> str:
    """As people read a bundle, like ``2×A+B``."""
    counts = Counter(names).items()
    return joiner.join(name if count == 1 else f"{count}×{name}" for name, count in counts)


def with_counts_read(
    names: Iterable[str], supplied: Container[str], known: Container[str] = ()
) -> list[str]:
    """A name for each unit, where ``2×A``, ``2x A``, ``2A`` and ``A:2`` all mean two of A.

    A count is read only on an item that is ``supplied``, and never in a name that is ``known``
    or that is all digits.
    """
    units: list[str] = []
    for name in names:
        is_a_name = name in supplied or name in known or name.isdecimal()
        item, count = (name, 1) if is_a_name else _counted(name, supplied)
        if len(units) + count > MAX_ITEMS:
            raise InputError(f"a bundle has more than the limit of {MAX_ITEMS:,} units")
        units += [item] * count
    return units


def _counted(name: str, supplied: Container[str]) -> tuple[str, int]:
    found = (pattern.fullmatch(name) for pattern in _COUNTED)
    readings = {(m["item"], int(m["count"])) for m in found if m and m["item"] in supplied}
    if len(readings) > 1:
        first, second = (f"{count} of {quoted(item)}" for item, count in sorted(readings)[:2])
        raise InputError(f"it is ambiguous whether {quoted(name)} is {first} or {second}")
    return readings.pop() if readings else (name, 1)

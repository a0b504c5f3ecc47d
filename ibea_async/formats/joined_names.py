"""Telling ``north south``, which is two items, from ``New York``, which is one."""

import re
from collections import Counter
from collections.abc import Collection

_MAX_PASSES = 5


def splits(names: Collection[str], known: Collection[str] = ()) -> dict[str, list[str]]:
    """The items in each name that the file shows to be several.

    It shows that when each part of some name is an item too, or when the parts are numbers or
    letters that recur. Any other name with one of those items in it is then split as well.
    """
    found: dict[str, list[str]] = {}
    items = {*names, *known}
    for joiner in ("&", " "):
        whole = [name for name in items if joiner in name and name not in known]
        parts = {name: _parts(name, joiner) for name in whole}
        parts = {name: split for name, split in parts.items() if len(split) > 1}
        counts = Counter(part for split in parts.values() for part in set(split))
        shown = {
            name: split
            for name, split in parts.items()
            if items.issuperset(split)
            or (all(map(_is_label, split)) and any(counts[p] > 1 or p in items for p in split))
        }
        items.update(*shown.values())
        for _ in range(_MAX_PASSES if shown else 0):
            found |= shown
            items.difference_update(shown)
            rest = {n: _rejoined(p, joiner, items) for n, p in parts.items() if n in items}
            shown = {name: split for name, split in rest.items() if not items.isdisjoint(split)}
            items.update(*shown.values())
        found |= shown
    return {
        name: [item for part in found[name] for item in found.get(part, [part])] for name in found
    }


def _parts(name: str, joiner: str) -> list[str]:
    if joiner == " ":
        return name.split() if " & " not in name else [name]
    parts = re.split(r"\s+&\s+", name) if " & " in name else name.split("&")
    return list(filter(None, map(str.strip, parts)))


def _is_label(part: str) -> bool:
    return re.fullmatch(r"[0-9]+|[A-Za-z][0-9]*", part) is not None


def _rejoined(parts: list[str], joiner: str, items: Collection[str]) -> list[str]:
    """Neighbours that make an item's name stay together."""
    joined: list[str] = []
    for part in parts:
        if joined and f"{joined[-1]}{joiner}{part}" in items and len(parts) > 2:
            joined[-1] += joiner + part
        else:
            joined.append(part)
    return joined

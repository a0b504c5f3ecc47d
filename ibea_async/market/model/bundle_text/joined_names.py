"""Telling ``north south``, which is two items, from ``New York``, which is one."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from itertools import pairwise

_MAX_PASSES = 5
_AND = re.compile(r"(?<=\s)and(?=\s)", re.I)


def splits(names: Collection[str], known: Collection[str] = ()) -> dict[str, list[str]]:
    """The items in each name that the file shows to be several.

    It shows that when each part of some name is an item too, or when the parts are numbers or
    letters that recur. Around ``and`` or ``&``, any parts will do if each recurs apart from the
    next; around spaces, so would those of ``North Field`` and ``South Hill``. Any other name with
    one of those items in it is then split as well.
    """
    found: dict[str, list[str]] = {}
    items = {*names, *known}
    for joiner in (" and ", "&", " "):
        whole = [name for name in items if joiner in name.lower() and name not in known]
        parts = {name: _parts(name, joiner) for name in whole}
        parts = {name: split for name, split in parts.items() if len(split) > 1}
        counts = Counter(part for split in parts.values() for part in set(split))
        recurring = items.union(part for part, count in counts.items() if count > 1)
        together = Counter(pair for split in parts.values() for pair in set(pairwise(split)))
        never_apart = {
            pair for pair, n in together.items() if {counts[part] for part in pair} == {n}
        }
        shown = {
            name: split
            for name, split in parts.items()
            if items.issuperset(split)
            or (all(map(_is_label, split)) and not recurring.isdisjoint(split))
            or (
                joiner != " "
                and recurring >= set(split)
                and never_apart.isdisjoint(pairwise(split))
            )
        }
        items.update(*shown.values())
        for _ in range(_MAX_PASSES if shown else 0):
            found |= shown
            items.difference_update(shown)
            rest = {n: _rejoined(p, joiner, items) for n, p in parts.items() if n in items}
            shown = {n: p for n, p in rest.items() if len(p) > 1 and not items.isdisjoint(p)}
            items.update(*shown.values())
        found |= shown
    return {name: _leaves(name, found) for name in found}


def joiner_in(name: str, parts: Collection[str]) -> str:
    """What a message calls the thing that joined these ``parts`` into ``name``."""
    if len(_AND.findall(name)) > sum(len(_AND.findall(part)) for part in parts):
        return "the word 'and'"
    return "&" if name.count("&") > sum(part.count("&") for part in parts) else "spaces"


def _leaves(name: str, found: Mapping[str, list[str]]) -> list[str]:
    if name not in found:
        return [name]
    return [item for part in found[name] for item in _leaves(part, found)]


def _parts(name: str, joiner: str) -> list[str]:
    if joiner == " and ":
        return list(filter(None, map(str.strip, _AND.split(name))))
    if joiner == " ":
        return [name] if " & " in name or _AND.search(name) else name.split()
    parts = re.split(r"\s+&\s+", name) if " & " in name else name.split("&")
    return list(filter(None, map(str.strip, parts)))


def _is_label(part: str) -> bool:
    return re.fullmatch(r"[0-9]+|[A-Za-z][0-9]*", part) is not None


def _rejoined(parts: list[str], joiner: str, items: Collection[str]) -> list[str]:
    """Neighbours that make an item's name stay together."""
    joined: list[str] = []
    for count, part in enumerate(parts, 1):
        # The whole name is itself among the items, so that shows nothing.
        is_last_of_two = len(joined) == 1 and count == len(parts) and (count == 2 or part in items)
        if joined and f"{joined[-1]}{joiner}{part}" in items and not is_last_of_two:
            joined[-1] += joiner + part
        else:
            joined.append(part)
    return joined

"""What deserves a look in an instance that was read, whatever its format."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from itertools import islice

from ..model.instance import Instance
from ..support.text import quoted

_MOST_OF_A_KIND = 5
_JOINERS = re.compile(r"\s+and\s+|[\s+,;|&/_-]+")
_COUNTED = re.compile(r"[2-9]\d* ?[x×*] ?(.+)|[2-9]\d* (.+?)s?|(.+?) ?[x×*] ?[2-9]\d*")


def warnings_about(instance: Instance, *, names_are_sure: bool) -> Iterator[str]:
    """``names_are_sure`` where the format, or the user, says where each item's name ends."""
    kinds = [_look_alikes("items", instance.items), _look_alikes("bidders", instance.bidders)]
    kinds.append(_run_together("bidder", instance.bidders, "they are taken to be different"))
    if not names_are_sure:
        advice = "it is taken as one item, unless --item-separator says how to split it"
        joined = list(islice(_run_together("item", instance.items, advice), _MOST_OF_A_KIND))
        kinds.append(iter(joined) if joined else _compounds(instance, advice))
    for kind in kinds:
        yield from islice(kind, _MOST_OF_A_KIND)
    wanted = [items for table in instance.bidders.values() if (items := set().union(*table))]
    if len(wanted) > 1 and sum(map(len, wanted)) == len(set().union(*wanted)):
        yield "no two bidders want the same item, so no price can rise: check the items' names"


def _look_alikes(kind: str, names: Collection[str]) -> Iterator[str]:
    first: dict[str, str] = {}
    for name in names:
        plain = unicodedata.normalize("NFKD", name).casefold()
        if number := re.fullmatch(r"0*([0-9]+?)(\.0+)?", plain):
            key = number[1]
        else:
            key = re.sub(r"""[\s'"\u0300-\u036f]+|(?<=\D)[._-]|[._-]$""", "", plain) or name
        if (twin := first.setdefault(key, name)) != name:
            yield f"the {kind} {quoted(twin)} and {quoted(name)} look alike, but are taken as two"


def _run_together(kind: str, names: Collection[str], advice: str) -> Iterator[str]:
    """Numbers are left alone, as 12 stands beside 1 and 2 in every file that counts."""
    words = {name for name in names if not name.isdecimal()}
    lengths = sorted(set(map(len, words)))
    for name in names:
        reached: dict[int, list[str]] = {0: []}
        for start in range(len(name)):
            for length in lengths if start in reached else ():
                if length < len(name) and (part := name[start : start + length]) in words:
                    reached.setdefault(start + len(part), [*reached[start], part])
        if parts := reached.get(len(name)):
            pieces = " and ".join(map(quoted, parts))
            yield f"the {kind} {quoted(name)} looks like {pieces} run together; {advice}"


def _compounds(instance: Instance, advice: str) -> Iterator[str]:
    items = set(instance.items)
    for name in instance.items:
        parts, counted = list(filter(None, _JOINERS.split(name))), _COUNTED.fullmatch(name)
        if counted and (unit := next(filter(None, counted.groups()))) in items:
            yield f"the item {quoted(name)} looks like several {quoted(unit)}, but is sold apart"
        elif len(parts) > 1 and items.issuperset(parts):
            yield f"the item {quoted(name)} looks like a bundle of other items; {advice}"
        elif sum(map(name.count, "[{")) != sum(map(name.count, "]}")):
            yield f"the item {quoted(name)} looks like a piece of a list; {advice}"
    if all(len(bundle) == 1 for values in instance.bidders.values() for bundle in values):
        for name in islice(_hidden_bundles(instance.items), 1):
            yield f"no bid has two items, yet {quoted(name)} looks like a bundle; {advice}"


def _hidden_bundles(names: Collection[str]) -> Iterator[str]:
    """Names made of the same few letters, digits or words as others, in a file with no bundles."""
    if all(re.fullmatch("[01]{3,}", name) for name in names) and len(set(map(len, names))) == 1:
        yield from names
    letters = {name for name in names if len(name) == 1}
    if all(name.isdecimal() for name in names):
        numbers = sorted(map(int, names))
        letters = letters if numbers[-1:] > [4 * len(numbers)] else set()
    yield from (
        name
        for name in names
        if re.fullmatch("[A-Z]{2,8}|[1-9]{2,8}", name)
        and list(name) == sorted(set(name))
        and not letters.isdisjoint(name)
    )
    words = {name: parts for name in names if len(parts := _JOINERS.split(name)) > 1}
    first_words = {parts[0] for parts in words.values()}
    yield from (name for name, parts in words.items() if not first_words.isdisjoint(parts[1:]))

"""What deserves a look in an instance that was read, whatever its format."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from decimal import Decimal, localcontext
from itertools import chain, islice

from ibea_async.market.model.instance import Instance, Values, valuations
from ibea_async.market.model.items import Items, spelled
from ibea_async.market.model.money import EXACT
from ibea_async.market.model.valuation import valuation_of
from ibea_async.support.text import plural, quoted, some_names

_MOST_OF_A_KIND = 5
_MOST_LIKELY_CAP = 10
"""Times the number of units."""
_JOINERS = re.compile(r"\s+(?:and|or)\s+|[\s+,;|&/_-]+")
_NUMBERED = re.compile(r"(.+?)s? (\w+) ?(?: and | to |[&–-]) ?(\w+)")
"""Like ``Lots 1 and 2``."""
_COUNTED = (
    re.compile(r"(?P<count>\d{1,4})(?P<sign> ?[×*] ?| ?x |x(?=[A-Z]))? ?(?P<stem>[^\W\d].*)"),
    re.compile(r"(?P<stem>.*?[^\W\d].*?)(?P<sign> ?[:×*] ?| ?x ?)(?P<count>\d{1,4})"),
)
_ENDS_IN_X = re.compile(r".*[a-z]x ?\d+")
_NOT_COUNTED = frozenset({"am", "pm", "h", "st", "nd", "rd", "th"})
_LARGEST_LIKELY_COUNT = 20
_NUMBER = re.compile(
    r"(?:x ?)?\d+(?: ?x)?|\b(?:one|two|three|four|five|six|seven|eight|nine|ten)\b"
)
_FILLER = re.compile(r"\b(?:units?|of|up to)\b|[\W_]")


def warnings_about(instance: Instance, *, names_are_sure: bool) -> Iterator[str]:
    """``names_are_sure`` where the format, or the user, says where each item's name ends."""
    kinds = [look_alikes("items", instance.items), look_alikes("bidders", instance.bidders)]
    kinds.append(_run_together("bidder", instance.bidders, "they are taken to be different"))
    kinds.append(_counts_beside_a_supply(instance) if instance.supply else iter(()))
    kinds.append(_counts(instance))
    if not names_are_sure:
        advice = "it is taken as one item, unless --item-separator says how to split it"
        joined = list(islice(_run_together("item", instance.items, advice), _MOST_OF_A_KIND))
        kinds.append(iter(joined) if joined else _compounds(instance, advice))
    for kind in kinds:
        yield from islice(kind, _MOST_OF_A_KIND)
    wanted = [
        items for table in instance.bidders.values() if (items := set().union(*_bundles(table)))
    ]
    if unwanted := sorted(set(instance.supply).difference(*wanted)):
        yield f"nobody bids on what has a supply: {some_names(unwanted)}"
    if len(wanted) > 1 and sum(map(len, wanted)) == len(set().union(*wanted)):
        yield "no two bidders want the same item, so no price can rise: check the items' names"
    if instance.buy and any(not cost for _, _, cost in _listed(instance)):
        yield "a cost of 0 is taken as an offer for nothing: leave out a row that is no bid"
    yield from warnings_about_terms(instance)


def warnings_about_terms(instance: Instance) -> Iterator[str]:
    """Bids that its limits or maximum prices rule out, and caps that cannot mean what they say."""
    caps = [limit for limit in instance.limits if not limit.counts_winners]
    on_each = [cap for cap in caps if not cap.bidders]
    on_bidder = {name: list(on_each) for name in instance.bidders}
    for cap in caps:
        for name in cap.bidders:
            on_bidder[name].append(cap)
    over_a_cap = [
        (name, bundle)
        for name, bundle, _ in (_listed(instance) if caps else ())
        if any(cap.units_in(bundle) > cap.most for cap in on_bidder[name])
    ]
    yield from _never_winning(over_a_cap, "over a cap")
    for name, own in valuations(instance).items() if caps else ():
        most = min((cap.most for cap in on_bidder[name] if not cap.items), default=None)
        if most is not None and (least := max(least for _, least in own.tier_sizes)) > max(most, 1):
            yield f"a tier of {quoted(name)} can never win: {least} is over its cap of {most}"
    if instance.buy and (prices := instance.reserves):
        with localcontext(EXACT):
            too_dear = [
                (name, bundle)
                for name, bundle, cost in _listed(instance)
                if all(map(prices.__contains__, bundle))
                and cost > sum(map(prices.__getitem__, bundle))
            ]
        yield from _never_winning(too_dear, "over the maximum price")
    units = sum(instance.supply.get(item, 1) for item in instance.items)
    for cap in islice((cap for cap in caps if cap.most > _MOST_LIKELY_CAP * units), 1):
        yield f"a cap counts units and not money, so this one does nothing: {cap}"
    usual = min((cap.most for cap in on_each if not cap.items), default=None)
    for cap in caps if usual is not None else ():
        if len(cap.bidders) == 1 and not cap.items and cap.most > (usual or 0):
            yield f"every limit holds, so the cap of {usual} on each bidder overrides {cap}"
            break


def _never_winning(bids: Sequence[tuple[str, Items]], why: str) -> Iterator[str]:
    if bids:
        shown = [f"{quoted(spelled(sorted(bundle)))} from {quoted(b)}" for b, bundle in bids[:3]]
        more = f", and {len(bids) - 3:,} more" * (len(bids) > 3)
        yield f"{plural(len(bids), 'bid')} can never win, being {why}: {', '.join(shown)}{more}"


def _listed(instance: Instance) -> Iterator[tuple[str, Items, Decimal]]:
    for name, values in instance.bidders.items():
        for group in valuation_of(values).groups:
            yield from ((name, bundle, amount) for bundle, amount in group.items())


def _bundles(values: Values) -> Iterator[Items]:
    return chain.from_iterable(valuation_of(values).groups)


def _counts_beside_a_supply(instance: Instance) -> Iterator[str]:
    """Where there are units, another item's name and a number is a count, however it is written."""
    plain = {_FILLER.sub("", item.casefold()) or item.casefold(): item for item in instance.items}
    for name in instance.items:
        rest, numbers = _NUMBER.subn(" ", name.casefold())
        stem = _FILLER.sub("", rest)
        item = plain.get(stem) or plain.get(stem.removesuffix("s"))
        if numbers and item and item != name and name not in instance.supply:
            advice = (
                f"write {quoted(f'2×{item}')}" if item in instance.supply else "give it a supply"
            )
            yield f"{quoted(name)} is sold as an item of its own; to count {quoted(item)}, {advice}"


def _counts(instance: Instance) -> Iterator[str]:
    """Names like ``2×A``, or like ``2A`` beside ``A`` or ``3A``, that were not read as counts."""
    items, stems = set(instance.items), dict[str, list[re.Match[str]]]()
    for name in instance.items:
        found = _COUNTED[0].fullmatch(name) or _COUNTED[1].fullmatch(name)
        if found and (found["stem"] in items or not _ENDS_IN_X.fullmatch(name)):
            stem = found["stem"] if found["stem"] in items else found["stem"].removesuffix("s")
            stems.setdefault(stem, []).append(found)
    for stem, names in stems.items():
        counts = [int(found["count"]) for found in names]
        is_series = len(names) > 1 and stem.lower() not in _NOT_COUNTED
        is_signed = any(found["sign"] not in (None, "x", "x ") or stem == "unit" for found in names)
        is_likely = (is_series or is_signed) and min(counts) <= _LARGEST_LIKELY_COUNT
        if max(counts) > 1 and (stem in items or is_likely) and stem not in instance.supply:
            shown = some_names([quoted(found[0]) for found in names])
            yield (
                f"what looks like several {quoted(stem)} is sold apart, as other items: {shown}; "
                f"for units, give --supply {quoted(f'{stem}=N')}"
            )


def look_alikes(kind: str, names: Collection[str]) -> Iterator[str]:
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
        parts = list(filter(None, _JOINERS.split(name)))
        if not items.issuperset(parts) and (numbered := _NUMBERED.fullmatch(name)):
            parts = [f"{numbered[1]} {number}" for number in numbered.groups()[1:]]
        if len(parts) > 1 and items.issuperset(parts):
            yield f"the item {quoted(name)} looks like a bundle of other items; {advice}"
        elif sum(map(name.count, "[{")) != sum(map(name.count, "]}")):
            yield f"the item {quoted(name)} looks like a piece of a list; {advice}"
    if all(len(bundle) == 1 for values in instance.bidders.values() for bundle in _bundles(values)):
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

"""The text format of the Combinatorial Auction Test Suite, with its variants."""

import re
from decimal import Decimal
from typing import NamedTuple

from ..model.bundles import MAX_ITEMS
from ..model.errors import InputError
from ..model.instance import Instance, InstanceBuilder
from ..model.money import format_amount, parse_amount
from ..model.text import plural, quoted
from .source import Source

_COUNTS = ("goods", "bids", "dummy")
_INTEGER = re.compile(r"-?[0-9]{1,18}")


class _Bid(NamedTuple):
    line: int
    id: str
    price: Decimal
    goods: list[str]
    dummies: list[int]


def read_cats(source: Source) -> Instance:
    counts: dict[str, int] = {}
    bids: list[_Bid] = []
    listed = line = 0
    for line, text in enumerate(source.text.rstrip().split("\n"), 1):
        body, closed, rest = text.partition("%")[0].partition("#")
        words = body.split()
        if not words:
            continue
        if words[0].lower() == "maximums":
            raise source.error(
                line, "a 'maximums' section means multi-unit goods, which iBEA cannot sell"
            )
        if words[0].lower() in _COUNTS:
            counts[words[0].lower()] = _count(source, line, words[1:])
        elif not counts and closed and len(words) in (2, 3) and all(map(str.isdigit, words)):
            counts = {
                key: _count(source, line, [w]) for key, w in zip(_COUNTS, words, strict=False)
            }
        elif "goods" not in counts:
            raise source.error(line, f"expected 'goods N' before {quoted(text.strip())}")
        elif not closed:
            raise source.error(line, "the bid has no closing '#': the file may have been cut short")
        elif rest.strip():
            raise source.error(line, f"{quoted(rest.strip())} follows the bid's closing '#'")
        else:
            listed += 1
            try:
                bids.append(_bid(line, words, counts["goods"]))
            except InputError as error:
                source.bad_bid(line, error)
    if not listed and counts.get("bids") != 0:
        raise source.error(line, "the file ends before any bid: it may have been cut short")
    if counts.get("bids", listed) != listed:
        source.warn(
            None, f"the header says {plural(counts['bids'], 'bid')}, but there are {listed:,}"
        )
    return _assemble(source, counts.get("goods", 0), bids)


def _count(source: Source, line: int, words: list[str]) -> int:
    if len(words) != 1 or not _INTEGER.fullmatch(words[0]) or int(words[0]) < 0:
        raise source.error(line, f"the count {quoted(' '.join(words))} is not a whole number")
    return int(words[0])


def _bid(line: int, words: list[str], good_count: int) -> _Bid:
    if len(words) < 3:
        raise InputError("a bid needs an id, a price and goods")
    goods, dummies = [], set()
    for word in words[2:]:
        if _INTEGER.fullmatch(word):
            if 0 <= (number := int(word)) < good_count:
                goods.append(str(number))
            else:
                dummies.add(number)
        elif word[0].isalpha():
            goods.append(word)
        else:
            raise InputError(f"unknown item {quoted(word)}")
    if not goods and len(dummies) < 2:
        raise InputError(f"the bid has none of the {good_count} goods")
    # A comma before exactly three digits could as well separate thousands, and is refused.
    is_decimal_comma = re.fullmatch(r"\d+,(\d{1,2}|\d{4,})|(0|\d{4,}),\d{3}", words[1])
    price = parse_amount(words[1].replace(",", ".") if is_decimal_comma else words[1])
    return _Bid(line, words[0], price, goods, sorted(dummies, key=abs))


def _assemble(source: Source, good_count: int, bids: list[_Bid]) -> Instance:
    if good_count > MAX_ITEMS:
        raise source.error(None, f"{good_count:,} goods are over the limit of {MAX_ITEMS} items")
    lettered = {good for bid in bids for good in bid.goods if not good.isdigit()}
    builder = InstanceBuilder()
    with source.at(None):
        for item in sorted(lettered) or map(str, range(good_count)):
            builder.add_item(item)
    sold_dummies = {dummy for bid in bids for dummy in bid.dummies[:-1]}
    if sold_dummies:
        source.warn(
            next(bid.line for bid in bids if len(bid.dummies) > 1),
            "a bid with two dummies belongs to the highest, and the lower is sold as an item too",
        )
    owners: dict[int | str, str] = {}
    names: set[str] = set()
    for bid in bids:
        owner = bid.dummies[-1] if bid.dummies else f"line {bid.line}"
        if owner not in owners:
            if (name := f"b{bid.id}") in names:
                raise source.error(bid.line, f"two bidders start with the bid id {quoted(bid.id)}")
            owners[owner] = name
            names.add(name)
        if lettered and (numbered := [good for good in bid.goods if good.isdigit()]):
            stray = numbered[0] if len(lettered) * 2 > good_count else min(lettered)
            line = next(other.line for other in bids if stray in other.goods)
            raise source.error(line, f"unknown item {quoted(stray)}: goods mix numbers and letters")
        extras = [str(dummy) for dummy in bid.dummies if dummy in sold_dummies]
        try:
            builder.add(owners[owner], bid.goods + extras, bid.price)
        except InputError as error:
            raise source.error(bid.line, error) from None
    return builder.build()


def write_cats(instance: Instance) -> str:
    """Items and bidders lose their names, since the format has only numbers."""
    position = {item: number for number, item in enumerate(instance.items)}
    lines: list[str] = []
    next_dummy = len(position)
    for values in instance.bidders.values():
        dummy = [next_dummy] if len(values) > 1 else []
        next_dummy += len(dummy)
        for bundle, value in values.items():
            goods = [*sorted(position[item] for item in bundle), *dummy]
            lines.append("\t".join(map(str, [len(lines), format_amount(value), *goods, "#"])))
    header = [f"goods {len(position)}", f"bids {len(lines)}", f"dummy {next_dummy - len(position)}"]
    return "\n".join([*header, "", *lines, ""])

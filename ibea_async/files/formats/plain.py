"""The format of Lau and Goh's and Sandholm's sets: ``goods bids``, then ``price good ...``."""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain, islice

from attrs import evolve

from ibea_async.market.model.bundles import MAX_ITEMS
from ibea_async.market.model.errors import InputError, TooManyItems
from ibea_async.market.model.instance import Instance
from ibea_async.support.text import plural, quoted

from .lines import lines_of
from .offers import Offers
from .source import Source

_Line = tuple[int, list[str]]

_NUMBERS = re.compile(r"[\d.eE+-]+(\s+-?\d+)*")
_WHOLE = re.compile("[0-9]{1,18}")
_CLAUSE = re.compile(r"(h|\d+)(\s+-?[1-9]\d*)+\s+0")


def _lines(text: str) -> Iterator[_Line]:
    for number, line in enumerate(lines_of(text), 1):
        if (words := line.split()) and words[0][0] not in "%#":
            yield number, words


def looks_plain(start: str) -> bool:
    lines = [" ".join(words) for _, words in islice(_lines(start), 10)]
    spaced = next((k for k, line in enumerate(lines) if " " in line), None)
    return spaced is not None and all(map(_NUMBERS.fullmatch, lines[: max(3, spaced + 1)]))


def looks_like_wcnf(text: str) -> bool:
    if re.search(r"^[ \t]*p[ \t]+w?cnf\s", text[:200_000], re.M):
        return True
    lines = (line.strip() for line in lines_of(text))
    clauses = (line for line in lines if line and line.split(maxsplit=1)[0] != "c")
    first = next(clauses, "")
    return all(map(_CLAUSE.fullmatch, chain([first], clauses)))


def read_plain(source: Source) -> Instance:
    lines = list(_lines_within_limit(source))
    if not lines:
        raise source.error(1, "the file has no bids")
    _drop_padding(lines)
    lines = _bids_among(source, lines)
    offers = Offers(source)
    for line, (price, *words) in lines:
        bidder = offers.new_bidder()
        try:
            goods = offers.bundles.names_in(list(map(_good, words)))
            if not goods:
                raise InputError("a bid needs a price and goods: the file may have been cut short")
            offers.add(line, bidder, goods, price)
        except InputError as error:
            source.bad_bid(line, error)
    instance = offers.build()
    return evolve(instance, items=tuple(sorted(instance.items, key=lambda item: (len(item), item))))


def _lines_within_limit(source: Source) -> Iterator[_Line]:
    seen: set[str] = set()
    shared = lru_cache(4 * MAX_ITEMS)(str)  # One copy of each good's number.
    for line, words in _lines(source.text):
        seen.update(words[1 : 2 * MAX_ITEMS + 2])
        if len(seen) > 2 * MAX_ITEMS:  # Not all of these words need be goods.
            raise source.error(line, TooManyItems())
        yield line, words[:1] + list(map(shared, words[1:]))


def _good(word: str) -> str:
    if not (word.isascii() and word.isdigit()):
        raise InputError(f"the good {quoted(word)} is not a whole number from 0 up")
    return word.lstrip("0") or "0"


def _drop_padding(lines: list[_Line]) -> None:
    """Rows may be filled to one width with -1, or with 0 if goods are numbered from 1."""
    bids = [words for _, words in lines[1:]]
    fillers = ["-1"]
    if len(set(map(len, bids))) == 1 and all(
        words[1:2] != ["0"] and set(words[words.index("0", 1) :]) == {"0"}
        for words in bids
        if "0" in words[1:]
    ):
        fillers.append("0")
    for _, words in lines:
        while len(words) > 2 and words[-1] in fillers:
            words.pop()


def _bids_among(source: Source, lines: list[_Line]) -> list[_Line]:
    """Two whole numbers could as well be a price and a good, so any doubt is spoken."""
    (line, first), listed = lines[0], len(lines) - 1
    start = quoted(" ".join(first))
    if len(first) != 2 or not all(map(_WHOLE.fullmatch, first)) or not listed:
        _require_signs_of_bids(source, lines)
        source.warn(line, f"no line counts the goods and the bids, so {start} is taken as a bid")
        return lines
    goods, bids = map(int, first)
    top = max(_goods_in(lines[1:]), default=0)
    if bids == listed and top <= goods:
        if bids <= top and goods > 2 * top + 2:
            source.warn(line, f"{start} is taken as the counts, and not as a bid")
        return lines[1:]
    if (
        bids == listed
        or goods in (top, top + 1)
        or bids > top + 1
        or (goods == listed and bids >= top)
    ):
        _require_signs_of_bids(source, lines[1:], has_count_of_goods=top <= goods <= 2 * top)
        said = f"the first line says {plural(goods, 'good')} and {plural(bids, 'bid')}"
        source.warn(line, f"{said}, but there are {listed:,} bids, on goods up to {top:,}")
        return lines[1:]
    _require_signs_of_bids(source, lines)
    source.warn(line, f"{start} does not fit as the counts, so it is taken as a bid")
    return lines


def _goods_in(lines: list[_Line]) -> set[int]:
    words = {word for _, words in lines for word in words[1:]}
    return set(map(int, filter(_WHOLE.fullmatch, words)))


def _require_signs_of_bids(
    source: Source, lines: list[_Line], *, has_count_of_goods: bool = False
) -> None:
    """Any table of whole numbers parses as bids. Prices with fractions set themselves apart."""
    if source.options.format == "plain" or not all(_WHOLE.fullmatch(w[0]) for _, w in lines):
        return
    for line, doubt in _doubts(source, lines, has_count_of_goods):
        raise source.error(
            line,
            f"these numbers do not look like a plain list of prices and goods, as {doubt}: save "
            "them as CSV with the columns bidder, items and value, or if they are such a list, "
            "begin it with a line that counts its goods and its bids, or give --format plain",
        )


def _doubts(
    source: Source, lines: list[_Line], has_count_of_goods: bool
) -> Iterator[tuple[int | None, str]]:
    for line, words in lines[:-1]:  # The last may have been cut short, which has its own message.
        if len(words) == 1:
            yield line, "a line has only one number"
    goods = _goods_in(lines)
    if goods and not has_count_of_goods and 2 * len(goods) < max(goods) - min(goods):
        yield None, f"only {len(goods):,} of the goods {min(goods)} to {max(goods)} would be wanted"
    (first_line, first), rest = lines[0], lines[1:]
    if len(rest) > 2:
        is_table = len({len(words) for _, words in rest}) == 1
        prices = [int(words[0]) for _, words in rest]
        is_numbering = min(prices) <= 2 and 1 < len(set(prices)) == max(prices) - min(prices) + 1
        if is_numbering and (is_table or prices == sorted(prices)):
            yield None, f"the first column counts from {min(prices)} to {max(prices)}"
        if is_table and len(rest) > max(_goods_in(rest), default=0) and str(len(rest)) in first[1:]:
            yield first_line, "the first line seems to count the others"
    for line, words in () if source.options.supply else lines:
        if len(set(words[1:])) < len(words) - 1:
            yield line, "a bid would have a good twice, with no --supply"

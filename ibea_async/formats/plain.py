"""The format of Lau and Goh's and Sandholm's sets: ``goods bids``, then ``price good ...``."""

import io
import re
from collections.abc import Iterator
from itertools import chain, islice

from attrs import evolve

from ..model.bundles import MAX_ITEMS
from ..model.errors import InputError
from ..model.instance import Instance, TooManyItems
from ..support.text import plural, quoted
from .offers import Offers
from .source import Source

_Line = tuple[int, list[str]]

_NUMBERS = re.compile(r"[\d.eE+-]+(\s+-?\d+)*")
_CLAUSE = re.compile(r"(h|\d+)(\s+-?[1-9]\d*)+\s+0")


def _lines(text: str) -> Iterator[_Line]:
    for number, line in enumerate(io.StringIO(text), 1):
        if (words := line.split()) and words[0][0] not in "%#":
            yield number, words


def looks_plain(start: str) -> bool:
    lines = [" ".join(words) for _, words in islice(_lines(start), 3)]
    return any(" " in line for line in lines) and all(map(_NUMBERS.fullmatch, lines))


def looks_like_wcnf(text: str) -> bool:
    if re.search(r"^[ \t]*p[ \t]+w?cnf\s", text[:200_000], re.M):
        return True
    lines = (line.strip() for line in io.StringIO(text))
    clauses = (line for line in lines if line and line.split(maxsplit=1)[0] != "c")
    first = next(clauses, "")
    return all(map(_CLAUSE.fullmatch, chain([first], clauses)))


def read_plain(source: Source) -> Instance:
    lines = list(_lines_within_limit(source))
    if not lines:
        raise source.error(1, "the file has no bids")
    _drop_padding(lines)
    if _is_header(source, lines):
        lines = lines[1:]
    offers = Offers(source)
    for line, (price, *words) in lines:
        bidder = offers.new_bidder()
        try:
            goods = offers.items_in(list(map(_good, words)))
            if not goods:
                raise InputError("a bid needs a price and goods: the file may have been cut short")
            offers.add(line, bidder, goods, price)
        except InputError as error:
            source.bad_bid(line, error)
    instance = offers.build()
    return evolve(instance, items=tuple(sorted(instance.items, key=lambda item: (len(item), item))))


def _lines_within_limit(source: Source) -> Iterator[_Line]:
    seen: set[str] = set()
    for line, words in _lines(source.text):
        seen.update(words[1 : 2 * MAX_ITEMS + 2])
        if len(seen) > 2 * MAX_ITEMS:  # Not all of these words need be goods.
            raise source.error(line, TooManyItems())
        yield line, words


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


def _is_header(source: Source, lines: list[_Line]) -> bool:
    """Two whole numbers could as well be a price and a good, so any doubt is spoken."""
    (line, first), listed = lines[0], len(lines) - 1
    if (
        len(first) != 2
        or not all(re.fullmatch("[0-9]{1,18}", word) for word in first)
        or not listed
    ):
        return False
    goods, bids = map(int, first)
    words = {word for _, words in lines[1:] for word in words[1:]}
    top = max((int(word) for word in words if re.fullmatch("[0-9]{1,18}", word)), default=0)
    if bids == listed and top <= goods:
        if bids <= top and goods > 2 * top + 2:
            source.warn(line, f"{quoted(' '.join(first))} is taken as the counts, and not as a bid")
        return True
    is_header = (
        bids == listed
        or goods in (top, top + 1)
        or bids > top + 1
        or (goods == listed and bids >= top)
    )
    if is_header:
        said = f"the first line says {plural(goods, 'good')} and {plural(bids, 'bid')}"
        source.warn(line, f"{said}, but there are {listed:,} bids, on goods up to {top:,}")
    else:
        source.warn(
            line, f"{quoted(' '.join(first))} does not fit as the counts, so it is taken as a bid"
        )
    return is_header

"""Parsing JSON and TOML with decimals for floats, bounded nesting and located errors."""

import json
import re
import tomllib
from collections import Counter
from decimal import Decimal, InvalidOperation
from itertools import accumulate, islice
from typing import Any

from attrs import evolve

from ibea_async.market.model.errors import InputError
from ibea_async.support.text import quoted

from .source import Source

MAX_NESTING = 64

_STRING_OR_COMMENT = re.compile(r'"(?:[^"\\\n]++|\\.)*+"?|#[^\n]*')
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_STEPS = dict(zip(b"[]{}", (1, -1, 1, -1), strict=True))


def parse_json(source: Source) -> Any:
    def without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(table := dict(pairs)) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            line = locate(source, (key, 1))
            raise source.error(line, f"the key {quoted(key)} appears twice in one object")
        return table

    _check_nesting(source)
    try:
        return json.loads(
            source.text,
            parse_float=_number,
            parse_int=Decimal,
            parse_constant=str,
            object_pairs_hook=without_duplicates,
        )
    except json.JSONDecodeError as error:
        is_cut = error.pos >= len(source.text.rstrip()) or error.msg.startswith("Unterminated")
        cause = "it ends too early, as if cut short" if is_cut else error.msg
        raise _syntax_error(source, error.lineno, f"JSON: {cause}") from None


def parse_toml(source: Source) -> dict[str, Any]:
    _check_nesting(source)
    try:
        return tomllib.loads(source.text, parse_float=_number)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = int(place[1]) if place else source.line_at(len(source.text.rstrip()))
        cause = re.sub(r" \(at line.*", "", str(error))[:200]
        raise _syntax_error(source, line, f"TOML: {cause}") from None


def _syntax_error(source: Source, line: int, cause: str) -> InputError:
    """A parser's "value" is no bidder's, so this is not reworded for a tender."""
    return evolve(source, buy=False).error(line, f"this is not valid {cause}")


def _number(text: str) -> Decimal | str:
    try:
        return Decimal(text)
    except InvalidOperation:
        return text  # Refused later, where its line is known.


def _check_nesting(source: Source) -> None:
    bare = _STRING_OR_COMMENT.sub("", source.text).encode(errors="replace")
    steps = map(_STEPS.__getitem__, bare.translate(None, _NOT_BRACKETS))
    if max(accumulate(steps), default=0) <= MAX_NESTING:
        return
    depth = 0
    for line, text in enumerate(bare.split(b"\n"), 1):
        for bracket in text.translate(None, _NOT_BRACKETS):
            if (depth := depth + _STEPS[bracket]) > MAX_NESTING:
                raise source.error(line, f"the file is nested more than {MAX_NESTING} levels deep")


def locate(source: Source, *path: tuple[str, int]) -> int:
    """The line reached by finding each key in turn, after skipping so many of its occurrences.

    The parsers keep no positions, so this runs only once something is wrong.
    """
    offset = 0
    for key, skipped in path:
        spellings = "|".join(re.escape(spelling) for spelling in (key, json.dumps(key)[1:-1]))
        pattern = re.compile(rf"""(?<![\w-])(?:{spellings})["']?\s*(?:[:=]|\]\]|\.[^\d])""", re.I)
        if found := next(islice(pattern.finditer(source.text, offset), skipped, None), None):
            offset = found.start() + 1
    return source.line_at(offset)


def field_of(table: dict[str, Any], key: str) -> Any:
    """A table's value under a key in any letter case, or None."""
    if key in table:
        return table[key]
    return next((value for name, value in table.items() if name.strip().lower() == key), None)

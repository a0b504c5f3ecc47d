"""Parsing JSON and TOML with decimals for floats, bounded nesting and located errors."""

import json
import re
import tomllib
from decimal import Decimal, InvalidOperation
from itertools import islice
from typing import Any

from ..model.text import quoted
from .source import Source

MAX_NESTING = 64

_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\\n]|\\.)*+"?|#[^\n]*|[\[\]{}]')


def parse_json(source: Source) -> Any:
    def without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table: dict[str, Any] = {}
        for key, value in pairs:
            if key in table:
                line = locate(source, (key, 1))
                raise source.error(line, f"the key {quoted(key)} appears twice in one object")
            table[key] = value
        return table

    _check_nesting(source)
    try:
        return json.loads(
            source.text,
            parse_float=_number,
            parse_int=_number,
            parse_constant=str,
            object_pairs_hook=without_duplicates,
        )
    except json.JSONDecodeError as error:
        is_cut = error.pos >= len(source.text.rstrip()) or error.msg.startswith("Unterminated")
        cause = "it ends too early, as if cut short" if is_cut else error.msg
        raise source.error(error.lineno, f"this is not valid JSON: {cause}") from None


def parse_toml(source: Source) -> dict[str, Any]:
    _check_nesting(source)
    try:
        return tomllib.loads(source.text, parse_float=_number)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = int(place[1]) if place else source.line_at(len(source.text.rstrip()))
        cause = re.sub(r" \(at line.*", "", str(error))[:200]
        raise source.error(line, f"this is not valid TOML: {cause}") from None


def _number(text: str) -> Decimal | str:
    try:
        return Decimal(text)
    except InvalidOperation:
        return text  # Refused later, where its line is known.


def _check_nesting(source: Source) -> None:
    depth = 0
    for token in _STRING_OR_BRACKET.finditer(source.text):
        if token[0] in "[{":
            depth += 1
            if depth > MAX_NESTING:
                line = source.line_at(token.start())
                raise source.error(line, f"the file is nested more than {MAX_NESTING} levels deep")
        elif token[0] in "]}":
            depth -= 1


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

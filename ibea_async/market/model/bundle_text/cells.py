"""The items in one cell, however the bundle is written."""

import ast
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

from ibea_async.support.text import quoted

from ..errors import InputError
from .counts import Name, several

_CLOSERS = {"[": "]", "{": "}", "(": ")"}
_CONSTRUCTOR = re.compile(r"(?:frozenset|set|tuple|list|array|dict_keys|c)(\(.*\))", re.S)
_TOKEN = re.compile(
    r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+"|[\[\]{}(),;]|[^\[\]{}(),;'"]+|.""", re.S
)
_NUMPY_SCALAR = re.compile(r"np\.\w+\((.*?)\)")
_PAIR = re.compile(r"(.+):\s*(\d+(?:\.\d+)?)", re.S)
_CURLY_QUOTES = str.maketrans("‘’“”", "''\"\"")
_MAX_WRAPPINGS = 4


def items_in_cell(cell: str, separator: str | None) -> tuple[Sequence[Name], bool]:
    """The names, and whether the cell itself marks where each one ends."""
    if cell in ("", "∅"):
        return [], False
    if separator == "none":
        return [cell], True
    if cell[-1] in ")]}" and (inner := _unwrapped(cell)) is not None:
        return _listed(inner, separator)
    if separator is not None:
        return _split(cell, separator), True
    # A plus sign is the separator where there is one, so that names may hold commas.
    parts = cell.split("+") if "+" in cell else re.split(r"[,;] +(?:and|&) |[,;|\n]", cell)
    return list(filter(None, map(str.strip, parts))), len(parts) > 1


def _split(text: str, separator: str) -> list[str]:
    if separator == "letters":
        return [letter for letter in text if letter.isalnum()]
    parts = text.split() if separator in ("space", " ") else text.split(separator)
    return list(filter(None, map(str.strip, parts)))


def _unwrapped(cell: str) -> str | None:
    """What is inside the brackets, if one pair holds the whole cell."""
    inner = None
    for _ in range(_MAX_WRAPPINGS):
        text = found[1] if (found := _CONSTRUCTOR.fullmatch(cell)) else cell
        if not text or _CLOSERS.get(text[0]) != text[-1] or not _is_balanced(text[1:-1]):
            break
        cell = inner = text[1:-1].strip()
        if not found:
            break
    return inner


def _is_balanced(text: str) -> bool:
    depth = 0
    for token in _TOKEN.findall(text):
        depth += (token in _CLOSERS) - (token in _CLOSERS.values())
        if depth < 0:
            return False
    return depth == 0


def _listed(inner: str, separator: str | None) -> tuple[list[Name], bool]:
    if inner[:1] in "‘“":
        inner = inner.translate(_CURLY_QUOTES)
    names, is_marked = list[Name](), False
    for tokens in _elements(_NUMPY_SCALAR.sub(r"\1", inner)):
        words = [token for token in tokens if token.strip()]
        text = "".join(tokens).strip()
        if all(len(word) > 1 and word[0] in "'\"" for word in words):  # NumPy leaves out commas.
            names += map(_unquoted, words)
            is_marked = True
        elif (pair := _PAIR.fullmatch(text)) and not re.fullmatch(r"\d+(:\d\d)+", text):
            item = pair[1].strip()
            item = _unquoted(item) if item[0] in "'\"" else item
            names.append(several(item, pair[2], f"the bundle gives a count in {quoted(text)}"))
            is_marked = True
        elif text[0] in "[{":
            raise InputError(
                f"the bundle has a list inside it, {quoted(text)}: give each its own row"
            )
        elif separator is not None:
            names += _split(text, separator)
        elif re.fullmatch(r"[\d\s]+", text):
            names += text.split()
        else:
            names += _split(text, "+")
    return names, is_marked or len(names) > 1


def _elements(inner: str) -> Iterator[list[str]]:
    depth, tokens = 0, list[str]()
    for token in (*_TOKEN.findall(inner), ","):
        depth += (token in _CLOSERS) - (token in _CLOSERS.values())
        if token in ",;" and not depth:
            if "".join(tokens).strip():
                yield tokens
            tokens = []
        else:
            tokens.append(token)


def _unquoted(word: str) -> str:
    if "\\" in word:
        with suppress(SyntaxError, ValueError):
            return str(ast.literal_eval(word))
    return word[1:-1]

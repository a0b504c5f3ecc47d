"""The words in a heading, however it is spelt."""

import re
from functools import lru_cache

NAMING = "id ids name names no nr number code"


def phrases(nouns: str, endings: str = "") -> set[str]:
    return {noun + end for noun in nouns.split() for end in ("", "s", *endings.split())}


def compounds(starts: str, nouns: str, endings: str = "") -> set[str]:
    return {start + rest for start in starts.split() for rest in phrases(nouns, endings)}


@lru_cache(maxsize=1 << 12)
def words_in(header: str) -> tuple[str, ...]:
    """Less any unit in brackets, as in ``Value (€)``."""
    if header.isascii() and header.isalnum() and not any(map(str.isupper, header[1:])):
        return (header.lower(),)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"[(\[].*", "", header)).replace("#", " no")
    words = re.findall(r"[^\W_]+|\+", text.lower())
    return tuple(words[:-1] if words[1:] and words[-1] in ("usd", "eur", "gbp") else words)


def key_of_heading(header: str) -> str:
    return "".join(words_in(header))

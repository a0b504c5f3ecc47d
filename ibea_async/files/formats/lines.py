"""The lines of a text, without a copy of it."""

import re
from collections.abc import Iterator
from operator import itemgetter

_LINE = re.compile(r"[^\n]*\n|[^\n]+")


def lines_of(text: str, start: int = 0) -> Iterator[str]:
    """Each line from the offset ``start``, with its end. `io.StringIO` would copy it fourfold."""
    return map(itemgetter(0), _LINE.finditer(text, start))

"""Options that take one value, or several to compare."""

from collections.abc import Iterable
from typing import Any


def listed(given: object) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]

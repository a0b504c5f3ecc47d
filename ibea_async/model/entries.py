"""The parts of a bid. Every price here is a whole number of increments."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from .bundles import Bundle


class Kind(StrEnum):
    """Why an entry has its price."""

    ASK = "ask"
    REPEAT = "repeat"
    FINAL = "final"


class Entry(NamedTuple):
    """An offer for one bundle."""

    bundle: Bundle
    price: int
    kind: Kind = Kind.ASK


class Holding(NamedTuple):
    """What a bidder has in the provisional allocation."""

    bundle: Bundle
    price: int


def competitive(entries: Sequence[Entry]) -> tuple[Entry, ...]:
    """The entries at the ask that no other entry weakly dominates (Definitions 12 and 14)."""
    found = []
    for entry in entries:
        bundle, price, kind = entry
        if kind is Kind.ASK:
            for other, other_price, _ in entries:
                if other_price >= price and other & bundle == other and other != bundle:
                    break
            else:
                found.append(entry)
    return tuple(found)

"""The parts of a bid. Every price here is a whole number of increments."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from .bundles import Bundle


class Kind(StrEnum):
    """Why an entry has its price.

    Attributes:
        ASK: The price is the ask.
        REPEAT: The bundle is the bidder's holding, at the held price, though the ask has risen.
        FINAL: Last-and-final: the price is one increment under the ask, or the held price. The
            bidder may never offer more for this bundle or a subset of it.
    """

    ASK = "ask"
    REPEAT = "repeat"
    FINAL = "final"


class Entry(NamedTuple):
    """An offer for one bundle.

    Attributes:
        bundle: An int whose bit k stands for item k, as `Terms.bundle` makes it.
        price: In whole increments, above any reserves.
        kind: Why it has that price.
    """

    bundle: Bundle
    price: int
    kind: Kind = Kind.ASK


class Holding(NamedTuple):
    """What a bidder is winning for now. A later bid of another's can take it away.

    Attributes:
        bundle: An int whose bit k stands for item k. `Terms.names` gives the items.
        price: What the bidder offered for it, in whole increments, above any reserves.
    """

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

"""The choice between plain Python, for few bundles, and the arrays of `bulk`, for many.

Entries are a tuple or an `EntryTable`, and prices are a dict or a `PriceTable`. Each pair reads
alike. This module alone says how many is many. Other code converts with `compact_entries` and
`compact_prices`, and follows the type with `is_table`. Tests hold the two forms to each other.
"""

from collections.abc import Iterable, Mapping, Sequence, Sized
from typing import TYPE_CHECKING, TypeGuard, overload

from . import bulk
from .bundles import Bundle, InArrays
from .entries import Entry

FEW_BUNDLES = 64
"""Up to this many, plain Python is quicker than arrays."""


def is_many(bundles: Sized) -> bool:
    """Whether work on so many is best done on arrays, and too slow for a server's event loop."""
    return len(bundles) > FEW_BUNDLES


def compact_entries(entries: Sequence[Entry]) -> Sequence[Entry]:
    """The entries, in the form that suits their number."""
    return bulk.EntryTable.of(entries) if len(entries) > FEW_BUNDLES else tuple(entries)


def compact_prices(prices: Mapping[Bundle, int]) -> Mapping[Bundle, int]:
    """The prices, in the form that suits their number."""
    if len(prices) > FEW_BUNDLES:
        return bulk.PriceTable.of(prices)
    return prices if type(prices) is dict else dict(prices.items())


if TYPE_CHECKING:

    @overload
    def is_table(given: Mapping[Bundle, int]) -> TypeGuard[bulk.PriceTable]: ...
    @overload
    def is_table(given: Iterable[Entry]) -> TypeGuard[bulk.EntryTable]: ...
    def is_table(given: object) -> bool: ...

else:
    is_table = InArrays.__instancecheck__
    """Whether they are in arrays. Every bid asks a dozen times, so this is no Python function."""

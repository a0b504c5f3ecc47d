"""A function in place of a bidder's table of values."""

from collections.abc import Callable
from typing import Any

from ibea_async.support.text import quoted

from .errors import InputError


class Optimiser:
    """A function that finds a bidder's best bundle, in place of values too many to list.

    Give it to `Instance.of` in place of a table, or to `run` or `bid` as a strategy. The bidder is
    then probed, and reveals only a few bundles. The function is never asked about a bundle that it
    has already returned. `run` and `init` call it once before the sale. In a sale on the real clock
    it is called in a thread, one call at a time for each bidder. There is no table behind it, so
    `vcg` and all else that needs one raise `InputError`.

    Args:
        best: Called as ``best(prices, skip)``. ``prices`` has a `Decimal` for one unit of each
            item, by name. ``skip`` has the bundles to leave out, each written as a key of `Values`.
            It returns ``(bundle, value)`` for the other bundle whose value is most above its
            prices, even if that is a loss. In a tie, any will do. If no other has a value above 0,
            it returns None. The bundle is a collection of names, with one for each unit, and the
            value is money: an int, a str or a `Decimal`. In a tender the prices are what the buyer
            would pay, and it returns the bundle whose cost is most under those, with that cost.

    Attributes:
        best: That function.

    Raises:
        InputError: If ``best`` cannot be called.
    """

    def __init__(self, best: Callable[..., Any]) -> None:
        if not callable(best):
            raise InputError(f"an optimiser is a function best(prices, skip), not {quoted(best)}")
        self.best = best

    def __repr__(self) -> str:
        return f"Optimiser({self.best!r})"

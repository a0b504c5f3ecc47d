"""Bidders who act on something other than their true values."""

from collections.abc import Callable
from decimal import Decimal, localcontext
from typing import NamedTuple

from ibea_async import InputError, Terms, Values

from .straightforward import Straightforward

_Strategy = Callable[[Values, Terms], Straightforward]


def limited(count: int) -> _Strategy:
    """Make a strategy that bids straightforwardly, but on its most valuable bundles alone.

    Args:
        count: How many bundles it keeps. They are ranked by value less reserves.

    Returns:
        A strategy for `ibea_async.run` or `ibea_async.bid`.

    Raises:
        InputError: If ``count`` is under 1.
    """
    if count < 1:
        raise InputError("a limited bidder needs at least one bundle")

    def strategy(values: Values, terms: Terms) -> Straightforward:
        best = sorted(values, key=lambda bundle: (values[bundle], -len(bundle)), reverse=True)
        return Straightforward({bundle: values[bundle] for bundle in best[:count]}, terms)

    return strategy


def shading(factor: Decimal | str) -> _Strategy:
    """Make a strategy that bids straightforwardly, but on values that are scaled.

    Args:
        factor: What each value is multiplied by, like ``"0.8"``. In an exact auction the results
            are rounded down to whole increments above the reserves. In a tender a cost is marked up
            as far as a value would be marked down, so ``"0.8"`` adds a fifth.

    Returns:
        A strategy for `ibea_async.run` or `ibea_async.bid`.

    Raises:
        InputError: If ``factor`` is a number outside 0 to 10.
    """
    share = Decimal(factor)
    if not share.is_finite() or not 0 <= share <= 10:
        raise InputError("a shading factor must be from 0 to 10")

    def strategy(values: Values, terms: Terms) -> Straightforward:
        with localcontext(prec=120):
            full = {b: terms.gross(terms.bundle(b), value) for b, value in values.items()}
            times = max(2 - share, Decimal(0)) if terms.buy else share
            shaded = terms.net({bundle: value * times for bundle, value in full.items()})
            if terms.exact:
                shaded = {b: value - value % terms.increment for b, value in shaded.items()}
        bidder = Straightforward(shaded, terms)
        bidder.knows_reserves = bidder.knows_tenders = True
        return bidder

    vars(strategy)["knows_seats"] = True
    return strategy


class _FromText(NamedTuple):
    """An entry point that takes what follows the colon, as in ``limited:2``."""

    argument: str
    make: Callable[[str], _Strategy]

    def __call__(self, text: str) -> _Strategy:
        return self.make(text)


limited_from_text = _FromText("2", lambda text: limited(int(text)))
shading_from_text = _FromText("0.8", shading)

"""A bidder backed by a function, for valuations too large to list."""

from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

from ibea_async import Bid, InputError, Instance, Quote, Terms, Values

from .straightforward import Straightforward

_Demanded = Mapping[Any, Decimal | int | str]


class DemandBidder:
    """Asks ``demand(quote)`` for its best bundles at the quote's asks, as ``{items: value}``.

    It turns them into a lawful bid, and remembers them, so that the function need know nothing of
    holdings or last-and-final bids. It takes no headroom, since new bundles may lie in between.
    """

    def __init__(self, demand: Callable[[Quote], _Demanded], terms: Terms) -> None:
        self._demand = demand
        self._terms = terms
        self._known: dict[frozenset[str], Decimal] = {}
        self._bidder = Straightforward({}, terms)

    def bid(self, quote: Quote) -> Bid:
        demanded = Instance.of({"me": self._demand(quote)}, self._terms.items).bidders["me"]
        if not demanded.items() <= self._known.items():
            self._known.update(demanded)
            self._bidder = Straightforward(self._known, self._terms)
        return self._bidder.bid(Quote(quote.asks, quote.holding))


class _FromFunction:
    """The entry point of ``demand:path.py:name``, whose function takes the quote and the terms."""

    argument = "module:name"

    def __call__(
        self, function: Callable[[Quote, Terms], _Demanded]
    ) -> Callable[[Values, Terms], DemandBidder]:
        if not callable(function):
            raise InputError("it cannot be called")
        return lambda _, terms: DemandBidder(lambda quote: function(quote, terms), terms)


from_function = _FromFunction()

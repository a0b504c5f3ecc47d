"""A bidder backed by a function, for valuations too large to list."""

import inspect
from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

from ibea_async import Asks, Bid, InputError, Instance, Past, Quote, Terms, Values

from .headroom import has_our_bid
from .straightforward import Straightforward

_Demanded = Mapping[Any, Decimal | int | str]

_OUT_OF_REACH = 10**30


class DemandBidder:
    """A bidder backed by a function, for values that are too many to list.

    It turns each of the function's answers into a lawful bid, and remembers them, so that the
    function need know nothing of holdings, reserves or last-and-final bids. To jump, it calls the
    function again at the asks that the jump would write, until it learns of no new bundle.

    Args:
        demand: Called with each quote, and with the terms too if it needs a second argument. It
            returns all its best bundles at those asks as ``{items: value}``, written as for
            `Instance.of`. The values are money. The asks are increments, but with reserves
            included, which can make one a `Fraction`. In a tender the values are costs, the asks
            are what the buyer offers, and the best bundles are those with the most profit.
        terms: The terms of the auction.

    Attributes:
        knows_reserves: True. See `ibea_async.KnowsReserves`.
        knows_tenders: True.
        can_jump: As for `Straightforward`.
    """

    knows_reserves = knows_tenders = True

    def __init__(self, demand: Callable[..., _Demanded], terms: Terms) -> None:
        self._demand = demand
        self._more = (terms,) if _takes_terms(demand) else ()
        self._terms = terms
        self._supply = dict(zip(terms.items, terms.supply, strict=False))
        self._known: dict[Any, Decimal] = {}
        self._bidder = Straightforward({}, terms)

    @cached_property
    def can_jump(self) -> bool:
        return has_our_bid(self, DemandBidder)

    @property
    def own_values(self) -> Values:
        """The values told so far. `ibea_async.run` judges by these, and not the instance's."""
        return self._known

    def bid(self, quote: Quote) -> Bid:
        """Ask the function about ``quote``, and bid straightforwardly on all its answers so far."""
        self._learn(self._ask(quote))
        if not quote.may_jump:  # Steps would have to stop at any new bundle, so it takes none.
            return self._bidder.bid(Quote(quote.asks, quote.holding))
        while True:
            bid, known = self._bidder.bid(quote), len(self._known)
            asks = quote.asks_after_jump(bid.entries)
            self._learn(self._ask(Quote(asks, seconds_left=quote.seconds_left)))
            if len(self._known) == known:
                return bid

    def resumed(self, past: Past) -> None:
        """Ask again the value of each bundle in ``past``, with all else priced out of reach."""
        for bundle, price in past.prices.items():
            items = self._terms.key(bundle)
            if items not in self._known:
                names, counts = self._terms.names(bundle), self._supply
                others = [
                    self._terms.bundle([item] * (names.count(item) + 1))
                    for item in self._terms.items
                    if names.count(item) < counts.get(item, 1)
                ]
                demanded = self._ask(Quote(Asks(dict.fromkeys(others, _OUT_OF_REACH))))
                self._known[items] = demanded.get(items, self._terms.price(bundle, price))
        self._bidder = Straightforward(self._terms.net(self._known), self._terms)

    def _ask(self, quote: Quote) -> Values:
        if self._terms.reserves:
            asks = _FullAsks(quote.asks, self._terms)
            quote = Quote(asks, quote.holding, seconds_left=quote.seconds_left)
        demanded = {"me": self._demand(quote, *self._more)}
        return Instance.of(demanded, self._terms.items, supply=self._supply).bidders["me"]

    def _learn(self, demanded: Values) -> None:
        if not demanded.items() <= self._known.items():
            self._known.update(demanded)
            self._bidder = Straightforward(self._terms.net(self._known), self._terms)


class _FullAsks(Asks):
    """Asks with their reserves, which can make a `Fraction` of an increment."""

    def __init__(self, asks: Asks, terms: Terms) -> None:
        super().__init__(asks.explicit)
        self._terms = terms

    def __getitem__(self, bundle: int) -> Any:
        reserve = Fraction(self._terms.reserve(bundle)) / Fraction(self._terms.increment)
        ask = super().__getitem__(bundle)
        return (reserve if reserve % 1 else int(reserve)) + (-ask if self._terms.buy else ask)

    def on(self, bundles: Any) -> Any:
        import numpy as np

        return np.array([self[int(bundle)] for bundle in bundles], object)


def _takes_terms(function: Callable[..., object]) -> bool:
    try:
        inspect.signature(function).bind(None)
    except TypeError:
        return True
    except ValueError:  # Some built-ins have no signature.
        pass
    return False


class _FromFunction:
    """The entry point of ``demand:path.py:name``."""

    argument = "module:name"

    def __call__(
        self, function: Callable[..., _Demanded]
    ) -> Callable[[Values, Terms], DemandBidder]:
        if not callable(function):
            raise InputError("it cannot be called")

        def strategy(_: Values, terms: Terms) -> DemandBidder:
            try:
                inspect.signature(function).bind(None, terms)
            except TypeError:
                return DemandBidder(function, terms)
            return DemandBidder(lambda quote: function(quote, terms), terms)

        return strategy


from_function = _FromFunction()

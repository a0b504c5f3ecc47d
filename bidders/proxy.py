"""The proxy of section 6.1, which bids straightforwardly from bounds on its principal's values."""

import math
from collections.abc import Callable, Mapping
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, Protocol, TypeVar

from ibea_async import Asks, AuctionError, Bid, Entry, Holding, Quote, Terms, Values

from .headroom import has_our_bid, jump, take_steps
from .straightforward import offer_on, stop_at

Bounds = tuple[Decimal, Decimal]

_T = TypeVar("_T")


class Principal(Protocol):
    """Someone for whom a `Proxy` bids, and for whom finding an exact value is costly.

    Bounds are a pair ``(low, high)`` of `Decimal` money, with no reserve taken off. In a tender
    they are on costs. Bundles are written as the keys of `ibea_async.Values` are.
    """

    def bounds(self) -> Mapping[Any, Bounds]:
        """The first bounds on the value of each bundle of interest, by its item names."""

    def refine(self, items: Any, known: Bounds) -> Bounds:
        """Bounds inside ``known`` on the value of ``items``. Asked often enough, they must meet."""


class TablePrincipal:
    """A model `Principal`, who says only which half of the known interval holds the value.

    Args:
        values: Its values in money, less any reserves, as a strategy is given them.
        terms: The terms of the auction.
    """

    def __init__(self, values: Values, terms: Terms) -> None:
        values = {b: terms.gross(terms.bundle(b), value) for b, value in values.items()}
        self._values = values
        self._increment = terms.increment
        places = (amount.as_tuple().exponent for amount in (terms.increment, *values.values()))
        self._last_digit = Decimal(1).scaleb(min(map(int, places)))

    def bounds(self) -> dict[Any, Bounds]:
        """The same first bounds for every bundle, from 0 to at least the highest value."""
        top = self._increment
        with localcontext(prec=120):
            while top <= max(self._values.values(), default=0):
                top *= 2
            return dict.fromkeys(self._values, (Decimal(0), top - self._last_digit))

    def refine(self, items: Any, known: Bounds) -> Bounds:
        """The half of ``known`` that holds the value of ``items``."""
        (low, high), digit = known, self._last_digit
        with localcontext(prec=120):
            middle = (low + high + digit) // (2 * digit) * digit
            return (middle, high) if self._values[items] >= middle else (low, middle - digit)


class _Undecided(Exception):
    """The bounds do not decide a comparison that involves these bundles."""

    def __init__(self, *bundles: int) -> None:
        self.bundles = bundles


class Proxy:
    """Bids as `Straightforward` would for a principal, knowing only bounds on its values.

    It asks for narrower bounds on a value only when those that it has leave its bid in doubt.

    Args:
        principal: Whom it bids for.
        terms: The terms of the auction.

    Attributes:
        questions: How often it has asked the principal to refine its bounds.
        knows_reserves: True. See `ibea_async.KnowsReserves`.
        knows_tenders: True.
        can_jump: As for `Straightforward`.

    Raises:
        AuctionError: If the principal's bounds are negative or out of order.
    """

    knows_reserves = knows_tenders = True

    def __init__(self, principal: Principal, terms: Terms) -> None:
        self.questions = 0
        self._principal = principal
        self._terms = terms
        self._slack = 0 if terms.exact else 1
        self._bounds: dict[int, Bounds] = {}
        self._low: dict[int, Fraction] = {}
        self._high: dict[int, Fraction] = {}
        for items, bounds in sorted(principal.bounds().items(), key=lambda pair: len(pair[0])):
            self._believe(terms.bundle(items), bounds)
        self._subsets = {b: [s for s in self._low if s != b and s & b == s] for b in self._low}

    @cached_property
    def can_jump(self) -> bool:
        return has_our_bid(self, Proxy)

    @property
    def exact_values(self) -> int:
        """How many values the principal has had to find exactly."""
        return sum(low == high for low, high in self._bounds.values())

    def bid(self, quote: Quote) -> Bid:
        """Answer ``quote``, after any questions to the principal.

        Raises:
            AuctionError: If the principal's new bounds contradict its last, or do not narrow them.
        """
        if quote.may_jump:
            stops = self._decided(partial(self._certain_stops, quote.asks, quote.headroom))
            return jump(quote, stops, self._demand)
        return take_steps(quote, self._demand)

    def _demand(self, asks: Asks, holding: Holding | None) -> list[Entry]:
        return self._decided(partial(self._certain_demand, asks, holding))

    def _decided(self, decide: Callable[[], _T]) -> _T:
        while True:
            try:
                return decide()
            except _Undecided as undecided:
                self._ask(max(undecided.bundles, key=lambda b: self._high[b] - self._low[b]))

    def _certain_demand(self, asks: Asks, holding: Holding | None) -> list[Entry]:
        """The straightforward bid if it is the same for all values within the bounds."""
        held = holding.bundle if holding else 0
        least: dict[int, Fraction] = {}
        most: dict[int, Fraction] = {}
        for bundle in self._low:
            ask = asks[bundle]
            hopeful = offer_on(bundle, math.floor(self._high[bundle]), ask, holding)
            if hopeful is None or self._is_useless(bundle):
                continue
            price = holding.price if holding and bundle == held else ask
            least[bundle], most[bundle] = self._low[bundle] - price, self._high[bundle] - price
            if self._low[bundle] < price:  # Last-and-final, it would gain up to an increment.
                most[bundle] = max(most[bundle], Fraction(1))
        floor = max(least.values(), default=0)
        running = [b for b in most if b == held or most[b] >= floor - self._slack]
        offers = {bundle: self._certain_offer(bundle, asks[bundle], holding) for bundle in running}
        return [
            entry
            for entry in offers.values()
            if entry and (entry.bundle == held or self._is_among_best(entry, offers))
        ]

    def _certain_stops(self, asks: Asks, headroom: int) -> list[Entry]:
        """Where a jump lifts each ask, if that is the same for all values within the bounds."""
        useful = [bundle for bundle in self._low if not self._is_useless(bundle)]
        least = {bundle: self._low[bundle] - asks[bundle] for bundle in useful}
        most = {bundle: self._high[bundle] - asks[bundle] for bundle in useful}
        by_least = sorted(useful, key=least.__getitem__, reverse=True)
        by_most = sorted(useful, key=most.__getitem__, reverse=True)
        stops = []
        for bundle in useful:
            ask, low, high = asks[bundle], self._low[bundle], self._high[bundle]
            lowest = highest = ask + headroom
            # Its own value cancels out, so only a rival for the best surplus can hold it back.
            rivals = [next((b for b in order if b != bundle), 0) for order in (by_most, by_least)]
            if rivals[0]:
                lowest = min(lowest, math.floor(low - most[rivals[0]]) + self._slack + headroom)
                highest = min(highest, math.floor(high - least[rivals[1]]) + self._slack + headroom)
            if highest < ask or high < ask - 1:
                continue
            stop = stop_at(bundle, math.floor(low), lowest)
            if stop != stop_at(bundle, math.floor(high), highest):
                is_rivals_doing = lowest < min(highest, math.floor(high) + 1)
                raise _Undecided(bundle, *(rivals if is_rivals_doing else ()))
            stops.append(stop)
        return stops

    def _is_useless(self, bundle: int) -> bool:
        if not self._high[bundle] and not self._terms.reserve(bundle):
            return True
        return any(self._high[bundle] <= self._low[subset] for subset in self._subsets[bundle])

    def _certain_offer(self, bundle: int, ask: int, holding: Holding | None) -> Entry | None:
        entry = offer_on(bundle, math.floor(self._low[bundle]), ask, holding)
        hopeful = offer_on(bundle, math.floor(self._high[bundle]), ask, holding)
        if entry != hopeful or not (self._bounds[bundle][0] or self._terms.buy):
            raise _Undecided(bundle)
        for subset in self._subsets[bundle]:
            if self._high[subset] >= self._low[bundle]:
                raise _Undecided(bundle, subset)
        return entry

    def _is_among_best(self, entry: Entry, offers: Mapping[int, Entry | None]) -> bool:
        rivals = [other for other in offers.values() if other and other is not entry]
        least = self._low[entry.bundle] - entry.price + self._slack
        most = self._high[entry.bundle] - entry.price + self._slack
        if any(self._low[rival.bundle] - rival.price > most for rival in rivals):
            return False
        for rival in rivals:
            if self._high[rival.bundle] - rival.price > least:
                raise _Undecided(entry.bundle, rival.bundle)
        return True

    def _ask(self, bundle: int) -> None:
        self.questions += 1
        items, known = self._terms.key(bundle), self._bounds[bundle]
        low, high = self._principal.refine(items, known)
        if low < known[0] or high > known[1] or (low, high) == known:
            raise AuctionError(
                f"the principal's bounds {low} to {high} on {self._terms.describe(bundle)} "
                f"contradict, or do not narrow, its earlier {known[0]} to {known[1]}"
            )
        self._believe(bundle, (low, high))

    def _believe(self, bundle: int, bounds: Bounds) -> None:
        if not 0 <= bounds[0] <= bounds[1]:
            raise AuctionError(
                f"the principal's bounds {bounds[0]} to {bounds[1]} are not in order"
            )
        self._bounds[bundle], step = bounds, Fraction(self._terms.increment)
        nets = (Fraction(self._terms.net_of(bundle, Decimal(b))) / step for b in bounds)
        self._low[bundle], self._high[bundle] = sorted(nets)


def table_proxy(values: Values, terms: Terms) -> Proxy:
    """``--strategy proxy``."""
    return Proxy(TablePrincipal(values, terms), terms)


vars(table_proxy)["knows_seats"] = True

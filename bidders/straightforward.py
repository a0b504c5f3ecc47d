"""The straightforward bidder, who bids on whatever gives it the most surplus at the asks."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

from ibea_async import Asks, Bid, Entry, Group, Holding, Kind, Quote, Terms, Values

from .headroom import has_our_bid, jump, take_steps

if TYPE_CHECKING:
    from .many_bundles import ManyBundles

_FEW_BUNDLES = 64


def in_parts(values: Values, terms: Terms) -> tuple[dict[int, int], int]:
    """Values by bundle in whole parts of an increment, and the number of parts in one."""
    ratios = [value.as_integer_ratio() for value in values.values()]
    top, bottom = terms.increment.as_integer_ratio()
    common = math.lcm(*{denominator for _, denominator in ratios})
    worth = [numerator * (common // denominator) * bottom for numerator, denominator in ratios]
    return dict(zip(map(terms.bundle, values), worth, strict=True)), common * top


def without_useless(worth: dict[int, int]) -> dict[int, int]:
    """Leave out each bundle that has a subset worth as much.

    A bid on such a bundle could later make an honest bid on the subset break a last-and-final.
    """
    kept: dict[int, int] = {}
    for bundle in sorted(worth, key=int.bit_count):
        if not any(s & bundle == s and other >= worth[bundle] for s, other in kept.items()):
            kept[bundle] = worth[bundle]
    return kept


def offer_on(bundle: int, limit: int, ask: int, holding: Holding | None) -> Entry | None:
    """What a bidder who can pay ``limit`` whole increments for a bundle offers for it, if any."""
    if holding is not None and holding.bundle == bundle and holding.price < ask:
        return Entry(bundle, holding.price, Kind.FINAL if limit <= holding.price else Kind.REPEAT)
    if limit >= ask:
        return Entry(bundle, ask, Kind.ASK)
    if limit == ask - 1 >= 0:
        return Entry(bundle, limit, Kind.FINAL)
    return None


def stop_at(bundle: int, limit: int, ask: int) -> Entry:
    """The entry of a jump that would lift a bundle's ask so far, if the bidder could pay it."""
    return Entry(bundle, ask, Kind.ASK) if ask <= limit else Entry(bundle, limit, Kind.FINAL)


class FewBundles:
    """Straightforward bidding without arrays. Values and slack are in ``parts`` of an increment."""

    def __init__(self, worth: dict[int, int], parts: int, slack: int) -> None:
        self.values = [(b, value, value // parts) for b, value in without_useless(worth).items()]
        self._parts = parts
        self._slack = slack

    def demand(self, asks: Asks, holding: Holding | None) -> list[Entry]:
        offers, best, parts = [], 0, self._parts
        for bundle, value, limit in self.values:
            if entry := offer_on(bundle, limit, asks[bundle], holding):
                surplus = value - entry.price * parts
                offers.append((surplus, entry))
                if surplus > best:
                    best = surplus
        held, enough = holding.bundle if holding else 0, best - self._slack
        return [entry for surplus, entry in offers if surplus >= enough or entry.bundle == held]

    def stops(self, asks: Asks, headroom: int) -> list[Entry]:
        """An entry for each bundle that a jump would reach, as `bidders.headroom` explains."""
        parts, stops = self._parts, []
        best = max((value - asks[bundle] * parts for bundle, value, _ in self.values), default=0)
        for bundle, value, limit in self.values:
            ask = asks[bundle]
            stop = min(ask, (value - best + self._slack) // parts) + headroom
            if ask <= stop and ask <= limit + 1:
                stops.append(stop_at(bundle, limit, stop))
        return stops


class Straightforward:
    """The default strategy, which bids truthfully on whatever gains it the most at the asks.

    It bids on its holding, and on each bundle whose surplus, its value less its price, is within
    one increment of the best. In an exact auction the surplus must equal the best.

    Args:
        values: Its values in money, less any reserves, as a strategy is given them.
        terms: The terms of the auction.

    Attributes:
        watch: The bundles whose asks it reads. It is empty, for all, in a subclass or with over
            64 bundles. See `ibea_async.Watches`.
        knows_reserves: False. See `ibea_async.KnowsReserves`.
        knows_tenders: False, likewise.
        knows_seats: True, but a subclass must say so for itself. See `ibea_async.TakesSeats`.
        can_jump: True, except in a subclass with its own ``bid``, which must set it for itself.
            See `ibea_async.CanJump`.
        stated_values: Its ``values``, which a sweep gives to `vcg` and the clock as its bids. It
            is None in a subclass with its own ``bid``.
    """

    knows_reserves = knows_tenders = False
    knows_seats = True

    def __init__(self, values: Values, terms: Terms) -> None:
        self.__values = values  # Under a name that no subclass has taken.
        worth, parts = in_parts(values, terms)
        # A value of nothing is no bid, unless it just meets a reserve or can help to fill a tier.
        if not (isinstance(values, Group) and values.least > 1):
            worth = {b: value for b, value in worth.items() if value or terms.reserve(b)}
        slack = 0 if terms.exact else parts
        self._table: FewBundles | ManyBundles
        self.watch: tuple[int, ...] = ()
        if len(worth) > _FEW_BUNDLES:
            from . import many_bundles

            self._table = many_bundles.ManyBundles(worth, parts, slack)
            return
        self._table = FewBundles(worth, parts, slack)
        if type(self) is Straightforward:  # A subclass may well look at other asks.
            self.watch = tuple(bundle for bundle, _, _ in self._table.values)

    @cached_property
    def can_jump(self) -> bool:
        return has_our_bid(self, Straightforward)

    @cached_property
    def stated_values(self) -> Values | None:
        return self.__values if has_our_bid(self, Straightforward) else None

    def bid(self, quote: Quote) -> Bid:
        """Answer ``quote``: with a jump if it may, or else with steps until its bid changes."""
        table = self._table
        if quote.may_jump:
            return jump(quote, table.stops(quote.asks, quote.headroom), table.demand)
        return take_steps(quote, table.demand)

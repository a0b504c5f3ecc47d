"""The bidder that lists its most valuable bundle, and then only those that probes ask for."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from ibea_async.market.model.bids import Bid, Past, Quote
from ibea_async.market.model.bundles import Bundle
from ibea_async.market.model.entries import Entry, Kind
from ibea_async.market.model.errors import InputError
from ibea_async.market.model.probes import PARTS

Worth = Mapping[Bundle, int]
"""Values less reserves, rounded down to whole increments."""


class Unlisted(Protocol):
    """A bidder's values for the bundles that it has yet to list."""

    blocking: bool

    def take_top(self) -> Worth:
        """The most valuable bundle of all, or nothing if none is worth a bid."""

    def take_best(self, prices: Sequence[int], floor: int, least: int, limit: int) -> Worth:
        """Those of value ``least`` or more that score highest on their values, down to a floor."""

    def start_from(self, listed: Worth) -> bool:
        """Count just these as taken. Say whether they agree with the values."""


class Probed:
    """It offers each listed bundle's value less one surplus, and gives that up as it is raised."""

    can_jump = knows_reserves = knows_tenders = True

    def __init__(self, unlisted: Unlisted) -> None:
        self.blocking = unlisted.blocking
        self._unlisted = unlisted
        self._listed: dict[Bundle, int] = {}
        self._surplus = 0
        self._kind = Kind.ASK

    @property
    def own_values(self) -> object:
        """What an optimiser has told of them."""
        return getattr(self._unlisted, "told", None)

    def bid(self, quote: Quote) -> Bid:
        listed = self._listed
        if not listed:
            listed.update(self._unlisted.take_top())
            self._surplus = max(listed.values(), default=0)
        else:
            top = max(listed, key=listed.__getitem__)
            surplus = listed[top] - quote.asks[top] - quote.headroom
            self._surplus, self._kind = max(0, surplus), Kind.ASK if surplus >= 0 else Kind.FINAL
        surplus, kind = self._surplus, self._kind
        if (probe := quote.probe) is not None:
            floor = probe.floor + surplus * PARTS
            listed.update(self._unlisted.take_best(probe.prices, floor, surplus, probe.limit))
        return Bid([Entry(b, value - surplus, kind) for b, value in listed.items()], probed=True)

    def resumed(self, past: Past) -> None:
        """Its highest price is on its most valuable bundle, which gives the surplus."""
        if past.seats or len(past.standing) < len(past.prices):
            raise InputError("this bidder began the sale without probes, and must go on so")
        top_value = max(self._unlisted.take_top().values(), default=-1)
        surplus = top_value - max(past.prices.values())
        self._listed = {bundle: price + surplus for bundle, price in past.prices.items()}
        if surplus < 0 or (surplus and past.finals) or not self._unlisted.start_from(self._listed):
            raise InputError(
                "this bidder's past bids do not fit its values: it must go on with the values "
                "that it began the sale with"
            )

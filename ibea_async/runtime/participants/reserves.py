"""Keeping a strategy that has not heard of reserves from paying them on top of its value."""

from ibea_async.market.model.bidder_protocols import Bidder
from ibea_async.market.model.bids import Bid, Quote
from ibea_async.market.model.errors import AuctionError
from ibea_async.market.model.instance import Values
from ibea_async.market.model.money import EXACT
from ibea_async.market.model.terms import Terms
from ibea_async.market.model.words import words_for
from ibea_async.support.text import quoted

from ..actors.participant import can_jump

_METHODS = ("refused", "gained", "heard", "resumed", "deadline_moved")
_OPTIONAL = (*_METHODS, "blocking", "thread_safe", "watch")


class HeldToValues:
    """Stops a bidder before it sends a bid whose full price is over its listed value."""

    def __init__(self, name: str, bidder: Bidder, net_values: Values, terms: Terms) -> None:
        self._name = name
        self.bidder = bidder
        self._terms = terms
        self.can_jump = can_jump(bidder)
        self._limits = {
            terms.bundle(items): int(EXACT.divide_int(value, terms.increment))
            for items, value in net_values.items()
        }
        vars(self).update({key: getattr(bidder, key) for key in _OPTIONAL if hasattr(bidder, key)})

    def bid(self, quote: Quote) -> Bid:
        bid = self.bidder.bid(quote)
        for bundle, price, _ in bid.entries if isinstance(bid, Bid) else ():
            if price > self._limits.get(bundle, -1):
                fault = words_for(self._terms.buy).past_its_value.format(
                    price=f"{self._terms.price(bundle, price):f}",
                    bundle=quoted(self._terms.describe(bundle)),
                )
                raise AuctionError(f"the strategy of bidder {quoted(self._name)} {fault}")
        return bid

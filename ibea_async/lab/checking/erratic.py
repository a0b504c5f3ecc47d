"""A bidder who keeps the rules of bidding, and follows no strategy."""

from collections.abc import Mapping
from random import Random

from ibea_async.market.model.asks import Asks
from ibea_async.market.model.bids import Bid, Past, Quote
from ibea_async.market.model.bundles import Bundle
from ibea_async.market.model.entries import Entry, Kind


class Erratic:
    """Makes random lawful bids, and so moves between its bundles, lowers offers and passes.

    ``limits`` are its bundles' highest prices, so that it stops.
    """

    can_jump = knows_reserves = knows_tenders = True

    def __init__(self, limits: Mapping[Bundle, int], random: Random) -> None:
        self._limits = limits
        self._random = random
        self._finals: dict[Bundle, int] = {}
        self._keenness = random.choice((0.6, 0.9, 1.0))
        self._fickleness = random.choice((0, 0.2))
        self._shunned: set[Bundle] = set()

    def bid(self, quote: Quote) -> Bid:
        random = self._random
        if len(self._limits) > 1 and random.random() < self._fickleness:
            self._shunned = set(random.sample(list(self._limits), len(self._limits) - 1))
        if quote.may_jump and random.randrange(2):
            bid = Bid(self._jump(quote), jump=True)
        else:
            steps = random.choice((0, random.randint(0, quote.headroom)))
            bid = Bid(self._entries(quote.asks_after(steps), quote), steps)
        for bundle, price, kind in bid.entries:
            if kind is Kind.FINAL:
                self._finals.setdefault(bundle, price)
        return bid

    def resumed(self, past: Past) -> None:
        self._finals = dict(past.finals.items())

    def _jump(self, quote: Quote) -> list[Entry]:
        """Any prices inside the headroom, less the entries that the others make unlawful."""
        random, asks, entries = self._random, quote.asks, []
        for bundle, limit in self._limits.items():
            rise = random.choice((0, quote.headroom, random.randint(0, quote.headroom)))
            ask = max(asks[bundle], min(asks[bundle] + rise, limit + 1))
            entries += self._choice_on(bundle, ask, quote)
        while True:
            asks = quote.asks_after_jump(entries)
            fitting = [e for e in entries if e.price + (e.kind is Kind.FINAL) == asks[e.bundle]]
            if fitting == entries:
                return entries
            entries = fitting

    def _entries(self, asks: Asks, quote: Quote) -> list[Entry]:
        return [e for bundle in self._limits for e in self._choice_on(bundle, asks[bundle], quote)]

    def _choice_on(self, bundle: Bundle, ask: int, quote: Quote) -> list[Entry]:
        """One entry, or none."""
        options = [
            entry
            for entry in self._options(bundle, ask, quote)
            if entry.price <= self._limits[bundle] and self._keeps_promises(entry)
        ]
        if not options or bundle in self._shunned or self._random.random() >= self._keenness:
            return []
        return self._random.choices(options, [1 if e.kind is Kind.FINAL else 5 for e in options])

    @staticmethod
    def _options(bundle: Bundle, ask: int, quote: Quote) -> list[Entry]:
        options, floor = [Entry(bundle, ask)], 0
        if quote.holding is not None and quote.holding.bundle == bundle:
            floor = quote.holding.price
            options += [Entry(bundle, floor, Kind.FINAL)]
            options += [Entry(bundle, floor, Kind.REPEAT)] * (floor < ask)
        return options + [Entry(bundle, ask - 1, Kind.FINAL)] * (ask - 1 >= floor)

    def _keeps_promises(self, entry: Entry) -> bool:
        return not any(
            entry.price > price and entry.bundle & bundle == entry.bundle
            for bundle, price in self._finals.items()
        )

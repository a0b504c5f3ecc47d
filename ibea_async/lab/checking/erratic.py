"""A bidder who keeps the rules of bidding, and follows no strategy."""

from collections.abc import Mapping
from random import Random

from ...model.bids import Bid, Quote
from ...model.bundles import Bundle
from ...model.entries import Entry, Kind


class Erratic:
    """Makes random lawful bids. ``limits`` are its bundles' highest prices, so that it stops."""

    def __init__(self, limits: Mapping[Bundle, int], random: Random) -> None:
        self._limits = limits
        self._random = random
        self._finals: dict[Bundle, int] = {}
        self._keenness = random.choice((0.6, 0.9, 1.0))

    def bid(self, quote: Quote) -> Bid:
        random, entries = self._random, []
        steps = random.choice((0, random.randint(0, quote.headroom)))
        asks = quote.asks_after(steps)
        for bundle in self._limits:
            options = [
                entry
                for entry in self._options(bundle, asks[bundle], quote)
                if entry.price <= self._limits[bundle] and self._keeps_promises(entry)
            ]
            if options and random.random() < self._keenness:
                weights = [1 if entry.kind is Kind.FINAL else 5 for entry in options]
                entries += random.choices(options, weights)
        for bundle, price, kind in entries:
            if kind is Kind.FINAL:
                self._finals.setdefault(bundle, price)
        return Bid(entries, steps)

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

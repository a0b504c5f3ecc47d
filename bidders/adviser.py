"""The straightforward bid for a person, within what that person has promised and will pay."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction

from ibea_async import Bid, Entry, InputError, Kind, Quote, Terms

from .answers import Part, Wording
from .straightforward import Straightforward


class Adviser:
    """``values`` are money less reserves, by bundle."""

    def __init__(self, values: Mapping[int, Decimal], terms: Terms) -> None:
        self.values = dict(values)
        self._terms = terms
        self._bidder = self._straightforward()

    def bid(self, quote: Quote, finals: Mapping[int, int]) -> Bid:
        """``finals`` are the person's last-and-final prices, which may be under its values."""
        if not quote.may_jump:  # A person is never asked to take steps.
            quote = Quote(quote.asks, quote.holding)
        while True:
            bid = self._bidder.bid(quote)
            bounds = {bundle: promise_on(bundle, finals) for bundle, _, _ in bid.entries}
            broken = {
                b: most for b, p, _ in bid.entries if (most := bounds[b]) is not None and p > most
            }
            if not broken:
                return bid
            if quote.holding and broken.keys() == {quote.holding.bundle}:
                # No value can change a held price. The auctioneer will put the holding back.
                return Bid(entry for entry in bid.entries if entry.bundle not in broken)
            self.values |= {bundle: self._terms.amount(most) for bundle, most in broken.items()}
            self._bidder = self._straightforward()

    def limited(self, parts: Sequence[Part], last_bid: Sequence[Entry]) -> "Adviser":
        """One that goes up to these limits: one for each bundle, or one for the dearest of all."""
        if any(part.limit is None for part in parts):
            raise InputError("give 'up to' for every bundle in the line, or for none")
        limits = {part.bundle: Fraction(part.limit or 0) for part in parts}
        if 0 in limits and len(parts) > 1:
            raise InputError("'up to' with no bundle must stand alone")
        if 0 in limits:
            limits = self._moved_to(limits[0], last_bid)
        terms, step = self._terms, Fraction(self._terms.increment)
        counts = {b: (limit - Fraction(terms.reserve(b))) // step for b, limit in limits.items()}
        for bundle, price, _ in last_bid:
            if counts.get(bundle, price) < price:
                offer = Wording(terms).describe([Entry(bundle, price)])
                raise InputError(f"that is under your bid of {offer}")
        if not (values := {b: terms.amount(count) for b, count in counts.items() if count >= 0}):
            raise InputError("that is under the reserve")
        return Adviser(values, terms)

    def _moved_to(self, limit: Fraction, last_bid: Sequence[Entry]) -> dict[int, Fraction]:
        """Full prices that keep their differences, so that the same bundles stay the best."""
        terms = self._terms
        if self.values:
            prices = {b: Fraction(v) + Fraction(terms.reserve(b)) for b, v in self.values.items()}
        else:
            prices = {b: Fraction(terms.price(b, p)) for b, p, k in last_bid if k is not Kind.FINAL}
        if not prices:
            raise InputError("say which bundle, as in 'A+B up to 100'")
        step = Fraction(terms.increment)
        shift = math.ceil((max(prices.values()) - limit) / step) * step
        shift = max(shift, Fraction(0)) if self.values else shift
        return {bundle: price - shift for bundle, price in prices.items()}

    def _straightforward(self) -> Straightforward:
        return Straightforward({self._terms.key(b): v for b, v in self.values.items()}, self._terms)


def promise_on(bundle: int, finals: Mapping[int, int]) -> int | None:
    """The most that earlier last-and-final entries allow on a bundle, if any binds it."""
    return min((price for whole, price in finals.items() if bundle & whole == bundle), default=None)

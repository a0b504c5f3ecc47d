"""The straightforward bid for a person, within what that person has promised and will pay."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction

from ibea_async import Bid, Entry, Group, InputError, Kind, Quote, Terms

from .answers import Part, Wording
from .straightforward import Straightforward
from .words import words_for


class Adviser:
    """``values`` are money less reserves, by bundle. ``least`` is that of their tier."""

    def __init__(self, values: Mapping[int, Decimal], terms: Terms, least: int = 0) -> None:
        self.values = dict(values)
        self._least = least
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
        terms, words = self._terms, words_for(self._terms)
        if any(part.limit is None for part in parts):
            raise InputError(f"give '{words.up_to}' for every bundle in the line, or for none")
        limits = {part.bundle: part.limit or Decimal(0) for part in parts}
        if 0 in limits and len(parts) > 1:
            raise InputError(f"'{words.up_to}' with no bundle must stand alone")
        if 0 in limits:
            nets = self._moved_to(limits[0], last_bid)
        else:
            nets = {b: Fraction(terms.net_of(b, limit)) for b, limit in limits.items()}
        counts = {bundle: net // Fraction(terms.increment) for bundle, net in nets.items()}
        for bundle, price, _ in last_bid:
            if counts.get(bundle, price) < price:
                offer = Wording(terms).describe([Entry(bundle, price)])
                raise InputError(f"that is {words.under} your bid of {offer}")
        if not (values := {b: terms.amount(count) for b, count in counts.items() if count >= 0}):
            raise InputError(f"that is {words.under} {words.reserve}")
        return Adviser(values, terms, self._least)

    def _moved_to(self, limit: Decimal, last_bid: Sequence[Entry]) -> dict[int, Fraction]:
        """Values that keep their differences, so that the same bundles stay the best."""
        terms = self._terms
        bid = {bundle: terms.amount(p) for bundle, p, kind in last_bid if kind is not Kind.FINAL}
        if not (nets := {b: Fraction(net) for b, net in (self.values or bid).items()}):
            raise InputError(f"say which bundle, as in 'A+B {words_for(terms).up_to} 100'")
        step = Fraction(terms.increment)
        furthest = max(net - Fraction(terms.net_of(b, limit)) for b, net in nets.items())
        shift = math.ceil(furthest / step) * step
        shift = max(shift, Fraction(0)) if self.values else shift
        return {bundle: net - shift for bundle, net in nets.items()}

    def _straightforward(self) -> Straightforward:
        values = {self._terms.key(bundle): value for bundle, value in self.values.items()}
        return Straightforward(Group(values, least=self._least), self._terms)


def promise_on(bundle: int, finals: Mapping[int, int]) -> int | None:
    """The most that earlier last-and-final entries allow on a bundle, if any binds it."""
    return min((price for whole, price in finals.items() if bundle & whole == bundle), default=None)

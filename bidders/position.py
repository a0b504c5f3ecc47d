"""Where a person stands in one seat: their values, what they have bid, and what they promised."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from ibea_async import Bid, Entry, Group, InputError, Kind, Past, Quote, Terms, Values

from .adviser import Adviser, promise_on
from .answers import Part, Wording
from .words import words_for


class Position:
    """``values`` are money less reserves."""

    def __init__(self, values: Values, terms: Terms, wording: Wording) -> None:
        self._terms, self._wording = terms, wording
        self._least = values.least if isinstance(values, Group) else 0
        self.values = {terms.bundle(items): value for items, value in values.items()}
        self.adviser = Adviser(self.values, terms, self._least)
        self.finals: dict[int, int] = {}
        self.standing: Sequence[Entry] = ()
        self.unconfirmed: Bid | None = None
        """The bid last sent. It stands if the next thing heard is a quote, and not a refusal."""

    def resume(self, past: Past) -> None:
        self.finals, self.standing = dict(past.finals.items()), past.standing

    def revalue(self, bundle: int, value: Decimal) -> None:
        self.values[bundle] = value
        within_reach = {bundle: net for bundle, net in self.values.items() if net >= 0}
        self.adviser = Adviser(within_reach, self._terms, self._least)

    def confirm(self) -> None:
        if self.unconfirmed is not None:
            self.standing = self.unconfirmed.entries
            for bundle, price, kind in self.standing:
                if kind is Kind.FINAL:
                    self.finals.setdefault(bundle, price)

    def suggestion(self, quote: Quote) -> Bid:
        return self.adviser.bid(quote, self.finals)

    def answer(self, parts: Sequence[Part], quote: Quote) -> Bid | Adviser:
        """A bid, or who is to bid for the person from now on."""
        if any(part.limit is not None for part in parts):
            return self.adviser.limited(parts, self.standing)
        bid = self._wording.bid(parts, quote)
        for bundle, price, _ in bid.entries:
            if (most := promise_on(bundle, self.finals)) is not None and price > most:
                above, name = words_for(self._terms).above, self._wording.name(bundle)
                raise InputError(f"that is {above} your last-and-final bid on {name}")
        return bid

    def staying(self, quote: Quote) -> list[Part]:
        """Each bundle of the standing bid, less any final one that its ask has left behind."""
        asks = quote.asks_after(quote.headroom if quote.may_jump else 0)
        return [
            Part(bundle, is_final=kind is Kind.FINAL)
            for bundle, price, kind in self.standing
            if kind is not Kind.FINAL or price + 1 == asks[bundle]
        ]

    def hazards(self, bid: Bid) -> Iterator[str]:
        """What cannot be taken back in a bid that has entries."""
        wording, words = self._wording, words_for(self._terms)
        if finals := [entry for entry in bid.entries if entry.kind is Kind.FINAL]:
            yield words.never_past
            yield f"{wording.describe(finals)}."
        if not bid.jump:  # Single increments leave no room for a costly slip.
            return
        values, amount = self.values, self._terms.amount
        if dear := [e for e in bid.entries if e[0] in values and amount(e.price) > values[e[0]]]:
            yield f"This is {words.over} your {words.value}: {wording.describe(dear)}."
        kept = {entry.bundle for entry in bid.entries}
        left = [b for b, _, kind in self.standing if kind is Kind.ASK and b not in kept]
        if left:
            names = ", ".join(map(wording.name, left))
            yield f"{words.stops.format(names=names)} To keep it, add 'stay'."

    def value_in_full(self, bundle: int) -> str:
        """As money, or blank if it has none."""
        if bundle not in self.values:
            return ""
        return self._wording.money(self._terms.gross(bundle, self.values[bundle]))

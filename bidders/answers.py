"""What a person types, read as bundles and money. A slip raises `InputError`."""

import re
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from ibea_async import Bid, Entry, InputError, Kind, Quote, Terms, printable

from .words import words_for

_AMOUNT = r"[0-9.][0-9.,]*"
_PART = re.compile(
    rf"""(?P<bundle>.*?)
    (?: (?:^|\s+) (?P<way>up|down)\s+to \s+ (?P<limit>{_AMOUNT})
      | \s+ at \s+ (?P<price>{_AMOUNT}) (?P<final_after>\s+final)?
      | \s+ (?P<final>final) (?:\s+ (?:at\s+)? (?P<last_price>{_AMOUNT}))?
    )?""",
    re.IGNORECASE | re.VERBOSE | re.DOTALL,
)
# A comma parts two bundles, unless it stands between the digits of an amount.
_BETWEEN_COMMAS = re.compile(
    r"(?:\b(?:at|to|final)\s+[0-9.]+(?:,[0-9][0-9.]*)+|[^,])+", re.IGNORECASE
)
_NUMBER = re.compile(
    r"([0-9]{1,40}|[1-9][0-9]{0,2}(,[0-9]{3}){1,12})(\.[0-9]{0,40})?|\.[0-9]{1,40}"
)


class Part(NamedTuple):
    """What is said of one bundle. A bare ``up to`` has the bundle 0, for all of them."""

    bundle: int
    price: Decimal | None = None
    is_final: bool = False
    limit: Decimal | None = None
    row: int | None = None
    """From 0, if the bundle was given by its row."""


class Wording:
    """Between a sale's bundles and prices, and a person's names and money."""

    def __init__(self, terms: Terms) -> None:
        self._terms, self._words = terms, words_for(terms)
        exponents = (amount.as_tuple().exponent for amount in (terms.increment, *terms.reserves))
        self._places = max(0, -min(map(int, exponents)))

    def name(self, bundle: int) -> str:
        return printable(self._terms.describe(bundle))

    def money(self, amount: Decimal) -> str:
        return f"{amount:.{max(self._places, -int(amount.as_tuple().exponent))}f}"

    def price(self, bundle: int, increments: int) -> str:
        return self.money(self._terms.price(bundle, increments))

    def describe(self, entries: Sequence[Entry]) -> str:
        """As the person could type them."""
        return ", ".join(
            f"{self.name(bundle)} at {self.price(bundle, price)}{' final' * (kind is Kind.FINAL)}"
            for bundle, price, kind in entries
        )

    def parts(self, line: str, rows: Sequence[int], staying: Sequence[Part]) -> list[Part]:
        """One for each bundle. The word ``stay`` stands for those of ``staying`` not named too."""
        line = re.sub(r"(?i)^bid\s+(for\s+me\s+)?(?=.*(up|down)\s+to\s)", "", line)
        is_stay_an_item = "stay" in map(str.lower, self._terms.items)
        implied: dict[object, Part] = {}
        named: dict[object, Part] = {}
        for text in filter(None, map(str.strip, _BETWEEN_COMMAS.findall(line))):
            if text.lower() == "stay" and not is_stay_an_item:
                if not staying:
                    raise InputError("you have no bid to stay on")
                implied = {part.bundle: part for part in staying}
                continue
            part = self._part(text, rows)
            is_listed_twice = part.row is not None and rows.count(part.bundle) > 1
            key = (part.bundle, part.row) if is_listed_twice else part.bundle
            if named.setdefault(key, part)[:-1] != part[:-1]:
                raise InputError(f"that says two things of {self.name(part.bundle) or 'the limit'}")
        if not (implied or named):
            raise InputError("there is no bundle in that")
        return list((implied | named).values())

    def bid(self, parts: Sequence[Part], quote: Quote) -> Bid:
        """The bid that these parts make, none of which has a limit."""
        if quote.may_jump:
            return Bid(self._jump(parts, quote), jump=True)
        return Bid([self._at_the_ask(part, quote) for part in parts])

    def _part(self, text: str, rows: Sequence[int]) -> Part:
        found = _PART.fullmatch(text)
        if found is None or text in self._terms.items:
            return self._about(text, rows)
        if found["way"] and not self._words.up_to.startswith(found["way"].lower()):
            words = self._words
            raise InputError(
                f"prices {words.rise}, so say '{words.up_to}', not '{words.other_way}'"
            )
        about = self._about(found["bundle"], rows) if found["bundle"] else Part(0)
        price, is_final = (
            found["price"] or found["last_price"],
            found["final"] or found["final_after"],
        )
        return Part(
            about.bundle, _amount(price), bool(is_final), _amount(found["limit"]), about.row
        )

    def _about(self, text: str, rows: Sequence[int]) -> Part:
        items = self._terms.items
        if text not in items and re.fullmatch(r"#?[0-9][0-9.]*", text):
            if not re.fullmatch(r"#?[0-9]{1,6}", text) or not 1 <= int(text.lstrip("#")) <= len(
                rows
            ):
                needs = f"a price needs 'at' or '{self._words.up_to}'"
                raise InputError(f"there is no row {text}, and {needs}")
            return Part(rows[(row := int(text.lstrip("#")) - 1)], row=row)
        spelling = {item.casefold(): item for item in items}
        names = [name.strip() for name in text.split("+")]
        names = [name if name in items else spelling.get(name.casefold(), name) for name in names]
        if self._terms.supply:
            names = [name if name in items else self._respelled(name) for name in names]
        if not set(names) <= set(items) and re.search(r"(?i)\b(at|(up|down)\s*to|final)\b", text):
            raise InputError(
                f"'{printable(text[:60])}' is not like 'A+B at 12.50 final' or "
                f"'{self._words.up_to} 90', with digits alone in the amount"
            )
        return Part(self._terms.bundle(names))

    def _respelled(self, counted: str) -> str:
        """Something like ``2xa``, with the item in its own letter case."""
        for item in sorted(self._terms.items, key=len, reverse=True):
            if (start := counted.lower().rfind(item.lower())) >= 0:
                return counted[:start] + item + counted[start + len(item) :]
        return counted

    def _at_the_ask(self, part: Part, quote: Quote) -> Entry:
        bundle, holding = part.bundle, quote.holding
        ask = quote.asks[bundle]
        if holding is not None and holding.bundle == bundle:
            kind = Kind.REPEAT if holding.price < ask else Kind.ASK
            entry = Entry(bundle, holding.price, Kind.FINAL if part.is_final else kind)
        else:
            entry = self._entry(part, ask)
        if part.price is not None and self._increments(part.bundle, part.price) != entry.price:
            raise InputError(f"this time the only such bid is {self.describe([entry])}")
        return entry

    def _jump(self, parts: Sequence[Part], quote: Quote) -> list[Entry]:
        """A bundle with no price of its own gets the lowest that the others leave it."""
        named = {part.bundle: self._named(part, quote) for part in parts if part.price is not None}
        unpriced_finals = [part for part in parts if part.is_final and part.price is None]
        named |= {p.bundle: self._entry(p, quote.asks[p.bundle]) for p in unpriced_finals}
        asks = quote.asks_after_jump(list(named.values()))
        for entry in named.values():
            if (ask := asks[entry.bundle]) != entry.price + (entry.kind is Kind.FINAL):
                name, price = self.name(entry.bundle), self.price(entry.bundle, ask)
                moves = f"{name} {self._words.rises} to {price}"
                if entry.kind is Kind.FINAL or all(e[0] != entry.bundle for e in quote.standing):
                    raise InputError(f"{moves}, because a part of it does")
                raise InputError(f"{moves}; to stop before that, add 'final'")
        return [named.get(p.bundle) or Entry(p.bundle, asks[p.bundle]) for p in parts]

    def _named(self, part: Part, quote: Quote) -> Entry:
        bundle, lowest = part.bundle, quote.asks[part.bundle] - part.is_final
        price, highest = self._increments(bundle, part.price or Decimal(0)), lowest + quote.headroom
        if not max(0, lowest) <= price <= highest:
            raise InputError(
                f"{'a final' if part.is_final else 'the'} price on {self.name(bundle)} must be "
                f"from {self.price(bundle, max(0, lowest))} to {self.price(bundle, highest)}"
                + (f"; to go further, use '{self._words.up_to}'" if price > highest else "")
            )
        return Entry(bundle, price, Kind.FINAL if part.is_final else Kind.ASK)

    def _entry(self, part: Part, ask: int) -> Entry:
        if part.is_final and not ask:
            words, name = self._words, self.name(part.bundle)
            raise InputError(
                f"the {words.ask} on {name} has not {words.risen}, "
                f"so no bid can be {words.under} it"
            )
        if self._terms.price(part.bundle, ask - part.is_final) < 0:
            raise InputError(f"the price on {self.name(part.bundle)} has fallen under 0")
        return Entry(part.bundle, ask - part.is_final, Kind.FINAL if part.is_final else Kind.ASK)

    def _increments(self, bundle: int, price: Decimal) -> int:
        terms = self._terms
        count, rest = divmod(Fraction(terms.net_of(bundle, price)), Fraction(terms.increment))
        if rest and count >= 0:
            raise InputError(
                f"prices go in steps of {terms.increment:f}, so the nearest on {self.name(bundle)} "
                f"are {self.price(bundle, count)} and {self.price(bundle, count + 1)}"
            )
        return count


def _amount(text: str | None) -> Decimal | None:
    if text is not None and not _NUMBER.fullmatch(text):
        raise InputError(
            f"'{text[:60]}' is not an amount like 1234.50, and a comma between bundles needs a "
            "space after it"
        )
    return None if text is None else Decimal(text.replace(",", ""))

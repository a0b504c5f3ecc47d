"""A person's OR bids as one table, with a row for each bid. They answer for all seats at once."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ibea_async import Bid, Entry, Group, Holding, InputError, Kind, Past, Quote, Terms

from .adviser import Adviser
from .answers import Part, Wording
from .position import Position
from .words import words_for

_ROWS_AT_FIRST = 20


class _Row(NamedTuple):
    place: int
    bundle: int


class Answer(NamedTuple):
    """``warning`` says what cannot be taken back in it, beyond what was suggested."""

    bids: dict[int, Bid]
    warning: str
    limits: dict[int, Adviser]
    is_automatic: bool


class Lanes:
    """``groups`` have their values in money, less any reserves."""

    def __init__(self, groups: Sequence[Group], terms: Terms) -> None:
        self._terms, self._wording, self._words = terms, Wording(terms), words_for(terms)
        self._groups = groups
        self._seats = [Position(group, terms, self._wording) for group in groups]
        self._rows = [
            _Row(p, bundle) for p, seat in enumerate(self._seats) for bundle in seat.values
        ]
        self._held: dict[int, Holding] = {}
        self._quotes: Mapping[int, Quote] = {}
        self.is_automatic = self.has_begun = False
        """Whether the seats are taken, and so can no longer change."""

    def resume(self, past: Past) -> None:
        """Values that do not match the seats are kept only where they name a bundle once."""
        listed = Counter(row.bundle for row in self._rows)
        is_same = len(past.seats) == len(self._seats) and all(
            bundle in seat.values
            for own, seat in zip(past.seats, self._seats, strict=False)
            for bundle in own.prices
        )
        if not is_same:
            known = {b: v for seat in self._seats for b, v in seat.values.items() if listed[b] == 1}
            tables = ({b: known[b] for b in own.prices if b in known} for own in past.seats)
            self._groups = [Group({self._terms.key(b): v for b, v in t.items()}) for t in tables]
            self._seats = [Position(group, self._terms, self._wording) for group in self._groups]
            self._rows = [_Row(p, b) for p, own in enumerate(past.seats) for b in own.prices]
        for seat, own in zip(self._seats, past.seats, strict=True):
            seat.resume(own)
        self.has_begun = True

    def revalue(self, groups: Sequence[Group]) -> None:
        """New values, in full, for rows that there are already."""
        places: dict[int, list[int]] = {}
        for place, bundle in self._rows:
            places.setdefault(bundle, []).append(place)
        values = {self._terms.bundle(b): value for group in groups for b, value in group.items()}
        for bundle in values:
            if len(places.get(bundle, ())) != 1:
                name = self._wording.name(bundle)
                raise InputError(f"bidding has begun, and no one row of yours is for {name}")
        for bundle, value in values.items():
            self._seats[places[bundle][0]].revalue(bundle, self._terms.net_of(bundle, value))

    def gained(self, holdings: Mapping[int, Holding]) -> None:
        self._held |= holdings

    def take(self, quote: Quote) -> None:
        """Any bid that was sent before this quote stands."""
        self.has_begun |= bool(quote.seats)
        self._quotes = quote.seats or dict.fromkeys(range(len(self._seats)), quote)
        self.gained(quote.gains)
        for place, own in self._quotes.items():
            self._seats[place].confirm()
            self._held.pop(place, None)
            self.gained({place: own.holding} if own.holding else {})

    def refused(self) -> None:
        self.is_automatic = False
        for place in self._quotes:
            self._seats[place].unconfirmed = None

    def suggestion(self) -> dict[int, Bid]:
        return {place: self._seats[place].suggestion(own) for place, own in self._quotes.items()}

    def as_one(self, bids: Mapping[int, Bid]) -> Bid:
        for place, bid in bids.items():
            self._seats[place].unconfirmed = bid
        tiers = Counter((group.tier, group.least) for group in self._groups)
        sizes = [(size, least) for (_, least), size in tiers.items()]
        return Bid(seats=bids, tiers=() if self.has_begun else sizes)

    def answer(self, line: str) -> Answer:
        """The suggestion, but for the seats that a line names."""
        bids, word, limits = self.suggestion(), line.lower(), dict[int, Adviser]()
        passing = {place: Bid(jump=quote.may_jump) for place, quote in self._quotes.items()}
        changed = {
            place: passing[place] for place in bids if word == "pass" or self._is_unvalued(place)
        }
        is_pass = (bare := re.sub(r"(?i)^pass\s+", "", line)) != line
        for place, parts in (
            () if word in ("", "auto", "pass") else self._parts_by_seat(bare).items()
        ):
            seat, quote = self._seats[place], self._quotes[place]
            own = passing[place] if is_pass else seat.answer(parts, quote)
            if isinstance(own, Adviser):
                limits[place], own = own, own.bid(quote, seat.finals)
            changed[place] = own
        return Answer(bids | changed, " ".join(self._hazards(changed)), limits, word == "auto")

    def keep_to(self, answer: Answer) -> None:
        """Once it is confirmed, its limits hold from then on."""
        self.is_automatic = answer.is_automatic
        for place, adviser in answer.limits.items():
            self._seats[place].adviser = adviser

    def _is_unvalued(self, place: int) -> bool:
        return self.has_begun and not self._seats[place].adviser.values

    def _parts_by_seat(self, line: str) -> dict[int, list[Part]]:
        parts: dict[int, list[Part]] = {}
        for part in self._wording.parts(line, [row.bundle for row in self._rows], ()):
            parts.setdefault(self._place_of(part), []).append(part)
        return parts

    def _place_of(self, part: Part) -> int:
        if not part.bundle:
            raise InputError(f"say which row, as in '3 {self._words.up_to} 100'")
        rows = self._rows if part.row is None else [self._rows[part.row]]
        places, name = [p for p, b in rows if b == part.bundle], self._wording.name(part.bundle)
        if len(places) != 1:
            raise InputError(
                f"{'several rows are' if places else 'no row is'} for {name}: give a row's number"
            )
        if places[0] not in self._quotes:
            raise InputError(f"{name} needs no answer this time")
        return places[0]

    def _hazards(self, bids: Mapping[int, Bid]) -> Iterator[str]:
        for place, bid in bids.items():
            if bid.entries:
                yield from self._seats[place].hazards(bid)
        if passes := sum(not bid.entries for bid in bids.values()):
            yield f"This ends your bidding on {passes} of your rows. Earlier bids may still win."

    def table(
        self, bids: Mapping[int, Bid], wanted: str | None = None
    ) -> tuple[list[list[str]], int]:
        """The first rows to answer, or all with the ``wanted`` text. And how many more."""
        rows = [
            (number, row)
            for number, row in enumerate(self._rows, 1)
            if (
                row.place in bids
                if wanted is None
                else wanted.casefold() in self._wording.name(row.bundle).casefold()
            )
        ]
        shown = rows[:_ROWS_AT_FIRST] if wanted is None else rows
        heading = ["#", "bundle", f"your {self._words.value}", "your bid", ""]
        cells = ([str(number), *self._cells(row, bids)] for number, row in shown)
        return [heading, *cells], len(rows) - len(shown)

    def _cells(self, row: _Row, bids: Mapping[int, Bid]) -> list[str]:
        (place, bundle), seat, group = row, self._seats[row.place], self._groups[row.place]
        entries = (
            bids[place].entries
            if place in bids
            else (seat.unconfirmed or Bid(seat.standing)).entries
        )
        entry = next((entry for entry in entries if entry.bundle == bundle), None)
        is_held = place in self._held and self._held[place].bundle == bundle
        remarks = [f"tier {group.tier + 1}"] * (self._groups[-1].tier > 0)
        remarks += [f"group {place + 1}"] * (len(group) > 1)
        name = self._wording.name(bundle) + f" ({', '.join(remarks)})" * bool(remarks)
        return [
            name,
            seat.value_in_full(bundle),
            self._wording.price(bundle, entry.price) if entry else "-",
            "final" if entry and entry.kind is Kind.FINAL else "held" * is_held,
        ]

    def summary(self, bids: Mapping[int, Bid]) -> str:
        ending = sum(_is_last(bid.entries) for bid in bids.values())
        return f"{len(bids) - ending:,} go on, and {ending:,} stop"

    def about_tiers(self) -> Iterator[str]:
        leasts = {group.tier: group.least for group in self._groups}
        if len(leasts) > 1:
            yield "You win in one tier at most."
        for tier, least in leasts.items():
            if least > 1:
                yield f"Tier {tier + 1} holds only if {least} of its bids win."


def _is_last(entries: Sequence[Entry]) -> bool:
    return all(entry.kind is Kind.FINAL for entry in entries)

"""A person at a terminal."""

import sys
import threading
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TextIO

from ibea_async import Bid, Entry, Group, Holding, InputError, Past, Quote, Terms, Values, printable

from .adviser import Adviser
from .answers import Wording
from .dialogue import Dialogue
from .headroom import has_our_bid
from .lanes import Lanes
from .pasting import read_pasted
from .position import Position
from .screen import Screen
from .words import words_for

_MAX_ROWS = 20
_MAX_NAMED = 3
_PASTING = ("paste", "paste or")

# Several people may share one terminal under `ibea run`, and must take turns.
_KEYBOARD = threading.Lock()


class Terminal:
    """A person at a terminal, who sees the asks in money, any holding and the time left.

    With OR bids they see one table of those, and answer for all their seats at once.

    Args:
        values: The person's values in money, less any reserves, as a strategy is given them. They
            are shown, and used to suggest a bid. They may be empty.
        terms: The terms of the auction.
        keyboard: Where to read answers. By default it is standard input.
        screen: Where to write. By default it is standard error.

    Attributes:
        blocking: True. See `ibea_async.MayBlock`.
        can_jump: As for `Straightforward`.
        knows_reserves: True. See `ibea_async.KnowsReserves`.
        knows_tenders: True. In a tender the person sees costs, and prices that fall.
        thread_safe: True. See `ibea_async.ThreadSafe`.
    """

    blocking = True
    knows_reserves = knows_tenders = True
    thread_safe = True  # A person at the prompt must see a new holding or deadline at once.

    def __init__(
        self,
        values: Values,
        terms: Terms,
        keyboard: TextIO | None = None,
        screen: TextIO | None = None,
    ) -> None:
        self._terms = terms
        self._wording, self._words = Wording(terms), words_for(terms)
        self._screen = Screen(screen or sys.stderr)
        self._dialogue = Dialogue(keyboard or sys.stdin, self._screen)
        self._lanes: Lanes | None = None
        """With OR bids, it takes the place of the one position and its rows."""
        self._take_values(values)
        self._stand_in: Adviser | None = None
        """Who bids for the person, once asked to."""
        self._has_passed = self._has_bid = self._has_seen_help = False

    def _take_values(self, values: Values) -> None:
        terms = self._terms
        self._position = Position(values, terms, self._wording)
        singles = (terms.bundle([item]) for item in terms.items)
        self._rows = list(self._position.values or singles)[:_MAX_ROWS]

    @cached_property
    def can_jump(self) -> bool:
        return has_our_bid(self, Terminal)

    def take_seats(self, groups: Sequence[Group]) -> None:
        """Show all these ``groups`` of OR bids in one table. See `ibea_async.TakesSeats`."""
        self._lanes, self._has_seen_help = Lanes(groups, self._terms), False

    def gained(self, holding: Holding | Mapping[int, Holding]) -> None:
        """Tell the person of a new ``holding``, or with OR bids of those by seat."""
        held = [holding] if isinstance(holding, Holding) else list(holding.values())
        if self._lanes is not None and not isinstance(holding, Holding):
            self._lanes.gained(holding)
        more = f", and {len(held) - _MAX_NAMED:,} more" * (len(held) > _MAX_NAMED)
        named = self._wording.describe([Entry(*each) for each in held[:_MAX_NAMED]])
        self._screen.notify(f"You now hold {named}{more}.")

    def heard(self, news: str) -> None:
        """Show the ``news`` above the prompt, clear of anything that is half typed."""
        self._screen.notify(printable(news))

    def resumed(self, past: Past) -> None:
        """Recall from ``past`` the standing bid, and the last-and-final prices."""
        self._has_bid = True
        if past.seats:
            self._lanes = self._lanes or Lanes((), self._terms)
            self._lanes.resume(past)
            return
        if self._lanes is not None:
            raise InputError("this bidder began without OR bids, and must go on without them")
        self._position.resume(past)
        self._add_rows(past.standing)

    def deadline_moved(self, seconds_left: float | None) -> None:
        """Count down from ``seconds_left`` in later prompts, or show no time if it is None."""
        self._dialogue.count_down(seconds_left)

    def refused(self, reason: str) -> None:
        """Show the ``reason`` for a refusal, and stop any automatic bidding."""
        self._position.unconfirmed = self._stand_in = None
        self._has_passed = False
        if self._lanes is not None:
            self._lanes.refused()
        self._screen.say(f"The auctioneer refused that bid: {printable(reason)}.")

    def bid(self, quote: Quote) -> Bid:
        """Show ``quote`` and read a bid, asking again after a typing mistake.

        Raises:
            AuctionError: If the input has ended.
        """
        if self._has_passed:  # One who passed with a holding is quoted again when it is lost.
            return Bid(seats=dict.fromkeys(quote.seats, Bid()))
        self._has_bid |= self._position.unconfirmed is not None
        self._position.confirm()
        self.deadline_moved(quote.seconds_left)
        bid = None
        while bid is None:  # Pasting starts the turn again.
            bid = (
                self._answer(quote)
                if self._lanes is None
                else self._answer_lanes(self._lanes, quote)
            )
        return bid

    def _answer(self, quote: Quote) -> Bid | None:
        position = self._position
        bid: Bid | None = (self._stand_in or position.adviser).bid(quote, position.finals)
        if self._stand_in is None and bid is not None:
            with _KEYBOARD:
                bid = self._converse(quote, bid)
        if bid is not None:
            self._add_rows(bid.entries)
            position.unconfirmed = bid
        return bid

    def _converse(self, quote: Quote, suggestion: Bid) -> Bid | None:
        self._greet(self._words.help)
        self._show(quote, suggestion)
        while True:
            line = self._command(self._words.help)
            try:
                if line.lower() in _PASTING:
                    self._paste(is_or=line.lower() != "paste")
                    return None
                answer = self._read(line, quote) if line else suggestion
            except InputError as mistake:
                self._screen.say(f"Not sent: {mistake}. Try again, or type help.")
                continue
            if not self._dialogue.confirms(self._warning(answer)):
                continue
            if isinstance(answer, Adviser):
                self._stand_in = answer
                return answer.bid(quote, self._position.finals)
            if line:
                self._screen.say(f"Sent: {self._wording.describe(answer.entries) or 'pass'}.")
            self._has_passed = not answer.entries and bool(line)
            return answer

    def _answer_lanes(self, lanes: Lanes, quote: Quote) -> Bid | None:
        lanes.take(quote)
        if lanes.is_automatic:
            return lanes.as_one(lanes.suggestion())
        with _KEYBOARD:
            self._greet(" ".join([self._words.lanes_help, *lanes.about_tiers()]))
            bids = self._converse_on_lanes(lanes)
        return None if bids is None else lanes.as_one(bids)

    def _converse_on_lanes(self, lanes: Lanes) -> Mapping[int, Bid] | None:
        self._show_lanes(lanes, None)
        while True:
            word = (line := self._command(self._words.lanes_help)).lower()
            try:
                if word in _PASTING:
                    self._paste(is_or=True)
                    return None
                if word == "all" or word.startswith("find "):
                    self._show_lanes(lanes, line[len("find ") :].strip())
                    continue
                answer = lanes.answer(line)
            except InputError as mistake:
                self._screen.say(f"Not sent: {mistake}. Try again, or type help.")
                continue
            if self._dialogue.confirms(answer.warning):
                lanes.keep_to(answer)
                self._has_passed = word == "pass"
                self._screen.say(f"Sent: {lanes.summary(answer.bids)}.")
                return answer.bids

    def _greet(self, help_text: str) -> None:
        if not self._has_seen_help:
            self._screen.say(help_text)
            if self._terms.supply:
                everything = self._wording.name((1 << sum(self._terms.supply)) - 1)
                how = "For two of an item, type 2x before it."
                self._screen.say(f"{self._words.on_offer}: {everything}. {how}")
            self._has_seen_help = True

    def _command(self, help_text: str) -> str:
        while (line := self._dialogue.ask("Your bid")).lower() in ("help", "?"):
            self._screen.say(help_text)
        return line

    def _paste(self, is_or: bool) -> None:
        terms, lanes, lines = self._terms, self._lanes, self._dialogue.pasted_lines()
        if is_or and lanes is None and (self._has_bid or not terms.allows_seats):
            raise InputError(
                "OR bids can begin only with your first bid, and in a sale on personal prices"
            )
        pasted = read_pasted(lines, terms, is_or)
        groups = [Group(terms.net(group)) for group in pasted.groups]
        if lanes is not None and lanes.has_begun:
            lanes.revalue(pasted.groups)
        elif is_or:
            self.take_seats(groups)
        else:
            earlier = self._position
            self._take_values(groups[0])
            self._position.resume(Past(earlier.standing, {}, earlier.finals))
            self._add_rows(earlier.standing)
        count, kept = sum(map(len, pasted.groups)), sum(map(len, groups))
        winning = "any number of them" if is_or else "one of them at most"
        self._screen.say(f"Read {count:,} bids. You can win {winning}.")
        if kept < count:
            self._screen.say(f"{count - kept:,} are {self._words.under} {self._words.reserve}.")
        for doubt in pasted.doubts:
            self._screen.say(f"Note: {doubt}.")

    def _read(self, line: str, quote: Quote) -> Bid | Adviser:
        """A bid, or who is to bid for the person from now on."""
        if line.lower() == "auto":
            return self._position.adviser
        if line.lower() == "pass":
            return Bid(jump=quote.may_jump)
        parts = self._wording.parts(line, self._rows, self._position.staying(quote))
        return self._position.answer(parts, quote)

    def _warning(self, answer: Bid | Adviser) -> str:
        """What cannot be taken back in an answer, if anything."""
        if isinstance(answer, Adviser):
            if answer is self._position.adviser and answer.values:
                return ""
            wording, terms = self._wording, self._terms
            limits = ", ".join(
                f"{wording.name(b)} {self._words.up_to} {wording.money(terms.gross(b, limit))}"
                for b, limit in list(answer.values.items())[:_MAX_ROWS]
            )
            return f"This bids for you to the end, and you are not asked again: {limits or 'pass'}."
        if answer.entries:
            return " ".join(self._position.hazards(answer))
        return "This ends your bidding for good. Any earlier bid of yours may still win."

    def _add_rows(self, entries: Iterable[Entry]) -> None:
        self._rows = list(dict.fromkeys([*self._rows, *(entry.bundle for entry in entries)]))

    def _show(self, quote: Quote, suggestion: Bid) -> None:
        self._add_rows(suggestion.entries)
        wording, rises = self._wording, (0, quote.headroom) if quote.may_jump else (0,)
        ask, words = self._words.ask, self._words
        table = [["#", "bundle", *(ask, f"new {ask}")[: len(rises)], f"your {words.value}"]]
        for number, bundle in enumerate(self._rows, 1):
            asks = [wording.price(bundle, quote.asks[bundle] + rise) for rise in rises]
            value = self._position.value_in_full(bundle)
            table.append([str(number), wording.name(bundle), *asks, value])
        self._screen.say("")
        self._screen.show_table(table)
        if quote.may_jump:
            self._screen.say(
                f"Your prices {words.rise} by {wording.money(self._terms.amount(quote.headroom))}. "
                f"Stay, or name a last price. You can add a bundle at any price from its {ask} to "
                f"its new {ask}."
            )
        else:
            holding = wording.describe([Entry(*quote.holding)]) if quote.holding else "nothing"
            self._screen.say(f"You hold {holding}.")
        self._screen.say(f"Suggestion: {wording.describe(suggestion.entries) or 'pass'}.")

    def _show_lanes(self, lanes: Lanes, wanted: str | None) -> None:
        table, more = lanes.table(bids := lanes.suggestion(), wanted)
        self._screen.say("")
        self._screen.show_table(table)
        if more:
            self._screen.say(f"{more:,} more rows need an answer: type all, or find TEXT.")
        self._screen.say(f"Suggestion: {lanes.summary(bids)}.")

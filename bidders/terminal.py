"""A person at a terminal."""

import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from functools import cached_property
from typing import TextIO

from ibea_async import (
    AuctionError,
    Bid,
    Entry,
    Holding,
    InputError,
    Kind,
    Past,
    Quote,
    Terms,
    Values,
    printable,
)

from .adviser import Adviser, promise_on
from .answers import Part, Wording
from .headroom import has_our_bid
from .keyboard import discard_typed_ahead
from .screen import Screen
from .words import words_for

_MAX_ROWS = 20

# Several people may share one terminal under `ibea run`, and must take turns.
_KEYBOARD = threading.Lock()


class Terminal:
    """A person at a terminal, who sees the asks in money, any holding and the time left.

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
        self._values = {terms.bundle(items): value for items, value in values.items()}
        self._deadline: float | None = None
        self._adviser = Adviser(self._values, terms)
        self._stand_in: Adviser | None = None
        """Who bids for the person, once asked to."""
        self._has_passed = False
        self._keyboard = keyboard or sys.stdin
        self._screen = Screen(screen or sys.stderr)
        self._rows = list(self._values or (terms.bundle([item]) for item in terms.items))[
            :_MAX_ROWS
        ]
        self._has_seen_help = False
        self._finals: dict[int, int] = {}
        self._standing: Sequence[Entry] = ()
        self._unconfirmed: Bid | None = None
        """The bid last sent. It stands if the next thing heard is a quote, and not a refusal."""

    @cached_property
    def can_jump(self) -> bool:
        return has_our_bid(self, Terminal)

    def gained(self, holding: Holding) -> None:
        """Tell the person of a new ``holding``."""
        self._screen.notify(f"You now hold {self._wording.describe([Entry(*holding)])}.")

    def heard(self, news: str) -> None:
        """Show the ``news`` above the prompt, clear of anything that is half typed."""
        self._screen.notify(printable(news))

    def resumed(self, past: Past) -> None:
        """Recall from ``past`` the standing bid, and the last-and-final prices."""
        self._finals, self._standing = dict(past.finals.items()), past.standing
        self._add_rows(past.standing)

    def deadline_moved(self, seconds_left: float | None) -> None:
        """Count down from ``seconds_left`` in later prompts, or show no time if it is None."""
        self._deadline = None if seconds_left is None else time.monotonic() + seconds_left

    def refused(self, reason: str) -> None:
        """Show the ``reason`` for a refusal, and stop any automatic bidding."""
        self._unconfirmed = self._stand_in = None
        self._screen.say(f"The auctioneer refused that bid: {printable(reason)}.")

    def bid(self, quote: Quote) -> Bid:
        """Show ``quote`` and read a bid, asking again after a typing mistake.

        Raises:
            AuctionError: If the input has ended.
        """
        if self._has_passed:  # One who passed with a holding is quoted again when it is lost.
            return Bid()
        if self._unconfirmed is not None:
            self._standing = self._unconfirmed.entries
            for bundle, price, kind in self._standing:
                if kind is Kind.FINAL:
                    self._finals.setdefault(bundle, price)
        self.deadline_moved(quote.seconds_left)
        bid = (self._stand_in or self._adviser).bid(quote, self._finals)
        if self._stand_in is None:
            with _KEYBOARD:
                bid = self._converse(quote, bid)
        self._add_rows(bid.entries)
        self._unconfirmed = bid
        return bid

    def _converse(self, quote: Quote, suggestion: Bid) -> Bid:
        if not self._has_seen_help:
            self._screen.say(self._words.help)
            if self._terms.supply:
                everything = self._wording.name((1 << sum(self._terms.supply)) - 1)
                how = "For two of an item, type 2x before it."
                self._screen.say(f"{self._words.on_offer}: {everything}. {how}")
            self._has_seen_help = True
        self._show(quote, suggestion)
        while True:
            if (line := self._prompt("Your bid")).lower() in ("help", "?"):
                self._screen.say(self._words.help)
                continue
            try:
                answer = self._read(line, quote) if line else suggestion
            except InputError as mistake:
                self._screen.say(f"Not sent: {mistake}. Try again, or type help.")
                continue
            if not self._is_confirmed(answer, quote):
                self._screen.say("Not sent.")
            elif isinstance(answer, Bid):
                if line:
                    self._screen.say(f"Sent: {self._wording.describe(answer.entries) or 'pass'}.")
                self._has_passed = not answer.entries and bool(line)
                return answer
            else:
                self._stand_in = answer
                return answer.bid(quote, self._finals)

    def _read(self, line: str, quote: Quote) -> Bid | Adviser:
        """A bid, or who is to bid for the person from now on."""
        command = line.lower()
        if command == "auto":
            return self._adviser
        if command == "pass":
            return Bid(jump=quote.may_jump)
        parts = self._wording.parts(line, self._rows, self._staying(quote))
        if any(part.limit is not None for part in parts):
            return self._adviser.limited(parts, self._standing)
        bid = self._wording.bid(parts, quote)
        for bundle, price, _ in bid.entries:
            if (most := promise_on(bundle, self._finals)) is not None and price > most:
                name = self._wording.name(bundle)
                raise InputError(f"that is {self._words.above} your last-and-final bid on {name}")
        return bid

    def _staying(self, quote: Quote) -> list[Part]:
        """Each bundle of the standing bid, less any final one that its ask has left behind."""
        asks = quote.asks_after(quote.headroom if quote.may_jump else 0)
        return [
            Part(bundle, is_final=kind is Kind.FINAL)
            for bundle, price, kind in self._standing
            if kind is not Kind.FINAL or price + 1 == asks[bundle]
        ]

    def _prompt(self, question: str) -> str:
        if self._deadline is not None:
            question += f" ({max(0.0, self._deadline - time.monotonic()):.0f} s left)"
        discard_typed_ahead(self._keyboard)
        self._screen.prompt(f"{question}> ")
        try:
            line = self._keyboard.readline()
        finally:
            self._screen.close_prompt()
        if not line:
            raise AuctionError("the terminal's input ended before the auction did")
        return line.strip()

    def _is_confirmed(self, answer: Bid | Adviser, quote: Quote) -> bool:
        """A script at the other end of a pipe means what it says, and is not asked."""
        if not self._keyboard.isatty() or not (warning := self._warning(answer, quote)):
            return True
        self._screen.say(warning)
        return self._prompt("Type yes to confirm").lower() in ("y", "yes")

    def _warning(self, answer: Bid | Adviser, quote: Quote) -> str:
        """What cannot be taken back in an answer, if anything."""
        if isinstance(answer, Adviser):
            if answer is self._adviser and answer.values:
                return ""
            limits = ", ".join(
                f"{self._wording.name(bundle)} {self._words.up_to} {self._in_full(bundle, limit)}"
                for bundle, limit in list(answer.values.items())[:_MAX_ROWS]
            )
            return f"This bids for you to the end, and you are not asked again: {limits or 'pass'}."
        if answer.entries:
            return " ".join(self._hazards(answer, quote))
        return "This ends your bidding for good. Any earlier bid of yours may still win."

    def _hazards(self, bid: Bid, quote: Quote) -> Iterator[str]:
        describe, words = self._wording.describe, self._words
        if finals := [entry for entry in bid.entries if entry.kind is Kind.FINAL]:
            yield words.never_past
            yield f"{describe(finals)}."
        if not bid.jump:  # Single increments leave no room for a costly slip.
            return
        values, amount = self._values, self._terms.amount
        if dear := [e for e in bid.entries if e[0] in values and amount(e.price) > values[e[0]]]:
            yield f"This is {words.over} your {words.value}: {describe(dear)}."
        kept = {entry.bundle for entry in bid.entries}
        left = [b for b, _, kind in self._standing if kind is Kind.ASK and b not in kept]
        if left:
            names = ", ".join(map(self._wording.name, left))
            yield f"{words.stops.format(names=names)} To keep it, add 'stay'."

    def _add_rows(self, entries: Iterable[Entry]) -> None:
        self._rows = list(dict.fromkeys([*self._rows, *(entry.bundle for entry in entries)]))

    def _show(self, quote: Quote, suggestion: Bid) -> None:
        self._add_rows(suggestion.entries)
        wording, rises = self._wording, (0, quote.headroom) if quote.may_jump else (0,)
        ask, words = self._words.ask, self._words
        table = [["#", "bundle", *(ask, f"new {ask}")[: len(rises)], f"your {words.value}"]]
        for number, bundle in enumerate(self._rows, 1):
            asks = [wording.price(bundle, quote.asks[bundle] + rise) for rise in rises]
            value = self._in_full(bundle, self._values[bundle]) if bundle in self._values else ""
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

    def _in_full(self, bundle: int, net: Decimal) -> str:
        return self._wording.money(self._terms.gross(bundle, net))

"""A person at a terminal."""

import re
import sys
import threading
import time
from collections.abc import Iterable
from decimal import localcontext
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

from .keyboard import discard_typed_ahead
from .straightforward import Straightforward

_HELP = """\
Type the bundles to bid on, with commas between them. You win one at most.
  A+B, C      bid the ask on A+B and on C (on your holding, the price you hold it at)
  A+B final   last-and-final: one increment under the ask, and never more
  1, 3 final  the same by row number, written #1 where an item has that name
  pass        bid on nothing new; if you hold nothing, or lose it, you cannot bid again
  auto        bid straightforwardly on your values from now on
  (Enter)     take the suggestion
A pass or a final bid cannot be taken back, so you are asked to confirm it.
Any bid that you have made may still win, even after a pass. You never pay more than you bid."""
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
        knows_reserves: True. See `ibea_async.KnowsReserves`.
        thread_safe: True. See `ibea_async.ThreadSafe`.
    """

    blocking = True
    knows_reserves = True
    thread_safe = True  # A person at the prompt must see a new holding or deadline at once.

    def __init__(
        self,
        values: Values,
        terms: Terms,
        keyboard: TextIO | None = None,
        screen: TextIO | None = None,
    ) -> None:
        self._terms = terms
        self._values = {terms.bundle(items): value for items, value in values.items()}
        self._deadline: float | None = None
        self._adviser = Straightforward(values, terms)
        self._keyboard = keyboard or sys.stdin
        self._screen = screen or sys.stderr
        self._rows = (
            list(self._values)[:_MAX_ROWS] or [1 << k for k in range(len(terms.items))][:_MAX_ROWS]
        )
        self._is_automatic = False
        self._has_seen_help = False
        self._finals: dict[int, int] = {}
        self._last_bid = Bid()
        self._was_refused = False

    def gained(self, holding: Holding) -> None:
        """Tell the person of a new ``holding``."""
        self._say(f"You now hold {self._describe(Entry(*holding))}.")

    def resumed(self, past: Past) -> None:
        """Recall from ``past`` the standing bid's bundles, and the last-and-final prices."""
        self._finals = dict(past.finals.items())
        self._add_rows(past.standing)

    def deadline_moved(self, seconds_left: float | None) -> None:
        """Count down from ``seconds_left`` in later prompts, or show no time if it is None."""
        self._deadline = None if seconds_left is None else time.monotonic() + seconds_left

    def refused(self, reason: str) -> None:
        """Show the ``reason`` for a refusal, and stop any automatic bidding."""
        self._was_refused, self._is_automatic = True, False
        self._say(f"The auctioneer refused that bid: {printable(reason)}.")

    def bid(self, quote: Quote) -> Bid:
        """Show ``quote`` and read a bid, asking again after a typing mistake.

        Raises:
            AuctionError: If the input has ended.
        """
        if not self._was_refused:
            for bundle, price, kind in self._last_bid.entries:
                if kind is Kind.FINAL:
                    self._finals.setdefault(bundle, price)
        self._was_refused = False
        self.deadline_moved(quote.seconds_left)
        advice = self._adviser.bid(Quote(quote.asks, quote.holding))
        suggestion = Bid(filter(self._keeps_promises, advice.entries))
        with _KEYBOARD:
            self._last_bid = suggestion if self._is_automatic else self._converse(quote, suggestion)
        return self._last_bid

    def _converse(self, quote: Quote, suggestion: Bid) -> Bid:
        if not self._has_seen_help:
            self._say(_HELP)
            self._has_seen_help = True
        self._show(quote, suggestion)
        while True:
            line = self._prompt("Your bid")
            command = line.lower()
            if command in ("help", "?"):
                self._say(_HELP)
                continue
            self._is_automatic = command == "auto"
            try:
                bid = suggestion if command in ("", "auto") else self._parse_bid(line, quote)
            except InputError as mistake:
                self._say(f"Not sent: {mistake}. Try again, or type help.")
                continue
            if self._is_automatic or self._is_confirmed(bid, quote):
                self._add_rows(bid.entries)
                return bid
            self._say("Not sent.")

    def _prompt(self, question: str) -> str:
        if self._deadline is not None:
            question += f" ({max(0.0, self._deadline - time.monotonic()):.0f} s left)"
        discard_typed_ahead(self._keyboard)
        self._say(f"{question}> ", end="")
        if not (line := self._keyboard.readline()):
            raise AuctionError("the terminal's input ended before the auction did")
        return line.strip()

    def _is_confirmed(self, bid: Bid, quote: Quote) -> bool:
        """A script at the other end of a pipe means what it says, and is not asked."""
        finals = [entry for entry in bid.entries if entry.kind is Kind.FINAL]
        if not self._keyboard.isatty() or (bid.entries and not finals):
            return True
        if finals:
            described = ", ".join(map(self._describe, finals))
            self._say(f"You can never offer more than this for it, or any part of it: {described}.")
        elif quote.holding:
            self._say("This bids on nothing new. If you lose what you hold, you may not bid again.")
        else:
            self._say("This ends your bidding for good. Any earlier bid of yours may still win.")
        return self._prompt("Type yes to confirm").lower() in ("y", "yes")

    def _parse_bid(self, line: str, quote: Quote) -> Bid:
        if line.lower() == "pass":
            return Bid()
        entries = [self._parse(part.strip(), quote) for part in line.split(",") if part.strip()]
        if not entries:
            raise InputError("there is no bundle in that")
        return Bid({entry.bundle: entry for entry in entries}.values())

    def _add_rows(self, entries: Iterable[Entry]) -> None:
        self._rows = list(dict.fromkeys([*self._rows, *(entry.bundle for entry in entries)]))

    def _show(self, quote: Quote, suggestion: Bid) -> None:
        self._add_rows(suggestion.entries)
        width = max(len("bundle"), *(len(self._name(bundle)) for bundle in self._rows))
        self._say(f"\n  #  {'bundle':<{width}}  {'ask':>10}  {'your value':>10}")
        for number, bundle in enumerate(self._rows, 1):
            ask, value = self._terms.price(bundle, quote.asks[bundle]), self._full_value(bundle)
            self._say(f"{number:>3}  {self._name(bundle):<{width}}  {ask:>10f}  {value:>10}")
        holding = self._describe(Entry(*quote.holding)) if quote.holding else "nothing"
        advice = ", ".join(map(self._describe, suggestion.entries)) or "pass"
        self._say(f"You hold {holding}. Suggestion: {advice}.")

    def _parse(self, text: str, quote: Quote) -> Entry:
        words, is_final = re.subn(r"\s+final$", "", text, flags=re.I)
        bundle = self._bundle(words)
        ask, holding = quote.asks[bundle], quote.holding
        if holding is not None and holding.bundle == bundle:
            kind = Kind.REPEAT if holding.price < ask else Kind.ASK
            return Entry(bundle, holding.price, Kind.FINAL if is_final else kind)
        if is_final and not ask:
            raise InputError(
                f"the ask on {self._name(bundle)} has not risen, so no bid can be under it"
            )
        entry = Entry(bundle, ask - 1, Kind.FINAL) if is_final else Entry(bundle, ask)
        if not self._keeps_promises(entry):
            raise InputError(f"that is above your last-and-final bid on {self._name(bundle)}")
        return entry

    def _bundle(self, text: str) -> int:
        if text not in self._terms.items and (row := re.fullmatch(r"#?([0-9]{1,6})", text)):
            if not 1 <= int(row[1]) <= len(self._rows):
                raise InputError(f"there is no row {row[1]}")
            return self._rows[int(row[1]) - 1]
        spelling = {item.casefold(): item for item in self._terms.items}
        names = [name.strip() for name in text.split("+")]
        return self._terms.bundle(
            name if name in self._terms.items else spelling.get(name.casefold(), name)
            for name in names
        )

    def _keeps_promises(self, entry: Entry) -> bool:
        return all(
            entry.price <= price or entry.bundle & bundle != entry.bundle
            for bundle, price in self._finals.items()
        )

    def _full_value(self, bundle: int) -> str:
        if bundle not in self._values:
            return ""
        with localcontext(prec=120):
            return f"{self._values[bundle] + self._terms.reserve(bundle):f}"

    def _name(self, bundle: int) -> str:
        return printable("+".join(self._terms.names(bundle)))

    def _describe(self, entry: Entry) -> str:
        final = " final" if entry.kind is Kind.FINAL else ""
        return (
            f"{self._name(entry.bundle)} at {self._terms.price(entry.bundle, entry.price):f}{final}"
        )

    def _say(self, text: str, end: str = "\n") -> None:
        print(text, end=end, file=self._screen, flush=True)

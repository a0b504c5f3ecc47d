"""Asking a person for lines, with the time left in each prompt."""

import time
from typing import TextIO

from ibea_async import AuctionError

from .keyboard import discard_typed_ahead
from .screen import Screen


class Dialogue:
    def __init__(self, keyboard: TextIO, screen: Screen) -> None:
        self._keyboard, self._screen = keyboard, screen
        self._deadline: float | None = None

    def count_down(self, seconds_left: float | None) -> None:
        self._deadline = None if seconds_left is None else time.monotonic() + seconds_left

    def ask(self, question: str) -> str:
        if self._deadline is not None:
            question += f" ({max(0.0, self._deadline - time.monotonic()):.0f} s left)"
        discard_typed_ahead(self._keyboard)
        self._screen.prompt(f"{question}> ")
        try:
            return self._line().strip()
        finally:
            self._screen.close_prompt()

    def pasted_lines(self) -> list[str]:
        """Up to an empty one. A spreadsheet's empty row has a tab, and so does not end them."""
        self._screen.say("Paste the rows, each a bundle and an amount. End with an empty line.")
        return list(iter(lambda: self._line().rstrip("\r\n"), ""))

    def confirms(self, warning: str) -> bool:
        """A script at the other end of a pipe means what it says, and is not asked."""
        if not (warning and self._keyboard.isatty()):
            return True
        self._screen.say(warning)
        if not (is_confirmed := self.ask("Type yes to confirm").lower() in ("y", "yes")):
            self._screen.say("Not sent.")
        return is_confirmed

    def _line(self) -> str:
        if not (line := self._keyboard.readline()):
            raise AuctionError("the terminal's input ended before the auction did")
        return line

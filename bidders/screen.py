"""Writing for a person, in 60 columns."""

import os
import re
import unicodedata
from collections.abc import Sequence
from typing import TextIO

WIDTH = 60

_NARROWEST_NAME = 12
# A terminal keeps a half-typed line to itself, so it cannot be written out again. Instead these
# make room under it, note the cursor, open a line above it, and come back. The prompt follows a
# blank line, so that the new line is clear of input that has wrapped on to a second row too.
_OPEN_LINE_ABOVE = "\x1bD\x1b[A\x1b7\r\n\x1b[2A\x1b[L"
_BACK_TO_INPUT = "\r\n\x1b8\x1b[B"

_open_prompts: dict[int, str] = {}
"""By the id of the file, since several people may share one."""


class Screen:
    def __init__(self, file: TextIO) -> None:
        self._file = file

    def say(self, text: str) -> None:
        self._write("".join(f"{line}\n" for part in text.split("\n") for line in wrapped(part)))

    def prompt(self, question: str) -> None:
        _open_prompts[id(self._file)] = question
        self._write(f"\n{question}")

    def close_prompt(self) -> None:
        _open_prompts.pop(id(self._file), None)

    def notify(self, text: str) -> None:
        """Show news from another thread, and leave whatever is being typed as it is."""
        lines, prompt = wrapped(text), _open_prompts.get(id(self._file))
        if prompt is None:
            self.say(text)
        elif self._file.isatty() and os.environ.get("TERM", "dumb") != "dumb":
            self._write("".join(f"{_OPEN_LINE_ABOVE}{line}{_BACK_TO_INPUT}" for line in lines))
        else:
            self._write("\n".join(["", *lines, prompt]))

    def show_table(self, rows: Sequence[Sequence[str]]) -> None:
        """Each row is a number, a name, and amounts. A long name takes several lines."""
        widths = [max(map(_columns_of, column)) for column in zip(*rows, strict=True)]
        room = WIDTH - sum(widths) + widths[1] - 2 * (len(widths) - 1)
        is_cramped = room < min(widths[1], _NARROWEST_NAME)
        room = WIDTH - widths[0] - 2 if is_cramped else min(room, widths[1])
        for number, name, *amounts in rows:
            figures = "  ".join(map(str.rjust, amounts, widths[2:]))
            names = wrapped(name, room)
            lines = [f"{number:>{widths[0]}}  {names[0]}"]
            lines += [" " * (widths[0] + 2) + rest for rest in names[1:]]
            if is_cramped:
                lines += wrapped(figures.rjust(WIDTH))
            else:
                lines[0] += " " * (room - _columns_of(names[0]) + 2) + figures
            self._write("".join(f"{line.rstrip()}\n" for line in lines))

    def _write(self, text: str) -> None:
        self._file.write(text)
        self._file.flush()


def wrapped(text: str, width: int = WIDTH) -> list[str]:
    """Lines that break after a space or a plus sign, or else wherever they must."""
    lines = [""]
    for word in re.findall(r"[^ +]*[ +] *|[^ +]+", text):
        for piece in [word] if _columns_of(word.rstrip()) <= width else word:
            if lines[-1] and _columns_of((lines[-1] + piece).rstrip()) > width:
                lines.append("")
            lines[-1] += piece
    return [line.rstrip() for line in lines]


def _columns_of(text: str) -> int:
    spacing = [char for char in text if not unicodedata.combining(char)]
    return len(spacing) + sum(unicodedata.east_asian_width(char) in "WF" for char in spacing)

"""Output for people, which must never cost the sale anything."""

import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import ParamSpec, Self

from .exiting import may_be_abandoned
from .rate_limit import RateLimit

Log = Callable[[str], None]

_P = ParamSpec("_P")

_BURST_OF_LINES = 20
_MAX_WAITING_CHARACTERS = 16 << 20


class LogLine(str):
    """A line for people, which also has its parts by name for a program that collects logs."""

    fields: dict[str, object]

    def __new__(cls, event: str, text: str, level: str = "info", **fields: object) -> Self:
        line = super().__new__(cls, text)
        line.fields = {"level": level, "event": event} | fields
        return line

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        """A user's ``log`` may copy a line or send it to another process, as it could any text."""
        return str, (str(self),)

    def with_text(self, text: str) -> "LogLine":
        (line := LogLine("", text)).fields = self.fields
        return line


def harmless(show: Callable[_P, None]) -> Callable[_P, None]:
    """The same function, but a call that fails is only lost."""

    def guarded(*arguments: _P.args, **keywords: _P.kwargs) -> None:
        with suppress(Exception):
            show(*arguments, **keywords)

    return guarded


class LimitedLog:
    """For lines that a peer can cause at will: a burst, and then one a second."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._rate_limit = RateLimit(_BURST_OF_LINES, 1.0)
        self._left_out = 0

    def __call__(self, line: str) -> None:
        if not self._rate_limit.spend():
            self._left_out += 1
            return
        more = f" (and {self._left_out:,} earlier such lines were left out)" * bool(self._left_out)
        self._left_out = 0
        self._log(line.with_text(line + more) if isinstance(line, LogLine) else line + more)


class BackgroundWriter:
    """Writes in order from a thread of its own, since a pipe that nobody reads blocks a writer.

    ``write`` must not raise.
    """

    def __init__(self, write: Callable[[str], None]) -> None:
        self._write = write
        self._waiting: deque[str] = deque()
        self._size = 0
        self._is_closed = False
        self._changed = threading.Condition()
        threading.Thread(target=self._run, daemon=True).start()

    def put(self, text: str) -> bool:
        """False if too much is waiting already, and this text is dropped."""
        with self._changed:
            if self._size > _MAX_WAITING_CHARACTERS:
                return False
            self._waiting.append(text)
            self._size += len(text)
            self._changed.notify_all()
        return True

    def wait(self, seconds: float) -> bool:
        """Whether everything has been written within so many seconds."""
        with self._changed:
            return self._changed.wait_for(lambda: not self._waiting, seconds)

    def close(self) -> None:
        """Let the thread end once all is written."""
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._is_closed)
                if not self._waiting:
                    return
            with may_be_abandoned():
                self._write(self._waiting[0])
            with self._changed:
                self._size -= len(self._waiting.popleft())
                self._changed.notify_all()

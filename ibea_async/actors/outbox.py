"""Sending to a bidder without ever waiting for it."""

import contextlib
from collections import deque
from collections.abc import Awaitable, Callable

import trio

from ..channels.tcp import CONNECTION_ERRORS, Connection
from ..messages.definitions import Dismissal
from ..messages.msgpack_codec import encode

FAREWELL_SECONDS = 1.0

_MAX_POSTPONED = 256


class StreamLink:
    """Queues whatever cannot go at once, for the connection's one writer task."""

    def __init__(self, connection: Connection, backlog_bytes: int) -> None:
        self.reading = trio.CancelScope()
        self.writing = trio.CancelScope()
        self.dismissal: Dismissal | None = None
        self.name: str | None = None
        """The bidder's, once it has shown its token."""
        self.silent_beats = 0
        self._connection = connection
        self._backlog_bytes = backlog_bytes
        self._backlog = bytearray()
        self._large_bytes = 0
        self._postponed: deque[bytes | Callable[[], Awaitable[bytes]]] = deque()
        """A frame that is still to be made, and all that must follow it."""
        self._wakeup = trio.lowlevel.ParkingLot()
        self._is_closing = self._is_writing = False

    def post(self, data: bytes) -> None:
        if self._postponed:
            self.postpone(data)
        else:
            self.post_at_once(data)

    def postpone(self, frame: bytes | Callable[[], Awaitable[bytes]]) -> None:
        """Send a frame in its turn. A function makes it then, in the writer task."""
        if len(self._postponed) >= _MAX_POSTPONED:
            self._dismiss_as_slow()
        elif not self._is_closing:
            self._postponed.append(frame)
            self._wakeup.unpark()

    def post_at_once(self, data: bytes) -> None:
        """Send a frame ahead of those that are postponed."""
        if self._is_closing:
            return
        if not (self._backlog or self._is_writing or (data := self._connection.send_at_once(data))):
            return
        # A login brings at most a past and a quote, and either may be over the limit by itself.
        if len(self._backlog) > self._backlog_bytes + 2 * self._large_bytes:
            self._dismiss_as_slow()
        else:
            self._large_bytes = max(self._large_bytes, len(data))
            self._backlog += data
            self._wakeup.unpark()

    def note_life(self) -> None:
        self.silent_beats = 0

    def _dismiss_as_slow(self) -> None:
        self._backlog.clear()
        self.dismiss(Dismissal("slow", "the bidder does not read its messages"))

    def dismiss(self, dismissal: Dismissal) -> None:
        if not self._is_closing:
            self.dismissal = dismissal
            self._backlog += encode(dismissal)
        self.close()

    def close(self) -> None:
        """Stop reading now, and writing once the backlog is out or a moment has passed."""
        self._is_closing = True
        self.reading.cancel()
        self.writing.deadline = min(self.writing.deadline, trio.current_time() + FAREWELL_SECONDS)
        self._wakeup.unpark()

    async def write(self) -> None:
        with self.writing, contextlib.suppress(*CONNECTION_ERRORS):
            while self._backlog or not self._is_closing:
                if self._backlog:
                    data, self._backlog, self._is_writing = self._backlog, bytearray(), True
                    await self._connection.stream.send_all(data)
                    self._is_writing = False
                elif self._postponed:
                    frame = self._postponed[0]
                    self.post_at_once(frame if isinstance(frame, bytes) else await frame())
                    self._postponed.popleft()
                else:
                    await self._wakeup.park()
        self.close()

"""Sending to a bidder without ever waiting for it."""

import math
from collections import deque
from collections.abc import Awaitable, Callable
from typing import NoReturn

import trio

from ibea_async.market.model.errors import ProtocolError

from ..channels.channel import Channel

Encode = Callable[[], bytes]

_MAX_POSTPONED = 256


class Outbox:
    """Keeps one login's messages in order, and bounds those that its bidder has not read.

    ``in_thread`` runs a slow encoding. Without it, `post_slow` encodes at once.
    """

    def __init__(
        self,
        channel: Channel,
        backlog_bytes: float = math.inf,
        in_thread: Callable[[Encode], Awaitable[bytes]] | None = None,
    ) -> None:
        self._channel = channel
        self._backlog_bytes = backlog_bytes
        self._in_thread = in_thread
        self._longest = 0
        self._postponed: deque[bytes | Encode] = deque()
        """A message that is still to be encoded, and all that must follow it."""
        self._wakeup = trio.lowlevel.ParkingLot()
        self._running = trio.CancelScope()
        self._dismissal: ProtocolError | None = None

    def post(self, message: bytes, is_urgent: bool = False) -> None:
        """Send a message in its turn, or if it is urgent, ahead of those that are postponed."""
        if self._postponed and not is_urgent:
            self._postpone(message)
        elif self._dismissal is None:
            self._channel.send(message)
            if self._channel.unsent:
                self._check_backlog(len(message))

    def post_slow(self, encode: Encode) -> None:
        if self._in_thread is None:
            self.post(encode())
        else:
            self._postpone(encode)

    def _check_backlog(self, length: int) -> None:
        # A login brings at most a past and a quote, and either may be over the limit by itself.
        self._longest = max(self._longest, length)
        if self._channel.unsent > self._backlog_bytes + 2 * self._longest:
            self.dismiss("slow", "the bidder does not read its messages")

    def dismiss(self, code: str, reason: str) -> None:
        """Send nothing more, and have `run` raise the reason."""
        self._dismissal = self._dismissal or ProtocolError(code, reason)
        self._running.cancel()

    async def run(self) -> NoReturn:
        """Send the postponed messages, until the bidder is dismissed."""
        with self._running:
            while True:
                while self._postponed and self._in_thread is not None:
                    first = self._postponed[0]
                    message = await self._in_thread(first) if callable(first) else first
                    self.post(message, is_urgent=True)
                    self._postponed.popleft()
                await self._wakeup.park()
        assert self._dismissal is not None
        raise self._dismissal

    def _postpone(self, message: bytes | Encode) -> None:
        if len(self._postponed) >= _MAX_POSTPONED:
            self.dismiss("slow", "the bidder does not read its messages")
        else:
            self._postponed.append(message)
            self._wakeup.unpark()

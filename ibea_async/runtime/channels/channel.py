"""The one interface that the actors and the login know."""

from collections.abc import Callable
from typing import Protocol

import trio

CONNECTION_ERRORS = (EOFError, OSError, trio.BrokenResourceError, trio.ClosedResourceError)
"""What `Channel.receive` raises once the connection has ended."""

OnProgress = Callable[[], None] | None


class Channel(Protocol):
    """One end of a connection that carries whole messages, in order, as bytes."""

    async def receive(self, limit: int, on_progress: OnProgress = None) -> bytes:
        """The next message.

        A channel that faces the network raises `ProtocolError` for one of over ``limit`` bytes,
        and calls ``on_progress`` as each piece of a long one comes in.
        """

    def send(self, message: bytes, /) -> None:
        """Send a message, or queue it. This never waits, and a failure shows in `receive`."""

    @property
    def unsent(self) -> int:
        """How many bytes are queued behind those that are going out now."""

    async def flush(self) -> None:
        """Wait until all that was sent has left, or never can."""

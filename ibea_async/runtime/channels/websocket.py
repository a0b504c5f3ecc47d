"""A channel over a WebSocket. Each of its messages is one of ours, with no length before it."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress

import trio
from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode
from websockets.trio.server import ServerConnection

from ibea_async.market.model.errors import ProtocolError

from .channel import OnProgress

MAX_REQUEST_BYTES = 64 << 10

_CHUNK_BYTES = 16 << 10
_LAST_SECONDS = 0.25
"""For the messages that came just before the end."""


class MeteredStream(trio.abc.Stream):
    """Ends once it has read more than its ``allowance``.

    The library has one limit on a message, whoever sends it, and none on pings or on fragments that
    are empty. This bounds what a peer can send before it logs in, and between two messages.

    It begins with what was ``read_ahead``. Soon after it is closed, it cancels ``scope``: two
    unread frames park the library's reader, which no closing wakes.
    """

    def __init__(
        self,
        stream: trio.abc.Stream,
        read_ahead: bytes,
        on_first_message: Callable[[], None],
        scope: trio.CancelScope,
    ) -> None:
        self._read_ahead, self._scope = read_ahead, scope
        self.allowance = MAX_REQUEST_BYTES
        self.on_progress: OnProgress = None
        self.on_first_message = on_first_message
        self._stream = stream

    async def receive_some(self, max_bytes: int | None = None) -> bytes | bytearray:
        if self._read_ahead:
            await trio.lowlevel.checkpoint()
            first, self._read_ahead = self._read_ahead, b""
            return first
        data = await self._stream.receive_some(max_bytes or _CHUNK_BYTES)
        self.allowance -= len(data)
        if self.allowance < 0:
            raise trio.BrokenResourceError("the peer sends too much")
        if self.on_progress is not None:
            self.on_progress()
        return data

    async def send_all(self, data: bytes | bytearray | memoryview) -> None:
        await self._stream.send_all(data)

    async def wait_send_all_might_not_block(self) -> None:
        await self._stream.wait_send_all_might_not_block()

    async def aclose(self) -> None:
        """Without TLS's farewell, for which a peer that does not read would keep us waiting."""
        self._scope.deadline = min(self._scope.deadline, trio.current_time() + _LAST_SECONDS)
        await trio.aclose_forcefully(self._stream)


class WebSocketChannel:
    """Run `write_queued` beside it. The connection's stream must be a `MeteredStream`."""

    def __init__(self, connection: ServerConnection) -> None:
        assert isinstance(connection.stream, MeteredStream)
        self.unsent = 0
        self._connection, self._stream = connection, connection.stream
        self._queued: deque[bytes] = deque()
        self._is_writing = self._has_ended = False
        self._writer, self._flushers = trio.lowlevel.ParkingLot(), trio.lowlevel.ParkingLot()

    async def receive(self, limit: int, on_progress: OnProgress = None) -> bytes:
        # Twice the limit, since the library reads ahead.
        self._stream.allowance = MAX_REQUEST_BYTES + 2 * limit
        self._stream.on_progress = on_progress
        try:
            message = await self._connection.recv(decode=False)
        except ConnectionClosed as ending:
            if ending.sent is not None and ending.sent.code == CloseCode.MESSAGE_TOO_BIG:
                raise ProtocolError("too-large", f"a message is over {limit} bytes") from None
            raise EOFError("the connection was closed") from None
        if len(message) > limit:
            raise ProtocolError("too-large", f"a message of {len(message)} bytes is over {limit}")
        self._stream.on_first_message()
        return message

    def send(self, message: bytes) -> None:
        if not self._has_ended:
            self._queued.append(message)
            self.unsent += len(message)
            self._writer.unpark()

    async def flush(self) -> None:
        if (self._queued or self._is_writing) and not self._has_ended:
            await self._flushers.park()

    async def write_queued(self) -> None:
        """The writer task. Nothing is sent once it has ended."""
        try:
            with suppress(ConnectionClosed):
                while True:
                    while self._queued:
                        self.unsent -= len(message := self._queued.popleft())
                        self._is_writing = True
                        await self._connection.send(message)
                    self._is_writing = False
                    self._flushers.unpark_all()
                    await self._writer.park()
        finally:
            self._has_ended = True
            self._flushers.unpark_all()

"""A channel over TCP, with or without TLS: dialling, accepting, and the frames in between."""

import socket
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from typing import NamedTuple

import trio
from attrs import frozen

from ibea_async.support.concurrency import single_error
from ibea_async.support.logs import Log, LogLine

from .channel import CONNECTION_ERRORS, Channel, OnProgress
from .cipher import Cipher
from .framing import FrameReader, frame
from .sockets import accept_up_to, require_loopback
from .tls import client_context, handshake_fault

_CHUNK_BYTES = 1 << 16
_CLOSING_SECONDS = 1.0


class Link(NamedTuple):
    """A connection's stream, and its TLS if it has any."""

    stream: trio.abc.Stream
    cipher: Cipher | None = None


Dial = Callable[[], Awaitable[Link]]
Handler = Callable[[Channel], Awaitable[None]]


class TcpChannel:
    """Frames over a stream. Get one from `open_channel`, which runs its writer task.

    A socket is read only once it is ready and written at once if it has room, which saves
    most of the turns of the scheduler that a message would cost.
    """

    def __init__(self, stream: trio.abc.Stream, cipher: Cipher | None = None) -> None:
        self._stream = stream
        self._cipher = cipher
        self._frames = FrameReader()
        self._queued, self.unsent = bytearray(), 0
        self._is_writing = self._has_ended = False
        self._writer, self._flushers = trio.lowlevel.ParkingLot(), trio.lowlevel.ParkingLot()
        self._socket: socket.socket | None = None
        if isinstance(stream, trio.SocketStream):
            self._socket = _BorrowedSocket(fileno=stream.socket.fileno())
            self._socket.setblocking(False)
        if cipher is not None:
            self._write(cipher.take_output())

    def has_unread_input(self) -> bool:
        """Whether the socket has more bytes or has ended, though no task has seen that yet."""
        if self._socket is None:
            return False
        try:
            self._socket.recv(1, socket.MSG_PEEK)
        except OSError as error:
            return not isinstance(error, BlockingIOError)
        return True

    async def receive(self, limit: int, on_progress: OnProgress = None) -> bytes:
        data: bytes | bytearray = b""
        while (message := self._frames.next_payload(limit)) is None:
            if data and on_progress is not None:
                on_progress()
            if self._cipher is not None and self._cipher.peer_has_closed:
                data = b""
            elif self._socket is None:
                data = await self._stream.receive_some(_CHUNK_BYTES)
            else:
                await trio.lowlevel.wait_readable(self._socket)
                try:
                    data = self._socket.recv(_CHUNK_BYTES)
                except BlockingIOError:
                    continue
            if not data:
                raise EOFError("the connection was closed")
            self._frames.feed(data if self._cipher is None else self._decrypt(self._cipher, data))
        return message

    def _decrypt(self, cipher: Cipher, data: bytes | bytearray) -> bytes:
        try:
            return cipher.decrypt(data)
        finally:
            self._write(cipher.take_output())

    def send(self, message: bytes) -> None:
        if (cipher := self._cipher) is None:
            self._write(frame(message))
        elif not self._has_ended:
            try:
                cipher.encrypt(frame(message))
            except ssl.SSLError:  # Its reader has met the same fault.
                self._has_ended = True
            self._write(cipher.take_output())

    def _write(self, data: bytes) -> None:
        if self._has_ended or not data:
            return
        if self._socket is not None and not (self._is_writing or self._queued):
            try:  # noqa: SIM105, as `suppress` is slow for every bid.
                data = data[self._socket.send(data) :]
            except OSError:
                pass
        if data:
            self._queued += data
            self.unsent = len(self._queued)
            self._writer.unpark()

    async def flush(self) -> None:
        """The caller's own task writes, unless another is writing. Cancelling ends all sending."""
        if self._is_writing:
            await self._flushers.park()
            return
        self._is_writing, has_failed = True, True
        try:
            while self._queued and not self._has_ended:
                data, self._queued, self.unsent = self._queued, bytearray(), 0
                await self._stream.send_all(data)
            has_failed = False
        except CONNECTION_ERRORS:
            pass
        finally:
            self._is_writing, self._has_ended = False, self._has_ended or has_failed
            if self._flushers:
                self._flushers.unpark_all()

    async def write_queued(self) -> None:
        """The writer task. Nothing is sent once it has ended."""
        try:
            while True:
                if not self._is_writing:
                    await self.flush()
                await self._writer.park()
        finally:
            self._has_ended = True


class _BorrowedSocket(socket.socket):
    """A second handle on a descriptor that Trio's socket owns, and will close."""

    def __del__(self) -> None:
        self.detach()


@asynccontextmanager
async def open_channel(
    stream: trio.abc.Stream, cipher: Cipher | None = None
) -> AsyncIterator[Channel]:
    """A channel that owns the stream. Leaving the block drops whatever was not flushed."""
    try:
        with single_error():
            async with trio.open_nursery() as nursery:
                channel = TcpChannel(stream, cipher)
                nursery.start_soon(channel.write_queued)
                yield channel
                nursery.cancel_scope.cancel()
    finally:
        await trio.aclose_forcefully(stream)


def dial_to(
    host: str, port: int, certificate: str | None = None, server_name: str | None = None
) -> Dial:
    """A function that connects there. Given a certificate it uses TLS, and trusts only that."""
    tls = None if certificate is None else client_context(certificate)
    if tls is None:
        require_loopback(host)

    async def dial() -> Link:
        cipher = None if tls is None else Cipher(tls, server_name or host)
        return Link(await trio.open_tcp_stream(host, port), cipher)

    return dial


@frozen
class TcpServer:
    """Accepts up to ``room`` connections at a time."""

    listeners: Sequence[trio.abc.Listener[trio.abc.Stream]]
    room: int
    tls: ssl.SSLContext | None = None

    async def serve(self, handle: Handler, complain: Log) -> None:
        """Hand over a channel for each connection until cancelled, which closes them all."""

        async def serve_one(stream: trio.abc.Stream) -> None:
            cipher = None if self.tls is None else Cipher(self.tls)
            try:
                async with open_channel(stream, cipher) as channel:
                    await handle(channel)
                    await _let_peer_read(channel, stream)
            except CONNECTION_ERRORS as error:
                if cipher is not None and not cipher.has_shaken_hands:
                    text = f"a TLS handshake failed: {handshake_fault(error)}"
                    complain(LogLine("handshake", text, "warning"))

        await accept_up_to(self.room, self.listeners, serve_one, complain)


async def _let_peer_read(channel: Channel, transport: trio.abc.Stream) -> None:
    """Closing a socket with unread input resets it, and the peer would lose our last message."""
    with trio.move_on_after(_CLOSING_SECONDS), suppress(*CONNECTION_ERRORS):
        await channel.flush()
        if isinstance(transport, trio.abc.HalfCloseableStream):
            await transport.send_eof()
            while await transport.receive_some():
                pass

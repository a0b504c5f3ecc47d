"""A channel over TCP, with or without TLS: dialling, accepting, and the frames in between."""

import socket
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, suppress

import trio
from attrs import frozen

from ..support.concurrency import single_error
from ..support.logs import Log
from .channel import CONNECTION_ERRORS, Channel, OnProgress
from .framing import FrameReader, frame
from .sockets import require_loopback
from .tls import client_context, handshake_fault

Dial = Callable[[], Awaitable[trio.abc.Stream]]
Handler = Callable[[Channel], Awaitable[None]]

_CHUNK_BYTES = 1 << 16
_CLOSING_SECONDS = 1.0


class TcpChannel:
    """Frames over a stream. Get one from `open_channel`, which runs its writer task.

    A plain socket is read only once it is ready and written at once if it has room, which saves
    most of the turns of the scheduler that a message would cost.
    """

    def __init__(self, stream: trio.abc.Stream) -> None:
        self._stream = stream
        self._frames = FrameReader()
        self._queued, self.unsent = bytearray(), 0
        self._is_writing = self._has_ended = False
        self._writer, self._flushers = trio.lowlevel.ParkingLot(), trio.lowlevel.ParkingLot()
        self._socket: socket.socket | None = None
        if isinstance(stream, trio.SocketStream):
            self._socket = _BorrowedSocket(fileno=stream.socket.fileno())
            self._socket.setblocking(False)

    async def receive(self, limit: int, on_progress: OnProgress = None) -> bytes:
        data: bytes | bytearray = b""
        while (message := self._frames.next_payload(limit)) is None:
            if data and on_progress is not None:
                on_progress()
            if self._socket is None:
                data = await self._stream.receive_some(_CHUNK_BYTES)
            else:
                await trio.lowlevel.wait_readable(self._socket)
                try:
                    data = self._socket.recv(_CHUNK_BYTES)
                except BlockingIOError:
                    continue
            if not data:
                raise EOFError("the connection was closed")
            self._frames.feed(data)
        return message

    def send(self, message: bytes) -> None:
        if self._has_ended:
            return
        data = frame(message)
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
async def open_channel(stream: trio.abc.Stream) -> AsyncIterator[Channel]:
    """A channel that owns the stream. Leaving the block drops whatever was not flushed."""
    try:
        with single_error():
            async with trio.open_nursery() as nursery:
                channel = TcpChannel(stream)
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

    async def dial() -> trio.abc.Stream:
        stream = await trio.open_tcp_stream(host, port)
        if tls is None:
            return stream
        name = server_name or host
        return trio.SSLStream(stream, tls, server_hostname=name, https_compatible=True)

    return dial


@frozen
class TcpServer:
    """Accepts up to ``room`` connections at a time."""

    listeners: Sequence[trio.abc.Listener[trio.abc.Stream]]
    room: int
    tls: ssl.SSLContext | None = None

    async def serve(self, handle: Handler, complain: Log) -> None:
        """Hand over a channel for each connection until cancelled, which closes them all."""
        vacancies = trio.Semaphore(self.room)

        async def run(transport: trio.abc.Stream) -> None:
            try:
                await self._serve_one(transport, handle, complain)
            finally:
                vacancies.release()

        async def accept(listener: trio.abc.Listener[trio.abc.Stream]) -> None:
            async with listener:
                while True:
                    await vacancies.acquire()
                    try:
                        nursery.start_soon(run, await listener.accept())
                    except OSError as error:
                        vacancies.release()
                        complain(f"cannot accept a connection: {error.strerror}")
                        await trio.sleep(0.1)

        async with trio.open_nursery() as nursery:
            for listener in self.listeners:
                nursery.start_soon(accept, listener)

    async def _serve_one(self, transport: trio.abc.Stream, handle: Handler, complain: Log) -> None:
        stream = transport
        if self.tls is not None:
            stream = trio.SSLStream(transport, self.tls, server_side=True, https_compatible=True)
        try:
            async with open_channel(stream) as channel:
                await handle(channel)
                await _let_peer_read(channel, transport)
        except CONNECTION_ERRORS as error:
            if self.tls is not None and isinstance(error, trio.BrokenResourceError):
                complain(f"a TLS handshake failed: {handshake_fault(error.__cause__)}")


async def _let_peer_read(channel: Channel, transport: trio.abc.Stream) -> None:
    """Closing a socket with unread input resets it, and the peer would lose our last message."""
    with trio.move_on_after(_CLOSING_SECONDS), suppress(*CONNECTION_ERRORS):
        await channel.flush()
        if isinstance(transport, trio.abc.HalfCloseableStream):
            await transport.send_eof()
            while await transport.receive_some():
                pass

"""Sockets, and reading frames from them."""

import contextlib
import ipaddress
import os
import socket
import sys
from collections.abc import Callable

import trio

from ..messages.framing import FrameReader
from ..model.errors import InputError
from ..support.text import quoted

MISSED_HEARTBEATS = 4

_CHUNK_BYTES = 1 << 16
_SPARE_FILES = 32

CONNECTION_ERRORS = (EOFError, OSError, trio.BrokenResourceError, trio.ClosedResourceError)


class Connection:
    """Frames over a stream. Close it with `aclose`, and not by closing the stream.

    A plain socket is read only once it is ready and written at once if it has room, which saves
    most of the turns of the scheduler that a message would cost.
    """

    def __init__(self, stream: trio.abc.Stream, limit: int) -> None:
        self.frames = FrameReader(limit)
        self.stream = stream
        self.on_part_of_frame: Callable[[], None] = lambda: None
        """Called while a long frame is coming in, whose every piece is a sign of life."""
        self._socket: socket.socket | None = None
        if isinstance(stream, trio.SocketStream):
            self._socket = _BorrowedSocket(fileno=stream.socket.fileno())
            self._socket.setblocking(False)

    async def receive(self) -> bytes:
        """The next payload, or `EOFError`. Cancelling this loses nothing."""
        data: bytes | bytearray = b""
        while (payload := self.frames.next_payload()) is None:
            if data:
                self.on_part_of_frame()
            if self._socket is None:
                data = await self.stream.receive_some(_CHUNK_BYTES)
            else:
                await trio.lowlevel.wait_readable(self._socket)
                try:
                    data = self._socket.recv(_CHUNK_BYTES)
                except BlockingIOError:
                    continue
            if not data:
                raise EOFError("the connection was closed")
            self.frames.feed(data)
        return payload

    def send_at_once(self, data: bytes) -> bytes:
        """Send what needs no waiting, and return the rest. A fault shows when that is sent."""
        if self._socket is None:
            return data
        try:
            return data[self._socket.send(data) :]
        except OSError:
            return data

    async def send(self, data: bytes) -> None:
        if rest := self.send_at_once(data):
            await self.stream.send_all(rest)

    async def aclose(self) -> None:
        self._socket = None
        await trio.aclose_forcefully(self.stream)


class _BorrowedSocket(socket.socket):
    """A second handle on a descriptor that Trio's socket owns, and will close."""

    def __del__(self) -> None:
        self.detach()


def parse_address(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not host or not (port.isascii() and port.isdigit()) or len(port) > 5 or int(port) > 65535:
        raise InputError(f"the address {quoted(address)} is not HOST:PORT, as in 127.0.0.1:7300")
    return host.strip("[]"), int(port)


def format_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def require_loopback(host: str) -> None:
    """Without TLS a token would cross the network in the clear."""
    with contextlib.suppress(ValueError):
        if host == "localhost" or ipaddress.ip_address(host).is_loopback:
            return
    raise InputError(f"without TLS only loopback addresses are allowed, and {quoted(host)} is not")


async def listen(host: str, port: int) -> list[trio.SocketListener]:
    try:
        return await trio.open_tcp_listeners(port, host=host)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"cannot listen on {quoted(host)}, port {port}: {cause}") from None


def port_of(listener: trio.SocketListener) -> int:
    return int(listener.socket.getsockname()[1])


def claim_sockets(needed: int, wanted: int = 0) -> int:
    """Lift the limit on open files as far as is useful, and say how many sockets then fit.

    Some descriptors are kept spare, for the journal and for modules that load late.
    """
    wanted = max(needed, wanted)
    if sys.platform == "win32":
        return wanted
    import resource

    spare = _SPARE_FILES + (len(os.listdir("/dev/fd")) if os.path.isdir("/dev/fd") else 0)
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < wanted + spare:
        with contextlib.suppress(ValueError, OSError):
            lifted = wanted + spare if hard == resource.RLIM_INFINITY else min(wanted + spare, hard)
            resource.setrlimit(resource.RLIMIT_NOFILE, (lifted, hard))
            soft = lifted
    if 0 <= soft < needed + spare:
        raise InputError(
            f"this auction needs {needed + spare:,} open files, and the limit is {soft:,}: "
            f"raise it, as with ulimit -n {wanted + spare}"
        )
    return wanted if soft < 0 else min(wanted, soft - spare)

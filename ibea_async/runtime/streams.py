"""Sockets, and reading frames from them."""

import contextlib
import ipaddress
import sys

import trio

from ..model.errors import InputError
from ..model.text import quoted
from ..wire.framing import FrameReader

MISSED_HEARTBEATS = 4

CONNECTION_ERRORS = (EOFError, OSError, trio.BrokenResourceError, trio.ClosedResourceError)


class PayloadStream:
    def __init__(self, stream: trio.abc.ReceiveStream, limit: int) -> None:
        self.frames = FrameReader(limit)
        self._stream = stream

    async def receive(self) -> bytes:
        """The next payload, or `EOFError`. Cancelling this loses nothing."""
        while (payload := self.frames.next_payload()) is None:
            data = await self._stream.receive_some(1 << 16)
            if not data:
                raise EOFError("the connection was closed")
            self.frames.feed(data)
        return payload


def parse_address(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not host or not (port.isascii() and port.isdigit()) or len(port) > 5 or int(port) > 65535:
        raise InputError(f"the address {quoted(address)} is not HOST:PORT, as in 127.0.0.1:7300")
    return host.strip("[]"), int(port)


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


def allow_open_files(count: int) -> None:
    """Lift the soft limit on open files, which is often too low for a thousand sockets."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < count:
            with contextlib.suppress(ValueError, OSError):
                wanted = count if hard == resource.RLIM_INFINITY else min(count, hard)
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))

"""Addresses, listening, and the limit on open sockets."""

import contextlib
import ipaddress
import os
import sys
from collections.abc import Awaitable, Callable, Sequence

import trio

from ibea_async.market.model.errors import InputError
from ibea_async.support.logs import Log, LogLine
from ibea_async.support.text import quoted

SIDE_PORT_ROOM = 8
"""The connections at a time on a port that is not for bidders."""

_SPARE_FILES = 32


def parse_address(address: str, purpose: str = "to connect to") -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not host or not (port.isascii() and port.isdigit()) or len(port) > 5 or int(port) > 65535:
        raise InputError(
            f"the address {purpose}, {quoted(address)}, is not HOST:PORT, as in 127.0.0.1:7300"
        )
    return host.strip("[]"), int(port)


def format_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def is_loopback(host: str) -> bool:
    with contextlib.suppress(ValueError):
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    return False


def require_loopback(host: str) -> None:
    """Without TLS a token would cross the network in the clear."""
    if not is_loopback(host):
        raise InputError(
            f"without TLS only loopback addresses are allowed, and {quoted(host)} is not"
        )


async def listen(host: str, port: int) -> list[trio.SocketListener]:
    try:
        return await trio.open_tcp_listeners(port, host=host)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"cannot listen on {quoted(host)}, port {port}: {cause}") from None


async def accept_up_to(
    room: int,
    listeners: Sequence[trio.abc.Listener[trio.abc.Stream]],
    handle: Callable[[trio.abc.Stream], Awaitable[None]],
    complain: Log,
) -> None:
    """Handle so many connections at a time, until cancelled. ``handle`` closes its stream."""
    vacancies = trio.Semaphore(room)

    async def run(stream: trio.abc.Stream) -> None:
        try:
            await handle(stream)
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
                    complain(
                        LogLine(
                            "accept", f"cannot accept a connection: {error.strerror}", "warning"
                        )
                    )
                    await trio.sleep(0.1)

    async with trio.open_nursery() as nursery:
        for listener in listeners:
            nursery.start_soon(accept, listener)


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

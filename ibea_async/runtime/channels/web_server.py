"""The port for browsers: fixed pages by GET, and a channel for each WebSocket from those pages.

Whatever a peer sends here costs it its own connection, and nothing else.
"""

import logging
import socket
import ssl
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from typing import Any
from urllib.parse import urlsplit

import trio
from attrs import Factory, define
from websockets.trio.server import Server, ServerConnection, serve

from ibea_async.support.logs import Log, LogLine
from ibea_async.support.text import quoted

from .channel import CONNECTION_ERRORS
from .http import Exchange, Pages
from .sockets import accept_up_to, is_loopback
from .tcp import Handler
from .websocket import MAX_REQUEST_BYTES, MeteredStream, WebSocketChannel

_OPENING_SECONDS = 10.0
_CLOSING_SECONDS = 1.0
_TLS_HANDSHAKE = b"\x16"
_HEADERS = {
    # The charts place their labels with style attributes.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-cache",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
_NO_LOG = logging.Logger(__name__, logging.CRITICAL + 1)
"""The library's own log would show the messages, with their tokens, to a program that debugs."""


@define
class _IdleListener:
    """The library must have a listener, but would accept without limit. So we hand it streams."""

    socket: trio.socket.SocketType

    async def accept(self) -> None:
        await trio.sleep_forever()

    async def __aenter__(self) -> None:
        pass

    async def __aexit__(self, *_: object) -> None:
        pass


@define(kw_only=True)
class WebServer:
    """Accepts up to ``room`` connections at a time. The oldest that has said nothing makes way.

    It speaks TLS to a peer that begins with it, if it has a context, and plain HTTP on loopback.
    A WebSocket must come from one of its own pages, from ``origin``, or from no page at all.
    """

    listeners: Sequence[trio.SocketListener]
    room: int
    tls: ssl.SSLContext | None
    origin: str | None
    max_message_bytes: int
    pages: Pages
    handlers: Mapping[str, Handler]
    """What serves the WebSocket at each path."""
    complain: Log
    _open: int = 0
    _silent: dict[trio.CancelScope, None] = Factory(dict)

    async def serve(self) -> None:
        """Until cancelled, which closes every connection."""
        idle: Any = _IdleListener(self.listeners[0].socket)
        library = partial(
            serve,
            self._serve_channel,
            listeners=[idle],
            max_size=self.max_message_bytes,
            max_queue=1,
            compression=None,
            open_timeout=_OPENING_SECONDS,
            close_timeout=_CLOSING_SECONDS,
            ping_interval=None,  # A page's script cannot see these, so it has heartbeats of ours.
            server_header=None,
            logger=_NO_LOG,
        )
        async with trio.open_nursery() as nursery:
            server = await nursery.start(library)
            assert isinstance(server, Server)
            handle = partial(self._serve_stream, server)
            await accept_up_to(self.room, self.listeners, handle, self.complain)

    async def _serve_stream(self, server: Server, stream: trio.abc.Stream) -> None:
        self._open += 1
        if self._open >= self.room and self._silent:
            del self._silent[oldest := next(iter(self._silent))]
            oldest.cancel()
        try:
            with trio.CancelScope() as scope, suppress(*CONNECTION_ERRORS, trio.TooSlowError):
                self._silent[scope] = None
                await self._hand_over(server, stream, scope)
        finally:
            self._open -= 1
            self._silent.pop(scope, None)
            await trio.aclose_forcefully(stream)

    async def _hand_over(
        self, server: Server, stream: trio.abc.Stream, scope: trio.CancelScope
    ) -> None:
        assert isinstance(stream, trio.SocketStream)
        with trio.fail_after(_OPENING_SECONDS):
            is_tls = await stream.socket.recv(1, socket.MSG_PEEK) == _TLS_HANDSHAKE
            if is_tls and self.tls is not None:
                stream = trio.SSLStream(stream, self.tls, server_side=True, https_compatible=True)
            elif is_tls:
                return
            exchange = Exchange(stream, MAX_REQUEST_BYTES, _HEADERS)
            if not (await exchange.read_request() and await self._is_upgrade(exchange, is_tls)):
                return
        # The library's limit on a header is less than a browser's cookies can be.
        kept = [b"%s: %s\r\n" % pair for pair in exchange.headers if _is_of_handshake(pair[0])]
        request = b"GET %s HTTP/1.1\r\n%s\r\n" % (exchange.path.encode(), b"".join(kept))
        on_first_message = partial(self._silent.pop, scope, None)
        await server.handler(
            MeteredStream(stream, request + exchange.read_ahead, on_first_message, scope)
        )

    async def _is_upgrade(self, exchange: Exchange, is_tls: bool) -> bool:
        """Whether to go on with a WebSocket's handshake. Any other request is answered."""
        path, hosts = exchange.path, exchange.values_of(b"host")
        origins = (origin for origin in exchange.values_of(b"origin") if origin != self.origin)
        if not (is_tls or self._is_on_loopback()):
            await exchange.answer(HTTPStatus.BAD_REQUEST, "Use https:// for this address.")
        elif path not in self.handlers:
            await exchange.answer_with(self.pages.get(path))
        elif exchange.method != b"GET":
            is_head = exchange.method == b"HEAD"
            await exchange.answer(
                HTTPStatus.UPGRADE_REQUIRED if is_head else HTTPStatus.METHOD_NOT_ALLOWED
            )
        elif foreign := [origin for origin in origins if not _is_own(origin, hosts, is_tls)]:
            text = f"refused a page from {quoted(foreign[0])}; for a proxy, give --web-origin"
            self.complain(LogLine("origin", text, "warning"))
            await exchange.answer(HTTPStatus.FORBIDDEN, "That page is not one of this sale's.")
        else:
            return True
        return False

    def _is_on_loopback(self) -> bool:
        return all(is_loopback(listener.socket.getsockname()[0]) for listener in self.listeners)

    async def _serve_channel(self, connection: ServerConnection) -> None:
        assert connection.request is not None
        handle = self.handlers[connection.request.path]
        channel = WebSocketChannel(connection)
        async with trio.open_nursery() as nursery:
            nursery.start_soon(channel.write_queued)
            try:
                await handle(channel)
            except CONNECTION_ERRORS:
                pass
            except Exception as error:  # The library would end the connection without a word.
                text = f"a page's connection failed with {type(error).__name__}"
                self.complain(LogLine("page", text, "error"))
            with trio.move_on_after(_CLOSING_SECONDS):
                await channel.flush()
            nursery.cancel_scope.cancel()
        with trio.move_on_after(_CLOSING_SECONDS):  # Its own timeout does not cover a full socket.
            await connection.aclose()
        await connection.stream.aclose()


def _is_own(origin: str, hosts: Sequence[str], is_secure: bool) -> bool:
    """Without a certificate to vouch for it, any site could point its own name at loopback."""
    if [origin] != [f"{'https' if is_secure else 'http'}://{host}" for host in hosts]:
        return False
    with suppress(ValueError):
        return is_secure or is_loopback(urlsplit(origin).hostname or "")
    return False


def _is_of_handshake(header: bytes) -> bool:
    return header in (b"host", b"upgrade", b"connection") or header.startswith(b"sec-websocket-")

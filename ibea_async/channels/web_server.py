"""The port for browsers: fixed pages by GET, and a channel for each WebSocket from those pages.

Whatever a peer sends here costs it its own connection, and nothing else.
"""

import logging
import socket
import ssl
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from typing import Any
from urllib.parse import urlsplit

import trio
from attrs import Factory, define
from websockets.datastructures import Headers
from websockets.http11 import Request, Response
from websockets.trio.server import Server, ServerConnection, serve

from ..support.logs import Log, LogLine
from ..support.text import quoted
from .channel import CONNECTION_ERRORS
from .http import Page
from .sockets import accept_up_to, is_loopback
from .tcp import Handler
from .websocket import MeteredStream, WebSocketChannel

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
    "Connection": "close",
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
    pages: Mapping[str, Page]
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
            process_request=self._answer,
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
                await self._hand_over(server, stream, partial(self._silent.pop, scope, None))
        finally:
            self._open -= 1
            self._silent.pop(scope, None)
            await trio.aclose_forcefully(stream)

    async def _hand_over(
        self, server: Server, stream: trio.abc.Stream, on_first_message: Callable[[], None]
    ) -> None:
        assert isinstance(stream, trio.SocketStream)
        with trio.fail_after(_OPENING_SECONDS):
            is_tls = await stream.socket.recv(1, socket.MSG_PEEK) == _TLS_HANDSHAKE
            if is_tls and self.tls is not None:
                stream = trio.SSLStream(stream, self.tls, server_side=True, https_compatible=True)
            elif is_tls:
                return
            elif not self._is_on_loopback():
                await stream.receive_some()
                refusal = _response(HTTPStatus.BAD_REQUEST, "Use https:// for this address.")
                await stream.send_all(refusal.serialize())
                return
        await server.handler(MeteredStream(stream, on_first_message))

    def _is_on_loopback(self) -> bool:
        return all(is_loopback(listener.socket.getsockname()[0]) for listener in self.listeners)

    def _answer(self, connection: ServerConnection, request: Request) -> Response | None:
        """None lets the library go on with the WebSocket's handshake."""
        path = request.path.partition("?")[0]
        if request.method != "GET":
            return _response(HTTPStatus.METHOD_NOT_ALLOWED, "Only GET is served.")
        if path in self.pages:
            return _response(HTTPStatus.OK, self.pages[path])
        if path not in self.handlers:
            return _response(HTTPStatus.NOT_FOUND, "There is no such page.")
        assert isinstance(connection.stream, MeteredStream)
        hosts, is_secure = request.headers.get_all("Host"), connection.stream.has_tls
        for origin in request.headers.get_all("Origin"):
            if origin != self.origin and not _is_own(origin, hosts, is_secure):
                text = f"refused a page from {quoted(origin)}; for a proxy, give --web-origin"
                self.complain(LogLine("origin", text, "warning"))
                return _response(HTTPStatus.FORBIDDEN, "That page is not one of this sale's.")
        return None

    async def _serve_channel(self, connection: ServerConnection) -> None:
        assert connection.request is not None
        handle = self.handlers[connection.request.path.partition("?")[0]]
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


def _is_own(origin: str, hosts: Sequence[str], is_secure: bool) -> bool:
    """Without a certificate to vouch for it, any site could point its own name at loopback."""
    if [origin] != [f"{'https' if is_secure else 'http'}://{host}" for host in hosts]:
        return False
    with suppress(ValueError):
        return is_secure or is_loopback(urlsplit(origin).hostname or "")
    return False


def _response(status: HTTPStatus, page: Page | str) -> Response:
    body, content_type = page if isinstance(page, Page) else Page(f"{page}\n".encode())
    headers = _HEADERS | {"Content-Type": content_type, "Content-Length": str(len(body))}
    return Response(status, status.phrase, Headers(headers), body)

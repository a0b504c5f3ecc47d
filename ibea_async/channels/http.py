"""Answering GET requests for a few small pages, as a monitor makes them."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from http import HTTPStatus
from typing import NamedTuple

import h11
import trio

from ..support.logs import Log
from .channel import CONNECTION_ERRORS
from .sockets import SIDE_PORT_ROOM, accept_up_to

_REQUEST_SECONDS = 3.0
_MAX_REQUEST_BYTES = 16 << 10
_TEXT = "text/plain; charset=utf-8"


class Page(NamedTuple):
    body: bytes
    content_type: str = _TEXT


Pages = Mapping[str, Callable[[], Page]]
"""What makes the page at each path."""


async def serve_pages(
    listeners: Sequence[trio.SocketListener], pages: Pages, complain: Log
) -> None:
    """One request for each connection, until cancelled."""

    async def handle(stream: trio.abc.Stream) -> None:
        try:
            with trio.move_on_after(_REQUEST_SECONDS), suppress(*CONNECTION_ERRORS):
                await _answer(stream, pages)
        finally:
            await trio.aclose_forcefully(stream)

    await accept_up_to(SIDE_PORT_ROOM, listeners, handle, complain)


async def _answer(stream: trio.abc.Stream, pages: Pages) -> None:
    http, method, page = h11.Connection(h11.SERVER, _MAX_REQUEST_BYTES), b"", None
    try:
        while (request := http.next_event()) is h11.NEED_DATA:
            http.receive_data(bytes(await stream.receive_some(_MAX_REQUEST_BYTES)))
    except h11.RemoteProtocolError as error:
        status = HTTPStatus(error.error_status_hint)
    else:
        if not isinstance(request, h11.Request):
            return
        method, path = request.method, request.target.decode("latin-1").partition("?")[0]
        if path not in pages:
            status = HTTPStatus.NOT_FOUND
        elif method not in (b"GET", b"HEAD"):
            status = HTTPStatus.METHOD_NOT_ALLOWED
        else:
            status, page = HTTPStatus.OK, pages[path]()
    body, content_type = page or Page(f"{status.phrase}\n".encode())
    headers = [("Content-Type", content_type), ("Content-Length", str(len(body)))]
    headers += [("Allow", "GET, HEAD"), ("Connection", "close")]
    head = http.send(h11.Response(status_code=status, headers=headers, reason=status.phrase))
    await stream.send_all(head if method == b"HEAD" else head + body)

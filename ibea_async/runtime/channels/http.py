"""One HTTP request for each connection, answered with a small page."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from http import HTTPStatus
from typing import NamedTuple

import h11
import trio

from ibea_async.support.logs import Log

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


class Exchange:
    """A request of up to ``limit`` bytes, and its answer, which has these ``headers`` too."""

    def __init__(
        self, stream: trio.abc.Stream, limit: int, headers: Mapping[str, str] | None = None
    ) -> None:
        self.method, self.path = b"", ""
        self.headers: Sequence[tuple[bytes, bytes]] = ()
        self._stream, self._room = stream, limit
        self._own_headers = {"Allow": "GET, HEAD", "Connection": "close", **(headers or {})}
        self._http = h11.Connection(h11.SERVER, limit - 1)

    async def read_request(self) -> bool:
        """False if there is none, or it is malformed and has been answered."""
        try:
            while (request := self._http.next_event()) is h11.NEED_DATA:
                self._http.receive_data(data := bytes(await self._stream.receive_some(self._room)))
                self._room -= len(data)
        except h11.RemoteProtocolError as error:
            await self.answer(HTTPStatus(error.error_status_hint))
            return False
        if not isinstance(request, h11.Request):
            return False
        self.method, self.headers = request.method, list(request.headers)
        self.path = request.target.decode("latin-1").partition("?")[0]
        return True

    @property
    def read_ahead(self) -> bytes:
        """What came in behind the request."""
        return self._http.trailing_data[0]

    def values_of(self, header: bytes) -> list[str]:
        return [value.decode("latin-1") for name, value in self.headers if name == header]

    async def answer_with(self, make_page: Callable[[], Page] | None) -> None:
        if make_page is None:
            await self.answer(HTTPStatus.NOT_FOUND)
        elif self.method not in (b"GET", b"HEAD"):
            await self.answer(HTTPStatus.METHOD_NOT_ALLOWED)
        else:
            await self.answer(HTTPStatus.OK, make_page())

    async def answer(self, status: HTTPStatus, page: Page | str | None = None) -> None:
        if not isinstance(page, Page):
            page = Page(f"{page or status.phrase}\n".encode())
        headers = [("Content-Type", page.content_type), ("Content-Length", str(len(page.body)))]
        headers += self._own_headers.items()
        head = self._http.send(
            h11.Response(status_code=status, headers=headers, reason=status.phrase)
        )
        await self._stream.send_all(head if self.method == b"HEAD" else head + page.body)


async def serve_pages(
    listeners: Sequence[trio.SocketListener], pages: Pages, complain: Log
) -> None:
    """Answer a monitor until cancelled."""

    async def handle(stream: trio.abc.Stream) -> None:
        try:
            with trio.move_on_after(_REQUEST_SECONDS), suppress(*CONNECTION_ERRORS):
                if await (exchange := Exchange(stream, _MAX_REQUEST_BYTES)).read_request():
                    await exchange.answer_with(pages.get(exchange.path))
        finally:
            await trio.aclose_forcefully(stream)

    await accept_up_to(SIDE_PORT_ROOM, listeners, handle, complain)

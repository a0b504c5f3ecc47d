"""A served sale's pages, and who has one open."""

import math
from functools import partial
from pathlib import Path

import trio

from ibea_async.runtime.channels.channel import Channel
from ibea_async.runtime.channels.http import Page
from ibea_async.runtime.channels.tcp import Handler

from ..rendering import STYLE_SHEET

_STATIC = Path(__file__).with_name("static")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_RELOAD_SECONDS = 3.0


def pages() -> dict[str, Page]:
    """By path. They are the same for everyone, and say nothing of the sale."""
    files = {f"/static/{file.name}": file for file in (STYLE_SHEET, *_STATIC.iterdir())}
    files = {path: file for path, file in files.items() if file.suffix in (".css", ".js")}
    files |= {"/": _STATIC / "bidder.html", "/operator": _STATIC / "operator.html"}
    return {
        path: Page(file.read_bytes(), f"{_TYPES[file.suffix]}; charset=utf-8")
        for path, file in files.items()
    }


class Audience:
    """The pages that are connected."""

    def __init__(self) -> None:
        self._count = 0
        self._left_at = -math.inf

    def counting(self, handle: Handler) -> Handler:
        return partial(self._attend, handle)

    async def _attend(self, handle: Handler, channel: Channel) -> None:
        self._count += 1
        try:
            await handle(channel)
        finally:
            self._count, self._left_at = self._count - 1, trio.current_time()

    def is_present(self) -> bool:
        """A page that has only just gone may be reloading."""
        return self._count > 0 or trio.current_time() < self._left_at + _RELOAD_SECONDS

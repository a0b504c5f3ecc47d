"""The pages' part in being the auctioneer. Only a sale that has pages loads this."""

import shlex
import ssl
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import trio

from ibea_async.market.model.errors import InputError
from ibea_async.market.model.result import Result
from ibea_async.market.model.terms import unit_count
from ibea_async.runtime.actors.auctioneer import Auctioneer
from ibea_async.runtime.actors.connections import Connections
from ibea_async.runtime.actors.operator_port import OperatorPort
from ibea_async.runtime.channels import sockets
from ibea_async.runtime.channels.http import Page
from ibea_async.runtime.channels.tls import is_self_signed
from ibea_async.runtime.channels.web_server import WebServer
from ibea_async.runtime.messages.limits import bid_limit
from ibea_async.runtime.sale_folder.configuration import AuctionConfig, read_auction_config
from ibea_async.support.logs import LimitedLog, Log, LogLine
from ibea_async.web.charts.history import History
from ibea_async.web.pages.links import bidder_fragment, origin_of
from ibea_async.web.pages.operator_secret import OperatorSecret
from ibea_async.web.pages.operator_view import OperatorView
from ibea_async.web.pages.site import Audience, pages

from .linking import fragment_from
from .operating import admin_async


class Pages:
    """Making this checks the options. ``history`` must see every step, from the journal's first."""

    def __init__(self, file: Path, config: AuctionConfig, address: str, origin: str | None) -> None:
        self.host, self.port = sockets.parse_address(address, "for the pages")
        if config.certificate is None:
            sockets.require_loopback(self.host)
        self.history, self._audience = History(), Audience()
        self._file, self._config = file, config
        self._origin = None if origin is None else origin_of(origin)
        self._secret = OperatorSecret(file)
        self._view: OperatorView
        self.url: str

    def attach(
        self,
        auctioneer: Auctioneer,
        connections: Connections,
        operator_port: OperatorPort,
        listeners: Sequence[trio.SocketListener],
        room: int,
        tls: ssl.SSLContext | None,
        log: Log,
    ) -> WebServer:
        """Follow the auctioneer from now on, and log the address. The caller runs the server."""
        self.history.describe(auctioneer.auction)
        auctioneer.observers.append(self.history)
        try:
            if self._secret.read() is None:
                self._secret.replace()
        except InputError as error:
            log(LogLine("web", f"the operator's page will not work: {error}", "warning"))
        title = f"Sale: {self._file.resolve().parent.name}"
        self._view = OperatorView(
            auctioneer, self.history, operator_port, self._secret, self._new_link, title
        )
        self._announce(sockets.format_address(self.host, sockets.port_of(listeners[0])), log)
        return WebServer(
            listeners=listeners,
            room=room,
            tls=tls,
            origin=self._origin,
            max_message_bytes=bid_limit(unit_count(self._config.terms)),
            pages={path: partial(Page, *page) for path, page in pages().items()},
            handlers={
                "/wire": self._audience.counting(connections.handle),
                "/watch": self._audience.counting(self._view.handle),
            },
            complain=LimitedLog(log),
        )

    async def run_sale(
        self, run: Callable[..., Awaitable[Result]], on_close: Callable[[Result], None]
    ) -> Result:
        """Call `run_served`, and see that an open page gets the close, however short the linger."""

        def close(result: Result) -> None:
            self._view.result = result
            on_close(result)

        try:
            result = await run(on_close=close, is_watched=self._audience.is_present)
            if self._audience.is_present():
                await self._view.let_viewers_catch_up()
        finally:
            if self._view.result is not None:
                self._secret.remove()
        return result

    def _announce(self, address: str, log: Log) -> None:
        is_local, certificate = sockets.is_loopback(self.host), self._config.certificate
        url = self.url = f"{'http' if is_local else 'https'}://{address}/"
        is_direct = is_local and self._origin is None
        command = shlex.join(["ibea", "links", str(self._file.parent), "--at"])
        at = url if is_direct else "URL, with the address at which browsers reach the pages"
        text = f"the pages are at {url}; for the operator's link and each bidder's, run: "
        text += f"{command} {at}"
        log(LogLine("web", text, address=address, url=url))
        if not is_local and certificate is not None and is_self_signed(certificate):
            text = "browsers will warn of this sale's self-signed certificate: use one of your own"
            log(LogLine("web", text, "warning"))

    async def _new_link(self, name: str) -> str:
        """By way of the operator's port, so that the sale's files follow as for `ibea admin`."""
        reply = await admin_async(self._file, "new-token", name)
        with suppress(InputError):
            if reply["file"] is not None:
                return fragment_from(Path(reply["file"]), name, read_auction_config(self._file))
        return bidder_fragment(self._config.id, reply["bidder"], reply["token"], {})

"""The operator's way in: a loopback port of its own, whose secret is in a file for the operator."""

import contextlib
import hmac
import json
import os
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import Any

import msgpack
import trio

from ibea_async.market.model.errors import AuctionError, IbeaError, InputError
from ibea_async.support.concurrency import single_error
from ibea_async.support.logs import Log, LogLine

from ..channels.channel import CONNECTION_ERRORS, Channel
from ..channels.login import Logins
from ..channels.sockets import SIDE_PORT_ROOM, listen, port_of
from ..channels.tcp import TcpChannel, TcpServer, dial_to, open_channel
from ..journal.records import Record
from ..messages.limits import MAX_HELLO_BYTES, MAX_QUOTE_BYTES
from ..messages.unpacking import Fields, get, unpack
from ..operating.verbs import verb_named
from .auctioneer import Auctioneer
from .status import Status, status_of

_REQUEST_SECONDS = 2.0
_WITHDRAWAL_SECONDS = 3.0


class Unanswered(AuctionError):
    """The server is stalled. It will drop the order, unless it had begun to commit it."""


class OperatorPort:
    """Its secret lasts one run: `ibea admin` may send it to whoever takes a dead server's port."""

    def __init__(self, auctioneer: Auctioneer, logins: Logins) -> None:
        self._auctioneer = auctioneer
        self._logins = logins
        auctioneer.inbox.has_operator = True
        self._secret = secrets.token_urlsafe(32)

    async def serve(
        self, file: Path, pages: str | None, log: Log, task_status: trio.TaskStatus[None]
    ) -> None:
        """Answer until cancelled, which removes the file. That also has the URL of any pages."""
        async with (await listen("127.0.0.1", 0))[0] as listener:
            access = {"port": port_of(listener), "secret": self._secret, "pages": pages}
            try:
                file.unlink(missing_ok=True)
                with open(os.open(file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as out:
                    json.dump(access, out)
            except OSError as error:
                text = f"ibea admin will not work: cannot write {file}: {error.strerror}"
                log(LogLine("operator", text, "warning"))
                return task_status.started()
            try:
                task_status.started()
                return await TcpServer([listener], SIDE_PORT_ROOM).serve(
                    self._handle, lambda _: None
                )
            finally:
                with contextlib.suppress(OSError):
                    file.unlink()

    async def _handle(self, channel: Channel) -> None:
        with contextlib.suppress(trio.TooSlowError, IbeaError):
            with trio.fail_after(_REQUEST_SECONDS):
                request = unpack(await channel.receive(MAX_HELLO_BYTES))
            with single_error():
                await self._answer(channel, request)
            with trio.fail_after(_REQUEST_SECONDS):
                await channel.flush()

    async def _answer(self, channel: Channel, request: object) -> None:
        """Stop waiting if the caller hangs up or sends more, unless its order has had its turn."""
        watching = trio.CancelScope()

        async def watch() -> None:
            with watching:
                with contextlib.suppress(*CONNECTION_ERRORS, IbeaError):
                    await channel.receive(MAX_HELLO_BYTES)
                await trio.lowlevel.checkpoint_if_cancelled()
                nursery.cancel_scope.cancel()

        def is_wanted() -> bool:
            """After a stall, the caller's leaving may lie unread behind its request."""
            watching.cancel()
            if isinstance(channel, TcpChannel) and channel.has_unread_input():
                nursery.cancel_scope.cancel()
            return not nursery.cancel_scope.cancel_called

        async with trio.open_nursery() as nursery:
            nursery.start_soon(watch)
            channel.send(msgpack.packb(await self._reply(request, is_wanted)))
            watching.cancel()

    async def _reply(self, request: object, is_wanted: Callable[[], bool]) -> Fields:
        if type(request) is not dict or not hmac.compare_digest(
            get(request, "secret", str).encode(), self._secret.encode()
        ):
            return {"error": "the operator's secret is wrong"}
        try:
            await self.carry_out(get(request, "verb", str), request, is_wanted)
        except IbeaError as error:
            return {"error": str(error), "is_bad_input": isinstance(error, InputError)}
        return {"status": status_of(self._auctioneer)}

    async def carry_out(
        self, verb: str, request: Fields, is_wanted: Callable[[], bool] = lambda: True
    ) -> None:
        """Check a request, and have the auctioneer obey it.

        A new token is of use only to a caller who still waits. So cancelling this withdraws one,
        until its turn comes. Then ``is_wanted`` has the last word.
        """
        auctioneer, auction = self._auctioneer, self._auctioneer.auction
        if (details := verb_named(verb).details(request, auctioneer)) is None:
            return

        def replace_token() -> Record | None:
            if not is_wanted():
                return None
            return {"old": self._logins.replace_token(request["name"], request["hash"])}

        on_turn = replace_token if verb == "new-token" else None
        if not await auctioneer.inbox.order({"operator": verb} | details, on_turn):
            ending = "was cancelled" if auction.is_cancelled else "has closed"
            raise AuctionError(f"the auction {ending}")


def url_of_pages(file: Path) -> str:
    """For a server that is known to be running with pages."""
    try:
        return str(json.loads(file.read_text())["pages"])
    except OSError as error:
        raise InputError(f"{file}: cannot read the server's address: {error.strerror}") from None


async def call_operator_port(file: Path, verb: str, **arguments: Any) -> Status:
    """Have the running server carry out a verb, and return its status after that."""
    try:
        access = json.loads(file.read_text())
        port, secret = int(access["port"]), access["secret"]
    except (FileNotFoundError, ValueError, LookupError, TypeError):
        raise AuctionError(f"no server is running for {file.parent}: start ibea serve") from None
    except OSError as error:
        raise InputError(f"{file}: cannot read the operator's secret: {error.strerror}") from None
    try:
        reply = msgpack.unpackb(await _ask(port, {"secret": secret, "verb": verb} | arguments))
    except CONNECTION_ERRORS:
        raise AuctionError(
            f"no server is running for {file.parent}, or it stopped just now"
        ) from None
    if "error" in reply:
        raise (InputError if reply.get("is_bad_input") else AuctionError)(reply["error"])
    return dict(reply["status"])


async def _ask(port: int, request: Fields) -> bytes:
    """If cancelled, withdraw a new token. The server hangs up, or it is too late and it replies."""
    reply, patience = None, trio.CancelScope(relative_deadline=_WITHDRAWAL_SECONDS, shield=True)
    try:
        async with open_channel(*await dial_to("127.0.0.1", port)()) as channel:
            channel.send(msgpack.packb(request))
            try:
                reply = await channel.receive(MAX_QUOTE_BYTES)
            finally:
                if reply is None and request["verb"] == "new-token":
                    channel.send(msgpack.packb("withdraw"))
                    with patience, contextlib.suppress(*CONNECTION_ERRORS):
                        reply = await channel.receive(MAX_QUOTE_BYTES)
    except BaseException:  # A cancellation comes again at the next checkpoint.
        if patience.cancelled_caught:
            raise Unanswered from None
        if reply is None or request["verb"] != "new-token":
            raise
    return reply

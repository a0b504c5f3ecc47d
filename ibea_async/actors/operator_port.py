"""The operator's way in: a loopback port of its own, whose secret is in a file for the operator."""

import contextlib
import hmac
import json
import os
import re
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import Any

import msgpack
import trio

from ..channels.tcp import CONNECTION_ERRORS, Connection, listen, port_of
from ..messages.framing import MAX_HELLO_BYTES, MAX_QUOTE_BYTES, frame
from ..messages.unpacking import Fields, get, unpack
from ..model.errors import AuctionError, IbeaError, InputError
from ..support.text import quoted
from .auctioneer import Auctioneer
from .status import Status, status_of

MAX_CONNECTIONS = 4

_REQUEST_SECONDS = 2.0
_MAX_EXTENSION = 1e9


class OperatorPort:
    def __init__(self, auctioneer: Auctioneer, token_hashes: dict[str, str]) -> None:
        self._auctioneer = auctioneer
        self._token_hashes = token_hashes
        self._secret = secrets.token_urlsafe(32)

    async def serve(
        self,
        file: Path,
        log: Callable[[str], None],
        task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED,
    ) -> None:
        """Answer until cancelled, which removes the file."""
        async with (await listen("127.0.0.1", 0))[0] as listener:
            try:
                file.unlink(missing_ok=True)
                with open(os.open(file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as out:
                    json.dump({"port": port_of(listener), "secret": self._secret}, out)
            except OSError as error:
                log(f"ibea admin will not work: cannot write {file}: {error.strerror}")
                return task_status.started()
            try:
                task_status.started()
                turn = trio.Lock()  # Only one task may wait on a listener.
                async with trio.open_nursery() as nursery:
                    for _ in range(MAX_CONNECTIONS):
                        nursery.start_soon(self._answer_callers, listener, turn)
            finally:
                with contextlib.suppress(OSError):
                    file.unlink()
        return None

    async def _answer_callers(self, listener: trio.SocketListener, turn: trio.Lock) -> None:
        while True:
            async with turn:
                try:
                    connection = Connection(await listener.accept(), MAX_HELLO_BYTES)
                except OSError:
                    await trio.sleep(0.1)
                    continue
            try:
                with contextlib.suppress(*CONNECTION_ERRORS, trio.TooSlowError, IbeaError):
                    with trio.fail_after(_REQUEST_SECONDS):
                        request = unpack(await connection.receive())
                    reply = frame(msgpack.packb(await self._reply(request)))
                    with trio.fail_after(_REQUEST_SECONDS):
                        await connection.send(reply)
            finally:
                await connection.aclose()

    async def _reply(self, request: object) -> Fields:
        if type(request) is not dict or not hmac.compare_digest(
            get(request, "secret", str).encode(), self._secret.encode()
        ):
            return {"error": "the operator's secret is wrong"}
        try:
            await self._carry_out(get(request, "verb", str), request)
        except IbeaError as error:
            return {"error": str(error), "is_bad_input": isinstance(error, InputError)}
        return {"status": status_of(self._auctioneer)}

    async def _carry_out(self, verb: str, request: Fields) -> None:
        auctioneer = self._auctioneer
        if verb in ("pause", "resume"):
            if auctioneer.auction.closed or auctioneer.orders.is_paused != (verb == "pause"):
                await auctioneer.order({"operator": verb})
        elif verb == "extend":
            if not 0 < (seconds := get(request, "seconds", float)) <= _MAX_EXTENSION:
                raise InputError("an extension must be above 0 seconds, and at most 10^9")
            await auctioneer.order({"operator": verb, "seconds": seconds})
        elif verb == "new-token":
            name, new = get(request, "name", str), get(request, "hash", str)
            if name not in self._token_hashes or not re.fullmatch("[0-9a-f]{64}", new):
                raise InputError(f"there is no bidder {quoted(name, 200)}")
            old, self._token_hashes[name] = self._token_hashes[name], new
            bidder = auctioneer.auction.names.index(name)
            await auctioneer.order({"operator": verb, "bidder": bidder, "old": old, "new": new})
        elif verb != "status":
            raise InputError(f"unknown verb {quoted(verb)}")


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
        connection = Connection(await trio.open_tcp_stream("127.0.0.1", port), MAX_QUOTE_BYTES)
        try:
            await connection.send(
                frame(msgpack.packb({"secret": secret, "verb": verb} | arguments))
            )
            reply = msgpack.unpackb(await connection.receive())
        finally:
            await connection.aclose()
    except CONNECTION_ERRORS:
        raise AuctionError(
            f"no server is running for {file.parent}, or it stopped just now"
        ) from None
    if "error" in reply:
        raise (InputError if reply.get("is_bad_input") else AuctionError)(reply["error"])
    return dict(reply["status"])

"""Who is at the other end of a channel: the hello, its token, and the wait for it."""

import hashlib
import hmac
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from itertools import count

import trio
from attrs import frozen

from ibea_async.market.model.errors import ProtocolError
from ibea_async.market.model.term_fields import fields_in_use
from ibea_async.market.model.terms import Terms
from ibea_async.support.concurrency import single_error
from ibea_async.support.text import quoted
from ibea_async.support.uptime import Uptime

from ..messages.definitions import Hello
from ..messages.limits import MAX_HELLO_BYTES
from ..messages.msgpack_codec import decode_from_bidder
from .channel import Channel


def hash_token(token: str) -> str:
    # A token is 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(token.encode()).hexdigest()


def _require_features(hello: Hello, terms: Terms) -> None:
    for field in fields_in_use(terms):
        if field.feature and field.feature not in hello.features:
            raise ProtocolError(field.feature, field.refusal.format(quoted(hello.name)))


@frozen
class _Login:
    hello: Hello
    connection: int
    """Connections are numbered as they are accepted."""

    def is_older_than(self, other: "_Login") -> bool:
        """A hello can be held up on the way until its bidder has given up and dialled again."""
        if self.hello.process and self.hello.process == other.hello.process:
            return self.hello.attempt < other.hello.attempt
        return self.connection < other.connection


class Logins:
    """Owns the tokens' hashes, and knows each bidder's latest login.

    A channel has so many ``seconds`` of uptime to log in. One may wait for each bidder, and
    ``spare`` more, while fewer than ``room`` are open in all. Past that, the oldest makes way.
    """

    def __init__(
        self, token_hashes: Mapping[str, str], uptime: Uptime, seconds: float, spare: int, room: int
    ) -> None:
        self._token_hashes = dict(token_hashes)
        self._uptime = uptime
        self._seconds = seconds
        self._most_waiting = len(token_hashes) + spare
        self._room = room
        self._connections = count()
        self._waiting: dict[trio.CancelScope, None] = {}
        self._live: dict[str, _Login] = {}
        self._processes: dict[str, str] = {}
        """That of each bidder's latest login, even one that has ended."""

    def replace_token(self, name: str, new_hash: str) -> str:
        """Refuse a bidder's present token from now on, and return its hash."""
        old_hash, self._token_hashes[name] = self._token_hashes[name], new_hash
        return old_hash

    @asynccontextmanager
    async def logged_in(self, channel: Channel, terms: Terms) -> AsyncIterator[Hello]:
        """The hello of a bidder who has shown its token, or else `ProtocolError`."""
        number = next(self._connections)
        if not isinstance(hello := decode_from_bidder(await self._first_message(channel)), Hello):
            raise ProtocolError("unexpected", "the first message must be hello")
        # An unknown name takes the same work and gets the same answer as a wrong token.
        expected = self._token_hashes.get(hello.name, "-" * 64)
        if not hmac.compare_digest(hash_token(hello.token), expected):
            raise ProtocolError("login", "the name or the token is wrong")
        _require_features(hello, terms)
        login, live = _Login(hello, number), self._live.get(hello.name)
        if live is not None and login.is_older_than(live):
            raise ProtocolError("replaced", "this bidder has logged in on a later connection")
        if hello.yields and self._processes.get(hello.name, hello.process) != hello.process:
            raise ProtocolError("replaced", "this bidder has since logged in somewhere else")
        self._live[hello.name], self._processes[hello.name] = login, hello.process
        try:
            yield hello
        finally:
            if self._live.get(hello.name) is login:
                del self._live[hello.name]

    async def _first_message(self, channel: Channel) -> bytes:
        waiting = self._waiting
        if waiting and len(waiting) >= min(self._most_waiting, self._room - len(self._live) - 1):
            del waiting[oldest := next(iter(waiting))]
            oldest.cancel()
        with single_error():
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self._time_out)
                waiting[nursery.cancel_scope] = None
                try:
                    return await channel.receive(MAX_HELLO_BYTES)
                finally:
                    waiting.pop(nursery.cancel_scope, None)
                    nursery.cancel_scope.cancel()
        raise ProtocolError("busy", "too many connections are waiting to log in")

    async def _time_out(self) -> None:
        await self._uptime.sleep(self._seconds)
        raise ProtocolError("timeout", "the connection did not log in in time")

"""The auctioneer's side of a connection: login, limits and heartbeats.

Whatever a peer does here costs it its own connection, and nothing else.
"""

import contextlib
import hashlib
import hmac
import math
import ssl
import sys
from collections.abc import Callable, Mapping
from functools import partial
from itertools import count
from time import perf_counter

import trio
from attrs import frozen

from ..channels.tcp import CONNECTION_ERRORS, MISSED_HEARTBEATS, Connection
from ..channels.tls import handshake_fault
from ..messages.definitions import (
    FEATURES,
    BidMessage,
    Dismissal,
    FromBidder,
    Hello,
    Ping,
    Receipt,
    Watch,
    Welcome,
)
from ..messages.framing import MAX_HELLO_BYTES, bid_limit
from ..messages.msgpack_codec import decode_from_bidder, encode
from ..messages.unpacking import SMALL_BYTES
from ..model.errors import ProtocolError
from ..support.concurrency import single_error
from ..support.logs import LimitedLog
from ..support.rate_limit import RateLimit
from ..support.text import printable
from .auctioneer import Auctioneer
from .outbox import FAREWELL_SECONDS, StreamLink
from .sessions import Joined, Judged, Left, Session
from .slow_messages import SlowMessages

_BYTES_PER_MESSAGE = 512 << 10
"""A longer frame counts as several messages."""


@frozen(kw_only=True)
class Limits:
    login_seconds: float = 10.0
    heartbeat_seconds: float = 5.0
    spare_connections: int = 256
    """How many may wait to log in, beyond one for each bidder. The oldest makes way."""
    burst: int = 100
    messages_per_second: float = 20.0
    """The first answer to a quote is free. Every other message counts against these two."""
    backlog_bytes: int = 1 << 20
    guards_against_large_bids: bool = True
    """Whether they are bounded, and judged in threads. They then count in no fixed order."""


@frozen
class _Login:
    process: str
    attempt: int
    connection: int
    """Connections are numbered as they are accepted."""

    def is_older_than(self, other: "_Login") -> bool:
        """A hello can be held up on the way until its bidder has given up and dialled again."""
        if self.process and self.process == other.process:
            return self.attempt < other.attempt
        return self.connection < other.connection


def hash_token(token: str) -> str:
    # A token is 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(token.encode()).hexdigest()


class Connections:
    """``token_hashes`` is read at each login, so a change to it holds from then on."""

    def __init__(
        self,
        auctioneer: Auctioneer,
        token_hashes: Mapping[str, str],
        limits: Limits,
        tls: ssl.SSLContext | None = None,
        log: Callable[[str], None] = lambda line: None,
    ) -> None:
        self._auctioneer = auctioneer
        self._numbers = {name: bidder for bidder, name in enumerate(auctioneer.auction.names)}
        self._token_hashes = token_hashes
        self._limits = limits
        self._tls = tls
        self._complain = LimitedLog(log)
        self._slow: SlowMessages | None = None
        if limits.guards_against_large_bids:
            self._slow = SlowMessages(auctioneer.auction, auctioneer.deadlines)
        self._connections = count()
        self._logins: dict[int, _Login] = {}
        self._strangers: dict[StreamLink, None] = {}
        self._logged_in: dict[StreamLink, Session] = {}
        self._room = sys.maxsize

    async def serve(self, listeners: list[trio.SocketListener], room: int) -> None:
        """Accept up to ``room`` connections at a time until cancelled, which closes them all."""
        self._room, vacancies = room, trio.Semaphore(room)

        async def handle(stream: trio.SocketStream) -> None:
            try:
                await self.handle(stream)
            finally:
                vacancies.release()

        async def accept(listener: trio.SocketListener) -> None:
            async with listener:
                while True:
                    await vacancies.acquire()
                    try:
                        nursery.start_soon(handle, await listener.accept())
                    except OSError as error:
                        vacancies.release()
                        self._complain(f"cannot accept a connection: {error.strerror}")
                        await trio.sleep(0.1)

        async with trio.open_nursery() as nursery:
            nursery.start_soon(self.keep_heartbeat)
            for listener in listeners:
                nursery.start_soon(accept, listener)

    async def keep_heartbeat(self) -> None:
        ping = encode(Ping())
        while True:
            await trio.sleep(self._limits.heartbeat_seconds)
            for link, session in self._logged_in.items():
                # While its last message is being read, the bidder's pings wait unread behind it.
                link.silent_beats += not session.is_being_read
                if link.silent_beats > MISSED_HEARTBEATS:
                    link.dismiss(Dismissal("heartbeat", "the bidder does not answer pings"))
                else:
                    link.post_at_once(ping)

    async def handle(self, transport: trio.abc.Stream) -> None:
        stream, number = transport, next(self._connections)
        if self._tls is not None:
            stream = trio.SSLStream(transport, self._tls, server_side=True, https_compatible=True)
        connection = Connection(stream, MAX_HELLO_BYTES)
        link = StreamLink(connection, self._limits.backlog_bytes)
        try:
            async with trio.open_nursery() as nursery:
                nursery.start_soon(link.write)
                with link.reading, contextlib.suppress(*CONNECTION_ERRORS):
                    try:
                        await self._converse(connection, link, number)
                    except ProtocolError as error:
                        link.dismiss(Dismissal(error.code, error.reason))
                link.close()
            if link.dismissal is not None:
                whose = "" if link.name is None else f" of {printable(link.name)}"
                self._complain(f"closed a connection{whose}: {link.dismissal.reason}")
                await _let_peer_read(transport)
        finally:
            await connection.aclose()

    async def _converse(self, connection: Connection, link: StreamLink, number: int) -> None:
        auctioneer, heartbeat = self._auctioneer, self._limits.heartbeat_seconds
        hello, terms = await self._log_in(connection, link), auctioneer.auction.terms
        session = Session(self._numbers[hello.name], link, hello.features & FEATURES)
        link.name, login = hello.name, _Login(hello.process, hello.attempt, number)
        if (live := self._logins.get(session.bidder)) and login.is_older_than(live):
            raise ProtocolError("replaced", "this bidder has logged in on a later connection")
        self._logins[session.bidder], self._logged_in[link] = login, session
        connection.frames.limit = bid_limit(len(terms.items))
        connection.on_part_of_frame = link.note_life
        if (slow := self._slow) is not None:
            session.post_from_thread = lambda write: link.postpone(
                partial(slow.write, session.bidder, write)
            )
        session.post(Welcome(terms, None if heartbeat == math.inf else heartbeat, session.features))
        auctioneer.tell(session, Joined())
        rate_limit = RateLimit(self._limits.burst, self._limits.messages_per_second)
        try:
            while True:
                link.silent_beats, session.is_being_read = 0, False
                payload = await connection.receive()
                session.is_being_read = True
                await self._read(session, payload, rate_limit)
        finally:
            del self._logged_in[link]
            if self._logins.get(session.bidder) is login:
                del self._logins[session.bidder]
            auctioneer.tell(session, Left())

    async def _read(self, session: Session, payload: bytes, rate_limit: RateLimit) -> None:
        slow, bidder, is_packed = self._slow, session.bidder, "packed" in session.features
        if slow is None or len(payload) <= SMALL_BYTES:
            began, message = perf_counter(), decode_from_bidder(payload, is_packed)
            self._auctioneer.spent.decoding += perf_counter() - began
            if slow is None or type(message) is not BidMessage or not slow.is_slow(bidder, message):
                return await self._pass_on(session, message, len(payload), rate_limit)
        with self._auctioneer.deadlines.held(bidder, "reading"):
            if len(payload) > SMALL_BYTES:
                message = await slow.decode(bidder, payload, is_packed)
            return await self._pass_on(session, message, len(payload), rate_limit, slow)

    async def _pass_on(
        self,
        session: Session,
        message: FromBidder | Judged,
        size: int,
        rate_limit: RateLimit,
        judge: SlowMessages | None = None,
    ) -> None:
        if type(message) is BidMessage and session.is_answer_due:
            session.is_answer_due = False
        elif not rate_limit.spend(1 + size // _BYTES_PER_MESSAGE):
            raise ProtocolError("flood", "the bidder sends too many messages")
        if type(message) is BidMessage or type(message) is Receipt:
            # One message at a time waits for the actor, however long its solve takes.
            if session.has_mail:
                session.mail_taken = trio.Event()
                await session.mail_taken.wait()
            if judge is not None and type(message) is BidMessage:
                message = await judge.judge(session.bidder, message)
            session.has_mail, session.mail_taken = True, None
            self._auctioneer.tell_from_socket(session, message)
        elif type(message) is Watch:
            session.quotes.watch(message.bundles)
        elif type(message) is Hello:
            raise ProtocolError("unexpected", "this connection has logged in already")

    async def _time_out(self, link: StreamLink) -> None:
        await self._auctioneer.uptime.sleep(self._limits.login_seconds)
        link.dismiss(Dismissal("timeout", "the connection did not log in in time"))

    async def _log_in(self, connection: Connection, link: StreamLink) -> Hello:
        most = len(self._numbers) + self._limits.spare_connections
        if self._strangers and len(self._strangers) >= min(
            most, self._room - len(self._logged_in) - 1
        ):
            oldest = next(iter(self._strangers))
            del self._strangers[oldest]
            oldest.dismiss(Dismissal("busy", "too many connections are waiting to log in"))
        self._strangers[link] = None
        try:
            with single_error():
                async with trio.open_nursery() as nursery:
                    nursery.start_soon(self._time_out, link)
                    payload = await connection.receive()
                    nursery.cancel_scope.cancel()
        except trio.BrokenResourceError as error:
            if self._tls is not None:
                self._complain(f"a TLS handshake failed: {handshake_fault(error.__cause__)}")
            raise
        finally:
            self._strangers.pop(link, None)
        if not isinstance(hello := decode_from_bidder(payload), Hello):
            raise ProtocolError("unexpected", "the first message must be hello")
        # An unknown name takes the same work and gets the same answer as a wrong token.
        expected = self._token_hashes.get(hello.name, "-" * 64)
        if not hmac.compare_digest(hash_token(hello.token), expected):
            raise ProtocolError("login", "the name or the token is wrong")
        if self._auctioneer.auction.terms.reserves and "reserves" not in hello.features:
            raise ProtocolError(
                "reserves",
                "this sale has reserve prices, and a bidder program that does not know of them "
                "would overpay: upgrade it",
            )
        return hello


async def _let_peer_read(transport: trio.abc.Stream) -> None:
    """Closing a socket with unread input resets it, and the peer would lose our last message."""
    if isinstance(transport, trio.abc.HalfCloseableStream):
        with trio.move_on_after(FAREWELL_SECONDS), contextlib.suppress(*CONNECTION_ERRORS):
            await transport.send_eof()
            while await transport.receive_some():
                pass

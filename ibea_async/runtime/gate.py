"""The auctioneer's side of a connection: login, limits and heartbeats.

Whatever a peer does here costs it its own connection, and nothing else.
"""

import contextlib
import hashlib
import hmac
import math
import ssl
from collections.abc import Callable, Mapping

import trio
from attrs import frozen

from ..model.errors import ProtocolError
from ..wire.codec import decode_from_bidder, encode
from ..wire.framing import MAX_BID_BYTES, MAX_HELLO_BYTES
from ..wire.messages import Answer, Dismissal, Hello, Ping, Receipt, Watch, Welcome
from .auctioneer import Auctioneer, Joined, Left, Session
from .streams import CONNECTION_ERRORS, MISSED_HEARTBEATS, PayloadStream

_FAREWELL_SECONDS = 1.0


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


def hash_token(token: str) -> str:
    # A token is 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(token.encode()).hexdigest()


class StreamLink:
    """Queues frames for the connection's one writer task."""

    def __init__(self, backlog_bytes: int) -> None:
        self.reading = trio.CancelScope()
        self.dismissal: Dismissal | None = None
        self.writing = trio.CancelScope()
        self._backlog_bytes = backlog_bytes
        self._backlog = bytearray()
        self._doorbell = trio.lowlevel.ParkingLot()
        self._is_closing = False

    def post(self, data: bytes) -> None:
        if len(self._backlog) > self._backlog_bytes:
            self._backlog.clear()
            self.dismiss(Dismissal("slow", "the bidder does not read its messages"))
        elif not self._is_closing:
            self._backlog += data
            self._doorbell.unpark()

    def dismiss(self, dismissal: Dismissal) -> None:
        if not self._is_closing:
            self.dismissal = dismissal
            self._backlog += encode(dismissal)
        self.close()

    def close(self) -> None:
        """Stop reading now, and writing once the backlog is out or a moment has passed."""
        self._is_closing = True
        self.reading.cancel()
        self.writing.deadline = min(self.writing.deadline, trio.current_time() + _FAREWELL_SECONDS)
        self._doorbell.unpark()

    async def write_to(self, stream: trio.abc.Stream) -> None:
        with self.writing, contextlib.suppress(*CONNECTION_ERRORS):
            while self._backlog or not self._is_closing:
                if self._backlog:
                    data, self._backlog = self._backlog, bytearray()
                    await stream.send_all(data)
                else:
                    await self._doorbell.park()
        self.close()


class Gate:
    def __init__(
        self,
        auctioneer: Auctioneer,
        token_hashes: Mapping[str, str],
        limits: Limits,
        tls: ssl.SSLContext | None = None,
        log: Callable[[str], None] = lambda line: None,
    ) -> None:
        self._auctioneer = auctioneer
        self._logins = {
            name: (bidder, token_hashes[name])
            for bidder, name in enumerate(auctioneer.auction.names)
        }
        self._limits = limits
        self._tls = tls
        self._log = log
        self._log_allowance = _Allowance(20, 1.0)
        self._strangers: dict[StreamLink, None] = {}
        self._silent_beats: dict[StreamLink, int] = {}

    async def serve(self, listeners: list[trio.SocketListener]) -> None:
        """Accept connections until cancelled, which closes them all."""
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self.keep_heartbeat)
            await trio.serve_listeners(self.handle, listeners, handler_nursery=nursery)

    async def keep_heartbeat(self) -> None:
        ping = encode(Ping())
        while True:
            await trio.sleep(self._limits.heartbeat_seconds)
            for link, beats in self._silent_beats.items():
                self._silent_beats[link] = beats + 1
                if beats >= MISSED_HEARTBEATS:
                    link.dismiss(Dismissal("heartbeat", "the bidder does not answer pings"))
                else:
                    link.post(ping)

    async def handle(self, transport: trio.abc.Stream) -> None:
        stream = transport
        if self._tls is not None:
            stream = trio.SSLStream(transport, self._tls, server_side=True, https_compatible=True)
        link = StreamLink(self._limits.backlog_bytes)
        try:
            async with trio.open_nursery() as nursery:
                nursery.start_soon(link.write_to, stream)
                with link.reading, contextlib.suppress(*CONNECTION_ERRORS):
                    try:
                        await self._converse(PayloadStream(stream, MAX_HELLO_BYTES), link)
                    except ProtocolError as error:
                        link.dismiss(Dismissal(error.code, error.reason))
                link.close()
            if link.dismissal is not None:
                if self._log_allowance.spend():
                    self._log(f"closed a connection: {link.dismissal.reason}")
                await _let_peer_read(transport)
        finally:
            await trio.aclose_forcefully(transport)

    async def _converse(self, payloads: PayloadStream, link: StreamLink) -> None:
        session = Session(await self._log_in(payloads, link), link)
        payloads.frames.limit = MAX_BID_BYTES
        heartbeat = self._limits.heartbeat_seconds
        terms = self._auctioneer.auction.terms
        link.post(encode(Welcome(terms, None if heartbeat == math.inf else heartbeat)))
        self._auctioneer.tell(session, Joined())
        allowance = _Allowance(self._limits.burst, self._limits.messages_per_second)
        try:
            while True:
                self._silent_beats[link] = 0
                message = decode_from_bidder(await payloads.receive())
                if isinstance(message, Answer) and session.is_answer_due:
                    session.is_answer_due = False
                elif not allowance.spend():
                    raise ProtocolError("flood", "the bidder sends too many messages")
                if isinstance(message, Hello):
                    raise ProtocolError("unexpected", "this connection has logged in already")
                if isinstance(message, Watch):
                    session.quotes.watch(message.bundles)
                if isinstance(message, Answer | Receipt):
                    # One message at a time waits for the actor, however long its solve takes.
                    while session.has_mail:
                        self._silent_beats[link] = 0
                        await trio.sleep(0.005)
                    session.has_mail = True
                    self._auctioneer.tell(session, message)
        finally:
            del self._silent_beats[link]
            self._auctioneer.tell(session, Left())

    async def _log_in(self, payloads: PayloadStream, link: StreamLink) -> int:
        if len(self._strangers) >= len(self._logins) + self._limits.spare_connections:
            oldest = next(iter(self._strangers))
            del self._strangers[oldest]
            oldest.dismiss(Dismissal("busy", "too many connections are waiting to log in"))
        self._strangers[link] = None
        try:
            with trio.fail_after(self._limits.login_seconds):
                hello = decode_from_bidder(await payloads.receive())
        except trio.TooSlowError:
            raise ProtocolError("timeout", "the connection did not log in in time") from None
        finally:
            self._strangers.pop(link, None)
        if not isinstance(hello, Hello):
            raise ProtocolError("unexpected", "the first message must be hello")
        # An unknown name takes the same work and gets the same answer as a wrong token.
        bidder, expected = self._logins.get(hello.name, (-1, "-" * 64))
        if not hmac.compare_digest(hash_token(hello.token), expected):
            raise ProtocolError("login", "the name or the token is wrong")
        return bidder


async def _let_peer_read(transport: trio.abc.Stream) -> None:
    """Closing a socket with unread input resets it, and the peer would lose our last message."""
    if isinstance(transport, trio.abc.HalfCloseableStream):
        with trio.move_on_after(_FAREWELL_SECONDS), contextlib.suppress(*CONNECTION_ERRORS):
            await transport.send_eof()
            while await transport.receive_some():
                pass


class _Allowance:
    """A token bucket."""

    def __init__(self, burst: int, per_second: float) -> None:
        self._burst = burst
        self._per_second = per_second
        self._left = float(burst)
        self._counted_at = trio.current_time()

    def spend(self) -> bool:
        now = trio.current_time()
        self._left = min(self._burst, self._left + (now - self._counted_at) * self._per_second)
        self._counted_at = now
        if self._left < 1:
            return False
        self._left -= 1
        return True

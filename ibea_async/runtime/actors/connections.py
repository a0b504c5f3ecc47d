"""The auctioneer's end of each channel: reading it into the inbox, within limits.

Whatever a peer does here costs it its own connection, and nothing else.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from time import perf_counter
from typing import NoReturn

import trio
from attrs import define, frozen

from ibea_async.market.model.errors import ProtocolError
from ibea_async.market.model.terms import unit_count
from ibea_async.support.concurrency import single_error
from ibea_async.support.logs import LimitedLog, Log, LogLine
from ibea_async.support.rate_limit import RateLimit
from ibea_async.support.text import printable

from ..channels.channel import CONNECTION_ERRORS, Channel
from ..channels.login import Logins
from ..channels.memory import MemoryChannel
from ..channels.tcp import TcpServer
from ..messages.definitions import (
    LOCAL_FEATURES,
    MISSED_HEARTBEATS,
    BidMessage,
    Dismissal,
    FromBidder,
    Hello,
    Ping,
    Receipt,
    Watch,
    Welcome,
    agreed,
)
from ..messages.limits import bid_limit
from ..messages.msgpack_codec import decode_from_bidder, encode
from ..messages.unpacking import SMALL_BYTES
from .auctioneer import Auctioneer
from .inbox import Joined, Judged, Left
from .outbox import Outbox
from .sessions import Session
from .slow_messages import SlowMessages

_PINGS_PER_SECOND = 400
_BYTES_PER_MESSAGE = 512 << 10
"""A longer one counts as several messages."""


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

    @classmethod
    def for_sale_of(cls, bidders: int) -> "Limits":
        """A ping costs nearly as much as a bid, so a crowd's heartbeat is slower."""
        return cls(heartbeat_seconds=min(30.0, max(5.0, bidders / _PINGS_PER_SECOND)))


def connect_in_memory(auctioneer: Auctioneer, bidder: int) -> Channel:
    """A channel for a bidder in this process, who needs no login and no limits."""

    def read(payload: bytes) -> None:
        began, message = perf_counter(), decode_from_bidder(payload, session.features)
        auctioneer.spent.decoding += perf_counter() - began
        if type(message) is BidMessage:
            auctioneer.inbox.put(session, message)
        else:
            _pass_on(auctioneer, session, message)

    channel, terms = MemoryChannel(read), auctioneer.auction.terms
    session = Session(bidder, Outbox(channel.other_end()), agreed(LOCAL_FEATURES, terms))
    session.post(Welcome(terms, None, session.features))
    auctioneer.inbox.put(session, Joined())
    return channel


def _pass_on(auctioneer: Auctioneer, session: Session, message: FromBidder | Judged) -> None:
    if isinstance(message, (BidMessage, Judged, Receipt)):
        auctioneer.inbox.put(session, message)
    elif type(message) is Watch:
        session.quotes.watch(message.bundles)
    elif type(message) is Hello:
        raise ProtocolError("unexpected", "this connection has logged in already")


@define(eq=False)
class _Peer:
    session: Session
    rate_limit: RateLimit
    silent_beats: int = 0
    is_being_read: bool = False
    """Whether its last message is still being decoded or judged, or waits for the one before."""

    def note_life(self) -> None:
        self.silent_beats = 0


class Connections:
    """The bidders who come over the network. Each has a reader task here."""

    def __init__(
        self,
        auctioneer: Auctioneer,
        token_hashes: Mapping[str, str],
        server: TcpServer,
        limits: Limits,
        log: Log = lambda line: None,
    ) -> None:
        seconds, spare = limits.login_seconds, limits.spare_connections
        self.logins = Logins(token_hashes, auctioneer.uptime, seconds, spare, server.room)
        self._auctioneer = auctioneer
        self._numbers = {name: bidder for bidder, name in enumerate(auctioneer.auction.names)}
        self._server = server
        self._limits = limits
        self._complain = LimitedLog(log)
        self._slow: SlowMessages | None = None
        if limits.guards_against_large_bids:
            self._slow = SlowMessages(auctioneer.auction, auctioneer.deadlines)
        self._peers: dict[Session, _Peer] = {}

    async def serve(self) -> None:
        """Accept connections and keep the heartbeat until cancelled, which closes them all."""
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._server.serve, self.handle, self._complain)
            while True:
                await trio.sleep(self._limits.heartbeat_seconds)
                self._ping_all()

    def _ping_all(self) -> None:
        ping = encode(Ping())
        for peer in self._peers.values():
            # While its last message is being read, the bidder's pings wait unread behind it.
            peer.silent_beats += not peer.is_being_read
            if peer.silent_beats > MISSED_HEARTBEATS:
                peer.session.outbox.dismiss("heartbeat", "the bidder does not answer pings")
            else:
                peer.session.outbox.post(ping, is_urgent=True)

    async def handle(self, channel: Channel) -> None:
        """Serve a channel of any kind to its end. This raises only if it fails before its hello."""
        whose, fields = "", dict[str, str]()
        try:
            async with self.logins.logged_in(channel, self._auctioneer.auction.terms) as hello:
                whose, fields = f" of {printable(hello.name)}", {"bidder": hello.name}
                with suppress(*CONNECTION_ERRORS), single_error():
                    await self._read(channel, self._welcome(channel, hello))
        except ProtocolError as error:
            channel.send(encode(Dismissal(error.code, error.reason)))
            text = f"closed a connection{whose}: {error.reason}"
            self._complain(LogLine("dismissed", text, "warning", code=error.code, **fields))

    def _welcome(self, channel: Channel, hello: Hello) -> Session:
        terms, heartbeat = self._auctioneer.auction.terms, self._limits.heartbeat_seconds
        bidder = self._numbers[hello.name]
        in_thread = None if self._slow is None else partial(self._slow.write, bidder)
        outbox = Outbox(channel, self._limits.backlog_bytes, in_thread)
        session = Session(bidder, outbox, agreed(hello.features, terms))
        session.post(Welcome(terms, None if heartbeat == math.inf else heartbeat, session.features))
        return session

    async def _read(self, channel: Channel, session: Session) -> NoReturn:
        auctioneer = self._auctioneer
        inbox, terms = auctioneer.inbox, auctioneer.auction.terms
        limit = bid_limit(unit_count(terms), "seats" in session.features)
        peer = _Peer(session, RateLimit(self._limits.burst, self._limits.messages_per_second))
        self._peers[session] = peer
        inbox.put(session, Joined())
        try:
            async with trio.open_nursery() as nursery:
                nursery.start_soon(session.outbox.run)
                while True:
                    peer.silent_beats, peer.is_being_read = 0, False
                    payload = await channel.receive(limit, peer.note_life)
                    peer.is_being_read = True
                    _pass_on(auctioneer, session, await self._decode_and_pace(peer, payload))
        finally:
            del self._peers[session]
            inbox.put(session, Left())

    async def _decode_and_pace(self, peer: _Peer, payload: bytes) -> FromBidder | Judged:
        """The message, once the auctioneer may be given it. A large bid comes back judged."""
        slow, bidder, features = self._slow, peer.session.bidder, peer.session.features
        if slow is None or len(payload) <= SMALL_BYTES:
            began, message = perf_counter(), decode_from_bidder(payload, features)
            self._auctioneer.spent.decoding += perf_counter() - began
            if slow is None or type(message) is not BidMessage or not slow.is_slow(bidder, message):
                await self._pace(peer, message, len(payload))
                return message
        with self._auctioneer.deadlines.suspended(bidder, "reading"):
            if len(payload) > SMALL_BYTES:
                message = await slow.decode(bidder, payload, features)
            await self._pace(peer, message, len(payload))
            return await slow.judge(bidder, message) if type(message) is BidMessage else message

    async def _pace(self, peer: _Peer, message: FromBidder, size: int) -> None:
        is_free = type(message) is BidMessage and peer.session.note_bid()
        if not (is_free or peer.rate_limit.spend(1 + size // _BYTES_PER_MESSAGE)):
            raise ProtocolError("flood", "the bidder sends too many messages")
        if type(message) is BidMessage or type(message) is Receipt:
            await self._auctioneer.inbox.wait_until_read(peer.session)

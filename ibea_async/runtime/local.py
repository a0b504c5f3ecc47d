"""A whole auction in one nursery, over memory channels or loopback sockets."""

import math
import secrets
from collections import deque
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager

import trio
from attrs import frozen

from ..mechanism.auction import Auction, Observer
from ..model.bids import Bidder, MayBlock, Watches
from ..model.errors import AuctionError
from ..model.result import Result
from ..model.text import quoted
from ..wire.codec import decode_from_auctioneer, decode_from_bidder, encode
from ..wire.framing import HEADER_BYTES, MAX_QUOTE_BYTES
from ..wire.messages import (
    Answer,
    Dismissal,
    Gain,
    Hello,
    Outcome,
    Query,
    Receipt,
    Refusal,
    Watch,
    Welcome,
)
from ..wire.quotes import QuoteReader
from .auctioneer import Auctioneer, Joined, Session, Timing
from .gate import Gate, Limits, hash_token
from .participant import ThinkTime, ask_for_bid, report_holding, report_refusal
from .streams import CONNECTION_ERRORS, PayloadStream, allow_open_files, listen, port_of

TRANSPORTS = ("memory", "tcp")

_MAX_WATCHED_ITEMS = 4096


@frozen
class Participant:
    name: str
    bidder: Bidder
    think: ThinkTime | None = None


async def run_local(
    auction: Auction,
    participants: Sequence[Participant],
    transport: str,
    observers: Sequence[Observer] = (),
) -> Result:
    """Cancelling this stops the auctioneer, its solve and every bidder."""
    auctioneer = Auctioneer(auction, Timing(), observers=observers)
    with single_error():
        async with trio.open_nursery() as nursery:
            if transport == "tcp":
                await _start_over_tcp(nursery, auctioneer, participants)
            else:
                for bidder, participant in enumerate(participants):
                    pipe = _MemoryPipe(auctioneer, bidder)
                    nursery.start_soon(_take_part, participant, pipe.receive, pipe.send)
                # Once all are waiting, the first quotes are answered together like all later ones.
                await trio.lowlevel.checkpoint()
            result = await auctioneer.run()
            await auctioneer.hand_out(result)
            nursery.cancel_scope.cancel()
    return result


@contextmanager
def single_error() -> Iterator[None]:
    """Raise the first error out of a nursery as itself, so that callers need no ``except*``."""
    try:
        yield
    except BaseExceptionGroup as group:
        error: BaseException = group
        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        if isinstance(error, trio.Cancelled):
            raise
        raise error from error.__cause__


async def _take_part(
    participant: Participant,
    receive: Callable[[], Awaitable[bytes]],
    send: Callable[[bytes], Awaitable[None]],
) -> None:
    """The bidder actor."""
    name, bidder, quotes = participant.name, participant.bidder, QuoteReader()
    is_blocking = isinstance(bidder, MayBlock) and bidder.blocking
    watched = tuple(bidder.watch) if isinstance(bidder, Watches) else ()
    if 0 < sum(bundle.bit_count() for bundle in watched) <= _MAX_WATCHED_ITEMS:
        await send(encode(Watch(watched)))
    while True:
        message = decode_from_auctioneer(await receive())
        if isinstance(message, Query):
            number, quote = message.number, quotes.read(message)
        elif isinstance(message, Refusal):
            report_refusal(name, bidder, message.reason)
        elif isinstance(message, Outcome):
            await send(encode(Receipt()))
            return
        elif isinstance(message, Dismissal):
            raise AuctionError(f"bidder {quoted(name)} was cut off: {message.reason}")
        else:
            if isinstance(message, Gain):
                report_holding(bidder, message.holding)
            continue
        if participant.think is not None:
            await trio.sleep(participant.think())
        if is_blocking:
            bid = await trio.to_thread.run_sync(
                ask_for_bid, name, bidder, quote, abandon_on_cancel=True
            )
        else:
            bid = ask_for_bid(name, bidder, quote)
        await send(encode(Answer(number, bid)))


class _MemoryPipe:
    """Both ends of a connection that carries the same frames as a socket, with no login."""

    def __init__(self, auctioneer: Auctioneer, bidder: int) -> None:
        self._auctioneer = auctioneer
        self._session = Session(bidder, self)
        self._frames: deque[bytes] = deque()
        self._doorbell = trio.lowlevel.ParkingLot()
        self.post(encode(Welcome(auctioneer.auction.terms)))
        auctioneer.tell(self._session, Joined())

    def post(self, data: bytes) -> None:
        self._frames.append(data)
        self._doorbell.unpark()

    def dismiss(self, dismissal: Dismissal) -> None:
        self.post(encode(dismissal))

    async def receive(self) -> bytes:
        if not self._frames:
            await self._doorbell.park()
        return self._frames.popleft()[HEADER_BYTES:]

    async def send(self, data: bytes) -> None:
        message = decode_from_bidder(data[HEADER_BYTES:])
        if isinstance(message, Answer | Receipt):
            self._auctioneer.tell(self._session, message)
        elif isinstance(message, Watch):
            self._session.quotes.watch(message.bundles)


async def _start_over_tcp(
    nursery: trio.Nursery, auctioneer: Auctioneer, participants: Sequence[Participant]
) -> None:
    allow_open_files(2 * len(participants) + 512)
    tokens = {participant.name: secrets.token_urlsafe(32) for participant in participants}
    hashes = {name: hash_token(token) for name, token in tokens.items()}
    # Both ends share one process, so a pause in it is no sign of a dead peer.
    gate = Gate(auctioneer, hashes, Limits(login_seconds=math.inf, heartbeat_seconds=math.inf))
    listeners = await listen("127.0.0.1", 0)
    nursery.start_soon(gate.serve, listeners)

    async def connect(participant: Participant) -> None:
        try:
            async with await trio.open_tcp_stream("127.0.0.1", port_of(listeners[0])) as stream:
                await stream.send_all(encode(Hello(participant.name, tokens[participant.name])))
                payloads = PayloadStream(stream, MAX_QUOTE_BYTES)
                await _take_part(participant, payloads.receive, stream.send_all)
        except CONNECTION_ERRORS as error:
            cause = error.__cause__ or error
            raise AuctionError(
                f"bidder {quoted(participant.name)} has no socket: {cause}"
            ) from error

    for participant in participants:
        nursery.start_soon(connect, participant)

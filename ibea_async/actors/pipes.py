"""A bidder's end of its way to the auctioneer."""

import math
from collections import deque
from collections.abc import Awaitable, Callable
from time import perf_counter
from typing import Protocol

import trio

from ..messages.definitions import BidMessage, Dismissal, Receipt, Watch, Welcome
from ..messages.framing import HEADER_BYTES
from ..messages.msgpack_codec import decode_from_bidder, encode
from .auctioneer import Auctioneer
from .participant import ThinkTime
from .sessions import Joined, Session

LOCAL_FEATURES = frozenset({"packed", "reserves"})
"""A bidder that starts and ends with its auction needs no notices and has no past."""


class Channel(Protocol):
    async def receive(self) -> bytes:
        """The payload of the next frame."""

    async def send(self, data: bytes) -> None:
        """Send one whole frame."""


class MemoryPipe:
    """Both ends of a connection that carries the same frames as a socket, with no login."""

    def __init__(self, auctioneer: Auctioneer, bidder: int) -> None:
        self._auctioneer = auctioneer
        self._session = Session(bidder, self, LOCAL_FEATURES)
        self._frames: deque[bytes] = deque()
        self._wakeup = trio.lowlevel.ParkingLot()
        self._session.post(Welcome(auctioneer.auction.terms, None, LOCAL_FEATURES))
        auctioneer.tell(self._session, Joined())

    def post(self, data: bytes) -> None:
        self._frames.append(data)
        self._wakeup.unpark()

    def dismiss(self, dismissal: Dismissal) -> None:
        self.post(encode(dismissal))

    async def receive(self) -> bytes:
        if not self._frames:
            await self._wakeup.park()
        return self._frames.popleft()[HEADER_BYTES:]

    async def send(self, data: bytes) -> None:
        began = perf_counter()
        message = decode_from_bidder(data[HEADER_BYTES:], packed=True)
        self._auctioneer.spent.decoding += perf_counter() - began
        if type(message) is BidMessage or type(message) is Receipt:
            self._auctioneer.tell(self._session, message)
        elif type(message) is Watch:
            self._session.quotes.watch(message.bundles)


class Delayed:
    """Holds each message for a one-way time. None overtakes another, and none waits for another."""

    def __init__(self, channel: Channel, delay: ThinkTime, nursery: trio.Nursery) -> None:
        self._outgoing, self._incoming = _Line(delay), _Line(delay)
        self._sent_all = trio.Event()
        nursery.start_soon(self._take_in, channel.receive)
        nursery.start_soon(self._pass_on, channel.send)

    async def receive(self) -> bytes:
        data = await self._incoming.take()
        if not data:
            raise EOFError("the connection was closed")
        return data

    async def send(self, data: bytes) -> None:
        self._outgoing.put(data)

    async def drain(self) -> None:
        """Wait until all that was sent has gone on."""
        self._outgoing.put(b"")
        await self._sent_all.wait()

    async def _take_in(self, receive: Callable[[], Awaitable[bytes]]) -> None:
        try:
            while True:
                self._incoming.put(await receive())
        except EOFError:
            self._incoming.put(b"")

    async def _pass_on(self, send: Callable[[bytes], Awaitable[None]]) -> None:
        while data := await self._outgoing.take():
            await send(data)
        self._sent_all.set()


class _Line:
    def __init__(self, delay: ThinkTime) -> None:
        self._delay = delay
        self._entrance, self._exit = trio.open_memory_channel[tuple[float, bytes]](math.inf)

    def put(self, data: bytes) -> None:
        self._entrance.send_nowait((trio.current_time() + (self._delay() if data else 0), data))

    async def take(self) -> bytes:
        due, data = await self._exit.receive()
        await trio.sleep_until(due)
        return data

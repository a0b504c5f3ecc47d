"""A slow network, laid over another channel."""

import math
from collections.abc import Callable

import trio

from ..messages.limits import MAX_QUOTE_BYTES
from .channel import Channel, OnProgress


class DelayedChannel:
    """Holds each message for a one-way time. None overtakes another, and none waits for another."""

    unsent = 0

    def __init__(self, channel: Channel, delay: Callable[[], float], nursery: trio.Nursery) -> None:
        self._channel = channel
        self._outgoing, self._incoming = _DelayQueue(delay), _DelayQueue(delay)
        self._is_flushed = trio.Event()
        nursery.start_soon(self._take_in)
        nursery.start_soon(self._pass_on)

    async def receive(self, limit: int, on_progress: OnProgress = None) -> bytes:
        if not (message := await self._incoming.take()):
            raise EOFError("the connection was closed")
        return message

    def send(self, message: bytes) -> None:
        self._outgoing.put(message)

    async def flush(self) -> None:
        self._is_flushed = trio.Event()
        self._outgoing.put(b"")
        await self._is_flushed.wait()
        await self._channel.flush()

    async def _take_in(self) -> None:
        try:
            while True:
                self._incoming.put(await self._channel.receive(MAX_QUOTE_BYTES))
        except EOFError:
            self._incoming.put(b"")

    async def _pass_on(self) -> None:
        while True:
            if message := await self._outgoing.take():
                self._channel.send(message)
            else:
                self._is_flushed.set()


class _DelayQueue:
    """No message is empty, so empty bytes mark a place in the queue, and add no delay."""

    def __init__(self, delay: Callable[[], float]) -> None:
        self._delay = delay
        self._entrance, self._exit = trio.open_memory_channel[tuple[float, bytes]](math.inf)

    def put(self, data: bytes) -> None:
        self._entrance.send_nowait((trio.current_time() + (self._delay() if data else 0), data))

    async def take(self) -> bytes:
        due, data = await self._exit.receive()
        await trio.sleep_until(due)
        return data

"""A channel between two tasks of one process. It carries the same bytes as a socket does."""

from collections import deque
from collections.abc import Callable

import trio

from .channel import OnProgress


class MemoryChannel:
    """An end that hands each message straight to ``deliver``, in the sender's own task.

    With no task in between, the order in which Trio runs tasks cannot change an auction.
    """

    unsent = 0

    def __init__(self, deliver: Callable[[bytes], None]) -> None:
        self.send = deliver
        self._arrived: deque[bytes] = deque()
        self._wakeup = trio.lowlevel.ParkingLot()

    def other_end(self) -> "MemoryChannel":
        """An end whose messages this one receives."""
        return MemoryChannel(self._put)

    def _put(self, message: bytes) -> None:
        self._arrived.append(message)
        self._wakeup.unpark()

    async def receive(self, limit: int, on_progress: OnProgress = None) -> bytes:
        if not self._arrived:
            await self._wakeup.park()
        return self._arrived.popleft()

    async def flush(self) -> None:
        pass

"""A clock that does not count the time in which this process was stalled."""

import math

import trio

TICK_SECONDS = 0.05
_MOST_PER_TICK = 0.1
"""Of the seconds from one tick to the next, any more than these were a stall."""


class Uptime:
    """Trio's time, less the stalls in which no socket could be read.

    A process that is stopped, swapped out or starved cannot tell at the time. So while `tick` runs,
    this time goes only a little way past the last tick.
    """

    def __init__(self) -> None:
        self._lost = 0.0
        self._counts_until = math.inf

    def now(self) -> float:
        now = trio.current_time()
        return (now if now < self._counts_until else self._counts_until) - self._lost

    def when(self, uptime: float) -> float:
        """Trio's time when `now` reaches this, if there is no further stall."""
        # A little later, or rounding could leave `now` short, and a mock clock would never move.
        return uptime + self._lost + 1e-6

    async def sleep(self, seconds: float) -> None:
        ends = self.now() + seconds
        while self.now() < ends:
            await trio.sleep_until(self.when(ends))

    async def tick(self) -> None:
        """Watch for stalls until cancelled."""
        while True:
            now = trio.current_time()
            self._lost += max(0.0, now - self._counts_until)
            self._counts_until = now + _MOST_PER_TICK
            await trio.sleep(TICK_SECONDS)

"""Limiting a rate."""

import trio


class RateLimit:
    """A token bucket."""

    def __init__(self, burst: int, per_second: float) -> None:
        self._burst = burst
        self._per_second = per_second
        self._left = float(burst)
        self._counted_at: float | None = None

    def spend(self, count: int = 1) -> bool:
        now = trio.current_time()
        if self._counted_at is not None:
            self._left = min(self._burst, self._left + (now - self._counted_at) * self._per_second)
        self._counted_at = now
        if self._left < count:
            return False
        self._left -= count
        return True

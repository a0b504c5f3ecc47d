"""The generator that the specification of ``java.util.Random`` defines, which SATS draws from."""

_MULTIPLIER = 0x5DEECE66D
_STATE = (1 << 48) - 1


class JavaRandom:
    def __init__(self, seed: int) -> None:
        self._state = (seed ^ _MULTIPLIER) & _STATE

    def uniform(self, low: float, high: float) -> float:
        return low + (high - low) * (((self._bits(26) << 27) + self._bits(27)) / (1 << 53))

    def below(self, limit: int) -> int:
        if limit.bit_count() == 1:
            return limit * self._bits(31) >> 31
        while (draw := self._bits(31)) - draw % limit + limit - 1 >= 1 << 31:
            pass
        return draw % limit

    def child(self) -> "JavaRandom":
        return JavaRandom((self._signed() << 32) + self._signed())

    def _signed(self) -> int:
        draw = self._bits(32)
        return draw - (draw >> 31 << 32)

    def _bits(self, count: int) -> int:
        self._state = (self._state * _MULTIPLIER + 11) & _STATE
        return self._state >> 48 - count

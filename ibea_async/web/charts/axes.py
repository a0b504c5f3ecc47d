"""The charts' axes. A chart is `COLUMNS` units wide on any screen, and its height is in pixels."""

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .history import History

COLUMNS = 500

Numbers = NDArray[Any]

_LEAST_SHARE_OF_PHASE_TWO = 0.25
_COLUMNS_IN_A_DIGIT = 17
"""On a phone."""
_MARGIN = 20


class Tick(NamedTuple):
    place: float
    label: str


def round_numbers(top: float, most: int) -> list[float]:
    """From 0 to ``top``, in at most so many steps of 1, 2 or 5 times a power of ten."""
    if top <= 0:
        return [0.0]
    power = 10.0 ** math.floor(math.log10(top / most))
    step = next(power * factor for factor in (1, 2, 5, 10) if top / (power * factor) <= most)
    return [count * step for count in range(int(top / step) + 1)]


def _label(number: float, digits: int = 10) -> str:
    return f"{Decimal(f'{number:.{digits}g}'):,f}"


class AmountAxis:
    """Upright, from 0 to ``top``, with room above for a label."""

    def __init__(self, top: float, height: int) -> None:
        self._top, self.height = top or 1.0, height
        self.ticks = [Tick(self.place(n), _label(n)) for n in round_numbers(top, 5)]

    def places(self, amounts: Numbers) -> Numbers:
        return np.asarray(self.height - (self.height - _MARGIN) * amounts / self._top).round(1)

    def place(self, amount: float) -> float:
        return float(self.places(np.array(amount)))


class TimeAxis:
    """In seconds up to ``now``, or in steps where no time passed.

    Phase II is often a sliver of the whole, and is then drawn on a larger scale. Each chart looks
    at the auction once for each column, so drawing a long history takes no longer than a short one.
    """

    def __init__(self, history: History, now: float = 0.0) -> None:
        moments = np.array(history.times or [0.0])
        self.has_seconds = max(now, moments[-1]) > 0
        self.unit = "simulated seconds" if history.is_simulated else "seconds"
        if not self.has_seconds:
            moments, self.unit = np.arange(len(moments), dtype=float), "steps"
        end = max(now, moments[-1]) or 1.0
        # The two scales meet at the column ``joint``, where Phase I ends.
        phase_one_end = end if history.phase_two is None else float(moments[history.phase_two])
        joint = COLUMNS * (phase_one_end / end)  # Exactly the last column, if the two are equal.
        if phase_one_end < end:
            joint = min(joint, COLUMNS * (1 - _LEAST_SHARE_OF_PHASE_TWO))
        self.phase_two = round(joint) if phase_one_end < end else None
        """The column at which it begins, if it took any time."""
        self.stretch = (
            (COLUMNS - joint) * phase_one_end / ((end - phase_one_end) * joint)
            if 0 < phase_one_end < end
            else 1.0
        )
        self.moments = np.interp(
            np.arange(COLUMNS + 1), [0, joint, COLUMNS], [0, phase_one_end, end]
        )
        self.moments[-1] = end
        self._steps = np.searchsorted(moments, self.moments, "right") - 1
        self.ticks = _time_ticks(phase_one_end, joint, end)

    def count(self, steps: Sequence[int]) -> Numbers:
        """For each column, how many of these steps, which are in order, have been taken."""
        return np.asarray(np.searchsorted(np.array(steps, dtype=np.int64), self._steps, "right"))

    def follow(self, steps: Sequence[int], amounts: Sequence[float]) -> Numbers:
        """For each column, the amount that then held, or NaN before the first."""
        return np.asarray(np.concatenate(([math.nan], amounts))[self.count(steps)])

    def column_of(self, step: int) -> int:
        return min(COLUMNS, int(np.searchsorted(self._steps, step)))


def _reach(tick: Tick) -> float:
    """How far its label goes towards the next. The last one's is all on its left."""
    return _COLUMNS_IN_A_DIGIT * (len(tick.label) / (1 if tick.place == COLUMNS else 2) + 0.3)


def _time_ticks(phase_one_end: float, joint: float, end: float) -> list[Tick]:
    digits = next((d for d in range(3, 10) if _label(phase_one_end, d) != _label(end, d)), 3)
    wanted = [Tick(COLUMNS, _label(end, digits)), Tick(joint, _label(phase_one_end, digits))]
    wanted += [
        Tick(joint * n / (phase_one_end or 1), _label(n)) for n in round_numbers(phase_one_end, 4)
    ]
    ticks: list[Tick] = []
    for tick in wanted:
        if all(abs(tick.place - other.place) >= _reach(tick) + _reach(other) for other in ticks):
            ticks.append(Tick(round(tick.place, 1), tick.label))
    return sorted(ticks)

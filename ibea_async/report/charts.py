"""The geometry of the report's charts. No user's text comes through here."""

import math
from collections.abc import Iterable

from attrs import frozen

from .history import History, Moment

LEFT, RIGHT, TOP, BOTTOM = 150, 940, 24, 254


_LEAST_SHARE_OF_PHASE_TWO = 0.25


@frozen
class Scale:
    """Maps ``bottom`` to ``top`` onto the pixels from ``start`` to ``end``."""

    top: float
    start: float
    end: float
    bottom: float = 0.0

    def __call__(self, value: float) -> float:
        share = (value - self.bottom) / (self.top - self.bottom or 1)
        return round(self.start + (self.end - self.start) * share, 1)

    def ticks(self, most: int = 7) -> list[tuple[float, str]]:
        span = self.top - self.bottom or 1
        power = 10.0 ** math.floor(math.log10(span / most))
        step = next(power * factor for factor in (1, 2, 5, 10) if span / (power * factor) <= most)
        counts = range(math.ceil(self.bottom / step), int((self.bottom + span) / step) + 1)
        return [(self(k * step), f"{k * step:,.10g}") for k in counts]


class Clock:
    """The shared horizontal axis: seconds, or steps where no time passed.

    Phase II is often a sliver of the whole, and is then drawn on a larger scale.
    """

    def __init__(self, history: History) -> None:
        self._part = 0 if history.end[0] > 0 else 1
        seconds = "simulated seconds" if history.is_simulated else "seconds"
        self.label = (seconds, "steps")[self._part]
        end = history.end[self._part]
        turn = (history.phase_two or history.end)[self._part]
        self.has_phase_two = turn < end
        self.stretch = 1.0
        self._first = self._second = Scale(end, LEFT, RIGHT)
        if 0 < end - turn < _LEAST_SHARE_OF_PHASE_TWO * end:
            joint = RIGHT - _LEAST_SHARE_OF_PHASE_TWO * (RIGHT - LEFT)
            self._first, self._second = Scale(turn, LEFT, joint), Scale(end, joint, RIGHT, turn)
            self.stretch = (RIGHT - joint) / (end - turn) / ((joint - LEFT) / turn)
        self.phase_two = self._first(turn)

    def __call__(self, moment: Moment) -> float:
        value = moment[self._part]
        return self._first(value) if value <= self._first.top else self._second(value)

    def ticks(self) -> list[tuple[float, str]]:
        if self._first is self._second:
            return self._first.ticks()
        later = [tick for tick in self._second.ticks(3) if tick[0] > self.phase_two + 24]
        later = later[1 - len(later) % 2 :: 2]  # Their labels are long, and would touch on a phone.
        return [tick for tick in self._first.ticks(6) if tick[0] < self.phase_two - 24] + later


def colour(number: int) -> str:
    """Hues a golden angle apart, in three shades, so that no two winners have the same."""
    return f"hsl({(205 + 137.508 * number) % 360:.1f} 75% {(38, 48, 28)[number // 3 % 3]}%)"


def staircase(points: Iterable[tuple[float, float]], until: float | None = None) -> str:
    """An SVG path that holds each level until the next, with one level at most to a pixel."""
    levels = list({round(x): y for x, y in points}.items())
    if not levels:
        return ""
    path = f"M{levels[0][0]} {levels[0][1]}" + "".join(f"H{x}V{y}" for x, y in levels[1:])
    return path if until is None else f"{path}H{until}"


def dashes(spans: Iterable[tuple[float, float]]) -> str:
    """An SVG path of level strokes, joining spans that the eye could not tell apart."""
    merged: list[list[float]] = []
    for start, end in spans:
        if merged and start - merged[-1][1] < 0.4:
            merged[-1][1] = max(end, merged[-1][1])
        else:
            merged.append([start, round(max(end, start + 0.4), 1)])
    return "".join(f"M{start} 0H{end}" for start, end in merged)

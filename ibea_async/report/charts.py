"""The geometry of the report's charts. No user's text comes through here."""

import math
from collections.abc import Iterable

from attrs import frozen

from .history import History, Moment

LEFT, RIGHT, TOP, BOTTOM = 150, 940, 24, 254


@frozen
class Scale:
    """Maps 0 to ``top`` onto the pixels from ``start`` to ``end``."""

    top: float
    start: float
    end: float

    def __call__(self, value: float) -> float:
        return round(self.start + (self.end - self.start) * value / (self.top or 1), 1)

    def ticks(self) -> list[tuple[float, str]]:
        top = self.top or 1
        power = 10.0 ** math.floor(math.log10(top / 6))
        step = next(power * factor for factor in (1, 2, 5, 10) if top / (power * factor) <= 7)
        return [(self(k * step), f"{k * step:,.10g}") for k in range(int(top / step) + 1)]


class Clock:
    """The shared horizontal axis: seconds, or steps where no time passed."""

    def __init__(self, history: History) -> None:
        self._part = 0 if history.end[0] > 0 else 1
        self.label = ("seconds", "steps")[self._part]
        self.scale = Scale(history.end[self._part], LEFT, RIGHT)

    def __call__(self, moment: Moment) -> float:
        return self.scale(moment[self._part])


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

"""SVG paths, colours and the placing of labels. No user's text comes through here."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from .axes import COLUMNS, Numbers

DISTINCT_COLOURS = (
    *("#1f5fbf", "#c2410c", "#15803d", "#8e24c4", "#0f8b8d", "#6b3f1d"),
    *("#d6247e", "#1e1b4b", "#7a7300", "#64748b", "#404040", "#0b3d2e"),
)
"""Each is dark enough to carry white text."""


def colour(number: int) -> str:
    """Past the distinct ones, hues a golden angle apart."""
    if number < len(DISTINCT_COLOURS):
        return DISTINCT_COLOURS[number]
    return f"oklch({(56, 42)[number % 2]}% 0.09 {137.508 * number % 360:.0f})"


def runs(levels: Numbers) -> Iterator[tuple[int, int]]:
    """The first column of each stretch at one level, and the column at which it ends."""
    changes = np.flatnonzero(levels[1:] != levels[:-1]) + 1
    for start, end in pairwise([0, *changes.tolist(), len(levels)]):
        yield start, min(end, COLUMNS)


def staircase(heights: Numbers, until: int = COLUMNS) -> str:
    """A line that holds each column's height until the next. It begins after any NaN."""
    first = int(np.isnan(heights).sum())
    if first > until:
        return ""
    changes = np.flatnonzero(heights[first + 1 : until + 1] != heights[first:until]) + first + 1
    stairs = map("H{}V{:g}".format, changes.tolist(), heights[changes].tolist())
    return f"M{first} {heights[first]:g}{''.join(stairs)}H{until}"


def strokes(is_drawn: Numbers, height: float) -> str:
    """Level strokes over the columns that are true."""
    return "".join(f"M{a} {height:g}H{b}" for a, b in runs(is_drawn) if is_drawn[a])


def spread(wanted: Sequence[float], pitch: float, height: float) -> list[float]:
    """The heights of labels, near those wanted and in their order, but ``pitch`` apart."""
    order = sorted(range(len(wanted)), key=wanted.__getitem__)
    placed, limit = list(wanted), pitch / 2
    for label in order:
        placed[label] = max(placed[label], limit)
        limit = placed[label] + pitch
    limit = height - pitch / 2
    for label in reversed(order):
        placed[label] = min(placed[label], limit)
        limit = placed[label] - pitch
    return placed

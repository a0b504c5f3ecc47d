"""Efficiency as an auction goes on, from stopping it early and allocating on the bids so far."""

from collections.abc import Sequence
from fractions import Fraction
from statistics import fmean
from typing import NamedTuple

Curve = list[dict[str, float]]
"""Points with ``quotes_per_bidder``, ``bundles_revealed`` and ``efficiency``, up to the close."""


class Stop(NamedTuple):
    quotes_per_bidder: float
    bundles_revealed: int
    welfare: Fraction


def next_stop(quotes: int) -> int:
    """After each of the first 20 quotes a bidder, and then a tenth further each time."""
    return max(quotes + 1, quotes * 11 // 10)


def curve_of(stops: Sequence[Stop], best_welfare: Fraction) -> Curve:
    """The last of the ``stops`` is the close."""
    early = [stop for stop in stops if stop.quotes_per_bidder < stops[-1].quotes_per_bidder]
    return [
        {
            "quotes_per_bidder": stop.quotes_per_bidder,
            "bundles_revealed": stop.bundles_revealed,
            "efficiency": float(stop.welfare / best_welfare) if best_welfare else 1.0,
        }
        for stop in (*early, stops[-1])
    ]


def mean_curve(curves: Sequence[Curve]) -> Curve:
    """An auction that has closed stays at its last point."""
    last = max(curve[-1]["quotes_per_bidder"] for curve in curves)
    means: Curve = []
    quotes = 0
    while quotes < last:
        quotes = next_stop(quotes)
        points = [_point_at(curve, quotes) for curve in curves]
        means.append(
            {"quotes_per_bidder": min(quotes, last)}
            | {key: fmean(p[key] for p in points) for key in ("bundles_revealed", "efficiency")}
        )
    return means


def _point_at(curve: Curve, quotes: int) -> dict[str, float]:
    return next((p for p in reversed(curve) if p["quotes_per_bidder"] <= quotes), curve[0])

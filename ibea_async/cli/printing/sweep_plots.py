"""A sweep's summary as pictures, with a strip of panels for each setting."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from ibea_async.lab.sweeping.jobs import Row
from ibea_async.support.text import printable

from .sweeps import COLUMNS, by_setting, figure_of, label_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

_BARS = {
    "gain": "Gain over {baseline}",
    "charged_gain": "Gain, solver time charged",
    "efficiency": "Efficiency",
    "revenue": "Revenue",
    "spend": "Spend",
    "quotes_per_bidder": "Quotes a bidder",
    "winners_revealed": "Share that winners reveal",
    "deviation_gain": "Gain from deviating",
}
_CURVES = {"quotes_per_bidder": "Quotes a bidder", "bundles_revealed": "Bundles revealed"}
_MOST_SPREAD_ON_A_PLAIN_AXIS = 100


@contextmanager
def _strips(
    summary: Sequence[Row], path: Path, width: float, height: float
) -> Iterator[list[tuple["SubFigure", list[Row]]]]:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    groups = by_setting(summary)
    with rc_context(
        {"axes.spines.top": False, "axes.spines.right": False, "text.parse_math": False}
    ):
        figure = Figure(figsize=(width, height * len(groups)), layout="constrained")
        strips = figure.subfigures(len(groups), 1, squeeze=False)[:, 0]
        for strip, setting in zip(strips, groups, strict=True):
            strip.suptitle(setting, fontweight="bold", fontsize=11)
        yield list(zip(strips, groups.values(), strict=True))
        figure.savefig(path, dpi=90)


def _name(line: Row) -> str:
    return f"{label_of(line)}, exact" if line["exact"] else label_of(line)


def draw_bars(summary: Sequence[Row], path: Path) -> None:
    keys = [key for key in _BARS if any(line[key] is not None for line in summary)] or ["gain"]
    keys = ["deviation_gain"] if any(line["deviation"] for line in summary) else keys
    most_lines = max(map(len, by_setting(summary).values()))
    with _strips(summary, path, max(8, 2 + 2.3 * len(keys)), 1.3 + 0.22 * most_lines) as strips:
        for strip, lines in strips:
            panels = strip.subplots(1, len(keys), sharey=True, squeeze=False)[0]
            for axes, key in zip(panels, keys, strict=True):
                _draw_bars_of(key, lines, axes)
            panels[0].set_yticks(range(len(lines)), list(map(_name, lines)))
            panels[0].invert_yaxis()


def _draw_bars_of(key: str, lines: Sequence[Row], axes: "Axes") -> None:
    places, values = range(len(lines)), [float(line[key] or 0) for line in lines]
    low, high = (
        [abs((line.get(f"{key}_{end}") or x) - x) for line, x in zip(lines, values, strict=True)]
        for end in ("low", "high")
    )
    errors = [low, high] if any(high) else None
    bars = axes.barh(places, values, xerr=errors, color=[f"C{k}" for k in places])
    axes.bar_label(bars, [figure_of(line, key) for line in lines], padding=3)
    axes.set_title(_BARS[key].format(baseline=printable(lines[0]["baseline"])), fontsize=10)
    axes.margins(x=0.4)
    if COLUMNS[key].style.endswith("%"):
        axes.xaxis.set_major_formatter(_as_percent)


def _as_percent(share: float, place: float) -> str:
    return f"{round(share * 100, 6) + 0:g}%"


def draw_curves(summary: Sequence[Row], path: Path) -> None:
    with _strips(summary, path, 12, 3.8) as strips:
        for strip, lines in strips:
            panels = strip.subplots(1, len(_CURVES), sharey=True)
            for axes, key in zip(panels, _CURVES, strict=True):
                _draw_curves_against(key, lines, axes)
            panels[0].set_ylabel("Efficiency")
            panels[0].yaxis.set_major_formatter(_as_percent)
            names = list(map(_name, lines))
            panels[-1].legend(axes.lines, names, loc="center left", bbox_to_anchor=(1, 0.5))


def _draw_curves_against(key: str, lines: Sequence[Row], axes: "Axes") -> None:
    """A dot marks the last close. Sealed bids have no curve, and get a ring that hides no dot."""
    for k, line in enumerate(lines):
        known = [p for p in line.get("curve") or [line] if p[key] and p["efficiency"] is not None]
        xs, ys = [p[key] for p in known], [p["efficiency"] for p in known]
        if line.get("curve"):
            axes.plot(xs, ys, f"C{k % 10}-o", markevery=[-1] * bool(known))
        else:
            axes.plot(xs, ys, f"C{k % 10}o", fillstyle="none", markersize=12)
    if axes.dataLim.xmax > _MOST_SPREAD_ON_A_PLAIN_AXIS * max(1, axes.dataLim.xmin):
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set_xlabel(_CURVES[key])
    axes.grid(alpha=0.3)

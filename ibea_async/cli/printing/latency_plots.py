"""Latency figures as the picture that their sweep calls for."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ibea_async.lab.timing.labels import descriptions, in_common, varying
from ibea_async.lab.timing.measuring import Measured
from ibea_async.market.model.errors import AuctionError
from ibea_async.support.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Run = dict[str, Any]

_WAIT = "Wait for own quote, ms"
_POINTS_IN_A_TAIL = 400
_INCHES_FOR_A_ROW = 0.3
_SHADES = ("#8dd3c7", "#ffed6f", "#bebada", "#fb8072", "#80b1d3", "#fdb462", "#bbbbbb")


def plot(measured: Sequence[Measured], path: Path) -> None:
    """Against throughput if think times vary, else against bidders if they do, else the tails."""
    import matplotlib
    from matplotlib.figure import Figure

    runs = [run.figures for run in measured]
    if not any(run.waits for run in measured):
        raise AuctionError(f"{path}: there are no waits to draw: give a longer --duration")
    with matplotlib.rc_context({"text.parse_math": False}):  # Users' names are only text.
        figure = Figure(figsize=(11, 5.5), layout="constrained")
        if "think" in varying(runs):
            _against_load(figure.subplots(), runs)
        elif "bidders" in varying(runs):
            waits, rates = figure.subplots(1, 2)
            _against_bidders(waits, rates, runs)
        else:
            # One above the other, so that long labels have the whole width.
            figure.set_figheight(6.5 + _INCHES_FOR_A_ROW * len(runs))
            shares = (5, 0.5 + _INCHES_FOR_A_ROW * len(runs))
            tails, costs = figure.subplots(2, 1, height_ratios=shares)
            _tails(tails, measured)
            _costs(costs, runs)
        for axes in figure.axes:
            _tidy(axes)
        figure.suptitle(in_common(runs))
        figure.savefig(path, dpi=90)


def _series(runs: Sequence[_Run], swept: str) -> dict[str, list[_Run]]:
    series: dict[str, list[_Run]] = {}
    for label, run in zip(descriptions(runs, without=[swept]), runs, strict=True):
        series.setdefault(label, []).append(run)
    return series


def _with_share(label: str, runs: Sequence[_Run]) -> str:
    share = sum(run["wait_ms"]["count"] for run in runs) / (sum(run["bids"] for run in runs) or 1)
    return f"{label} ({share:.0%} of bids)"


def _waits(axes: "Axes", label: str, runs: Sequence[_Run], x: str, colour: str) -> None:
    places = [run[x] for run in runs]
    medians, tails = ([run["wait_ms"][key] or math.nan for run in runs] for key in ("p50", "p99"))
    axes.plot(places, medians, "o-", color=colour, label=f"p50, {_with_share(label, runs)}")
    axes.plot(places, tails, "x:", color=colour, label=f"p99, {label}")
    axes.set(yscale="log", ylabel=_WAIT)


def _against_load(axes: "Axes", runs: Sequence[_Run]) -> None:
    kinds = {(run["think"] or "").partition(":")[0] for run in runs}
    kind = printable(kinds.pop()) if len(kinds) == 1 else ""
    for number, (label, series) in enumerate(_series(runs, "think").items()):
        _waits(axes, label, series, "bids_per_second", colour := f"C{number}")
        for run in filter(lambda run: run["wait_ms"]["p50"], series):
            axes.annotate(
                printable(run["think"] or "none").removeprefix(f"{kind}:"),
                (run["bids_per_second"], run["wait_ms"]["p50"]),
                xytext=(5, 6 if number % 2 == 0 else -12),
                textcoords="offset points",
                color=colour,
                fontsize=8,
            )
    marks = f"each point is marked with its {kind} think time".replace("  ", " ")
    axes.set(xlabel=f"Bids a second ({marks})", xmargin=0.1)
    axes.set_xlim(left=0)
    axes.legend(frameon=False)


def _against_bidders(waits: "Axes", rates: "Axes", runs: Sequence[_Run]) -> None:
    for number, (label, series) in enumerate(_series(runs, "bidders").items()):
        series.sort(key=lambda run: run["bidders"])
        _waits(waits, label, series, "bidders", f"C{number}")
        counts, speeds = ([run[key] for run in series] for key in ("bidders", "bids_per_second"))
        rates.plot(counts, speeds, "o-", color=f"C{number}")
    waits.set(xscale="log", xlabel="Bidders")
    rates.set(xscale="log", xlabel="Bidders", ylabel="Bids a second")
    rates.set_ylim(bottom=0)
    waits.legend(frameon=False)


def _tails(axes: "Axes", measured: Sequence[Measured]) -> None:
    labels = descriptions([run.figures for run in measured])
    for label, (run, waits) in zip(labels, measured, strict=True):
        longest, steps = sorted(waits, reverse=True), _POINTS_IN_A_TAIL
        ranks = (
            sorted({round(len(waits) ** (k / steps)) for k in range(steps + 1)}) if waits else []
        )
        shares = [rank / len(waits) for rank in ranks]
        axes.plot([longest[rank - 1] for rank in ranks], shares, label=_with_share(label, [run]))
    axes.set(
        xscale="log",
        yscale="log",
        xlabel=_WAIT,
        ylabel="Share of waits that are at least this long",
    )
    axes.legend(frameon=False, loc="lower left", fontsize=8)


def _costs(axes: "Axes", runs: Sequence[_Run]) -> None:
    left = [0.0] * len(runs)
    for number, part in enumerate(runs[0]["us_per_bid"]):
        widths = [run["us_per_bid"][part] or 0 for run in runs]
        name = "other: sockets, TLS, scheduling" if part == "other" else part
        colour = _SHADES[number % len(_SHADES)]
        axes.barh(range(len(runs)), widths, left=left, label=name, color=colour)
        left = [start + width for start, width in zip(left, widths, strict=True)]
    axes.set_yticks(range(len(runs)), descriptions(runs))
    axes.set(xlabel="The auctioneer's µs for each bid", xlim=(0, 1.05 * max(left) or 1))
    axes.invert_yaxis()
    axes.legend(frameon=False, ncols=4, loc="lower right", bbox_to_anchor=(1, 1), fontsize=8)


def _tidy(axes: "Axes") -> None:
    """Plain numbers on a log axis, at 1, 2 and 5 unless it is long."""
    from matplotlib.ticker import LogLocator, NullFormatter

    axes.spines[["top", "right"]].set_visible(False)
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            low, high = sorted(axis.get_view_interval())
            marks = (1,) if high > 1000 * low else (1, 2, 5) if high > 8 * low else range(1, 10)
            axis.set_major_locator(LogLocator(subs=tuple(marks)))
            axis.set_major_formatter("{x:,g}")
            axis.set_minor_formatter(NullFormatter())

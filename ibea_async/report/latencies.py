"""Latency figures as tables or a plot."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..support.text import printable
from .text_tables import print_table

_Run = dict[str, Any]

_PERCENTILES = ("p50", "p90", "p99", "max")


def _label(run: _Run) -> str:
    delay = "" if run["delay"] is None else f", delay {run['delay']}"
    return printable(f"{run['rule']}, {run['transport']}, {run['bidders']:,} bidders{delay}")


def _milliseconds(figures: _Run) -> list[str]:
    cells = ["-" if figures[key] is None else f"{figures[key]:,.2f}" for key in _PERCENTILES]
    return [*cells, f"{figures['count']:,}"]


def print_latencies(runs: Sequence[_Run]) -> None:
    rows = [
        [_label(run), *_milliseconds(run["bid_to_quote_ms"]), f"{run['echo_ms']['p50']:.2f}"]
        for run in runs
    ]
    print_table(["Bid to quote, ms", *_PERCENTILES, "Samples", "Echo p50"], rows, text_columns=1)
    print()
    rows = [[_label(run), *_milliseconds(run["wait_ms"])] for run in runs]
    print_table(["Wait for own quote, ms", *_PERCENTILES, "Samples"], rows, text_columns=1)
    print()
    rows = [
        [_label(run), f"{run['bids_per_second']:,.0f}", f"{run['seconds_to_close']:,.3f}"]
        for run in runs
    ]
    print_table(["Throughput", "Bids a second", "Seconds to close"], rows, text_columns=1)
    print()
    rows = [[_label(run), *(f"{us:,.0f}" for us in run["us_per_bid"].values())] for run in runs]
    print_table(["Auctioneer, µs a bid", *runs[0]["us_per_bid"]], rows, text_columns=1)


def plot(runs: Sequence[_Run], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 1.5 + 0.36 * len(runs)), layout="constrained")
    times, rates, parts = figure.subplots(1, 3, sharey=True)
    places = range(len(runs))
    marks = [("echo p50", "echo_ms", "p50", "|", "0.4")]
    marks += [
        (p, "bid_to_quote_ms", p, m, "C0") for p, m in (("p50", "o"), ("p90", "."), ("p99", "x"))
    ]
    for name, measure, key, marker, colour in marks:
        values = [run[measure][key] or float("nan") for run in runs]
        times.plot(values, places, marker, color=colour, label=name)
    times.set(xscale="log", title="Bid to quote, ms")
    times.set_yticks(places, list(map(_label, runs)), parse_math=False)
    times.invert_yaxis()
    bars = rates.barh(places, [run["bids_per_second"] for run in runs])
    rates.bar_label(bars, fmt="{:,.0f}", padding=3)
    rates.set(title="Bids a second", xmargin=0.2)
    left = [0.0] * len(runs)
    for part in runs[0]["us_per_bid"]:
        widths = [run["us_per_bid"][part] for run in runs]
        parts.barh(places, widths, left=left, label=part)
        left = [start + width for start, width in zip(left, widths, strict=True)]
    parts.set(title="The auctioneer's µs for each bid", xlim=(0, 1.05 * max(left) or 1))
    for axes in (times, rates, parts):
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=10, frameon=False)
    figure.savefig(path, dpi=90)

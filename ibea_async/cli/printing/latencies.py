"""Latency figures as tables."""

from collections.abc import Callable, Sequence
from typing import Any

from ibea_async.lab.timing.labels import descriptions, in_common

from .text_tables import print_table

_Run = dict[str, Any]

_TAIL = ("p90", "p99", "p99.9", "max")


def print_latencies(runs: Sequence[_Run]) -> None:
    def table(headings: Sequence[str], cells: Callable[[_Run], list[str]]) -> None:
        rows = [[label, *cells(run)] for label, run in zip(descriptions(runs), runs, strict=True)]
        print_table(headings, rows, text_columns=1)
        print()

    columns = ["p50", *_TAIL, "Samples", "Of bids"]
    table(["Wait for own quote, ms", *columns], lambda run: _times(run["wait_ms"]))
    table(["Bid to quote, ms", *columns], lambda run: _times(run["bid_to_quote_ms"]))
    headings = ["Bids a second", "Seconds to close", "Auctions", "Echo, ms", "Late, ms"]
    table(["Throughput", *headings], _throughput)
    table(
        ["Auctioneer, µs a bid", *runs[0]["us_per_bid"]],
        lambda run: [_number(us, 0) for us in run["us_per_bid"].values()],
    )
    if shared := in_common(runs):
        print(f"In every row: {shared}.")
    print("± is a 95% interval over the repeated auctions, and - means too few samples.")
    if not all(run["closed"] for run in runs):
        print("An auction that was cut short has no time to close: give a longer --duration.")


def _times(figures: _Run) -> list[str]:
    tail = [_number(figures[key], 2) for key in _TAIL]
    return [_estimate(figures, "p50", 2), *tail, f"{figures['count']:,}", f"{figures['share']:.0%}"]


def _throughput(run: _Run) -> list[str]:
    return [
        _estimate(run, "bids_per_second", 0),
        _estimate(run, "seconds_to_close", 3) if run["closed"] else "cut short",
        f"{run['auctions']:,}",
        _number(run["echo_ms"]["p50"], 2),
        _number(run["late_ms"]["p50"], 2),
    ]


def _number(figure: float | None, places: int) -> str:
    return "-" if figure is None else f"{figure:,.{places}f}"


def _estimate(figures: _Run, key: str, places: int) -> str:
    centre, high = figures[key], figures[f"{key}_high"]
    return _number(centre, places) + ("" if high is None else f" ±{_number(high - centre, places)}")

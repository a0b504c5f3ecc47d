"""The latencies of docs/reference/performance.md, from `ibea latency`.

python bench/latency.py [FOLDER]   also draws latency.png in FOLDER
"""

import sys
from pathlib import Path
from statistics import median

from common import heading, ibea, row

THINK_SECONDS = (0.3, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001, 0.0001)


def transports():
    heading(
        *("Bidders", "Transport", "Journal", "Wait p50, ms", "Wait p99, ms"),
        *("Bid to quote p50, ms", "Bids a second"),
    )
    grid = ("--transport", "tcp", "--transport", "tls", "--bidders", 2, "--bidders", 1000)
    plain, journalled = (ibea("latency", *grid, *more)["runs"] for more in ((), ("--journal",)))
    for run in sorted(plain + journalled, key=lambda run: run["bidders"]):
        times = (run["wait_ms"]["p50"], run["wait_ms"]["p99"], run["bid_to_quote_ms"]["p50"])
        row(
            f"{run['bidders']:,}",
            run["transport"],
            "yes" if run["journal"] else "no",
            *(f"{time:.{2 if time < 10 else 0}f}" for time in times),
            f"{run['bids_per_second']:,.0f}",
        )


def over_the_echo():
    heading("Two bidders: the median as a multiple of a bare echo's", "Bid to quote", "Wait")
    for transport in ("tcp", "tls"):
        runs = [ibea("latency", "--transport", transport)["runs"][0] for _ in range(9)]
        ratios = (
            [run[key]["p50"] / run["echo_ms"]["p50"] for run in runs]
            for key in ("bid_to_quote_ms", "wait_ms")
        )
        row(transport, *(f"{median(r):.2f} ({min(r):.2f}–{max(r):.2f})" for r in ratios))


def load(folder):
    heading("Rule", "Think", "Bids a second", "Wait p50, ms")
    options = ["--bidders", 200, "--rule", "sync", "--rule", "certain", "--duration", 5]
    options += [f"--think=exponential:{seconds}" for seconds in THINK_SECONDS]
    for run in ibea("latency", *options, "--plot", folder / "latency.png")["runs"]:
        row(run["rule"], run["think"], run["bids_per_second"], run["wait_ms"]["p50"])


if __name__ == "__main__":
    transports()
    over_the_echo()
    if sys.argv[1:]:
        load(Path(sys.argv[1]).resolve())

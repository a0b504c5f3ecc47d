"""The tables of docs/latency.md, from `ibea latency`.

python bench/latency.py [FOLDER]   also draws latency.png in FOLDER
"""

import sys
from pathlib import Path

from common import heading, ibea, row

from ibea_async.report.latencies import plot


def main():
    heading(
        "Bidders", "Transport", "Journal", "p50, ms", "p99, ms", "p50 over echo", "Bids a second"
    )
    grid = ("--transport", "tcp", "--transport", "tls", "--bidders", 2, "--bidders", 1000)
    plain, journalled = (ibea("latency", *grid, *more)["runs"] for more in ((), ("--journal",)))
    for run in sorted(plain + journalled, key=lambda run: run["bidders"]):
        times = run["bid_to_quote_ms"]
        row(
            f"{run['bidders']:,}",
            run["transport"],
            "yes" if run["journal"] else "no",
            f"{times['p50']:.2f}",
            f"{times['p99']:.2f}",
            f"{times['p50'] / run['echo_ms']['p50']:,.1f}×",
            f"{run['bids_per_second']:,.0f}",
        )
    ratios = []
    for _ in range(9):
        (run,) = ibea("latency")["runs"]
        ratios.append(run["bid_to_quote_ms"]["p50"] / run["echo_ms"]["p50"])
    print("\nTwo bidders over TCP, p50 over echo:", *(f"{ratio:.2f}" for ratio in sorted(ratios)))
    (delayed,) = ibea("latency", "--delay", "fixed:0.02")["runs"]
    print(f"With --delay fixed:0.02, p50 is {delayed['bid_to_quote_ms']['p50']:.1f} ms")
    if sys.argv[1:]:
        plot(plain, Path(sys.argv[1], "latency.png"))


if __name__ == "__main__":
    main()

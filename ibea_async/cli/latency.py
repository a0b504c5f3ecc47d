from functools import partial
from pathlib import Path
from typing import Any, get_args

import click

from ..model.choices import TimedTransport
from . import options
from .output import check_can_plot, check_writable, print_csv, print_json, progress_bar
from .stopping import run_stoppably


@click.command()
@click.argument("file", required=False)
@click.option(
    "--transport", multiple=True, default=["tcp"], type=click.Choice(get_args(TimedTransport))
)
@click.option("--rule", "rules", multiple=True, default=["certain"], help="Any rule of ibea run.")
@click.option("--bidders", multiple=True, type=int, help="The crowd, with no FILE.  [default: 2]")
@click.option("--delay", multiple=True, metavar="MODEL", help=options.DELAY_HELP)
@options.think_times
@click.option("--increment", help="An amount, or N% of the median value.")
@options.least_stride
@click.option("--journal", is_flag=True, help="Commit each step to a temporary journal.")
@click.option(
    "--samples", type=click.IntRange(1), default=2000, help="Repeat until so many, or 4 s."
)
@click.option("--seed", default=0, help="For think times and delays.")
@options.result_format
@click.option("--plot", type=options.PATH, metavar="FILE.png", help="Also draw the figures.")
@options.reading
def latency(file: str | None, style: str | None, plot: Path | None, **given: Any) -> None:
    """Measure latency and throughput on loopback, beside a bare echo.

    Repeat --transport, --rule, --bidders or --delay to compare them.
    """
    from ..lab.timing.combinations import flattened, latency_async
    from ..report import latencies

    check_writable(plot, *filter(None, [file]))
    check_can_plot(plot)
    read = options.reader(given)
    instance = None if file is None else read(file)
    given["think"] = options.by_bidder(given["think"])
    with progress_bar() as show:
        runs = run_stoppably(partial(latency_async, instance, on_progress=show, **given))
    if style == "json":
        print_json({"echo_ms": runs[0]["echo_ms"], "runs": runs})
    elif style == "csv":
        print_csv(list(map(flattened, runs)))
    else:
        latencies.print_latencies(runs)
    if plot:
        latencies.plot(runs, plot)

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import click

from ibea_async.market.model.choices import PriceMode, SolverName, TimedTransport
from ibea_async.market.model.errors import InputError

from . import options
from .output import check_can_plot, check_writable, print_csv, print_json, progress_bar, say
from .stopping import run_stoppably

if TYPE_CHECKING:
    from ibea_async.lab.timing.baseline import Comparison

_USUAL_SLOWDOWN = 1.5


def _choices(name: str, literal: object, default: str) -> Callable[[Any], Any]:
    values = click.Choice(get_args(literal), case_sensitive=False)
    return click.option(name, multiple=True, default=[default], type=values)


@click.command()
@click.argument("file", required=False)
@_choices("--transport", TimedTransport, "tcp")
@click.option("--rule", "rules", multiple=True, default=["certain"], help="Any rule of ibea run.")
@click.option("--bidders", multiple=True, type=int, help="The crowd, with no FILE.  [default: 2]")
@click.option("--delay", multiple=True, metavar="MODEL", help=options.DELAY_HELP)
@options.think_times
@options.strategies
@_choices("--solver", SolverName, "auto")
@_choices("--prices", PriceMode, "dynamic")
@click.option("--increment", help="An amount, or N% of the median value.")
@options.least_stride
@click.option("--journal", is_flag=True, help="Commit each step to a temporary journal.")
@click.option(
    "--samples", type=click.IntRange(1), help="Repeat until so many.  [default: 2000, or 4 s]"
)
@click.option("--duration", type=options.SECONDS, help="Time each row for so long, and no longer.")
@click.option("--seed", default=0, help="For think times and delays.")
@options.result_format
@click.option("--raw", type=options.PATH, metavar="FILE.csv", help="Also write a row for each bid.")
@click.option("--plot", type=options.PATH, metavar="FILE.png", help="Also draw the figures.")
@click.option("--baseline", type=options.PATH, metavar="EARLIER.json", help="From --json.")
@click.option(
    "--max-slowdown",
    type=float,
    metavar="FACTOR",
    help=f"Exit 1 if a median is over this times the baseline's.  [default: {_USUAL_SLOWDOWN}]",
)
@options.reading
def latency(
    file: str | None,
    style: str | None,
    samples: int | None,
    duration: float | None,
    raw: Path | None,
    plot: Path | None,
    baseline: Path | None,
    max_slowdown: float | None,
    **given: Any,
) -> int:
    """Measure latency and throughput on loopback, beside a bare echo.

    Repeat --transport, --rule, --bidders, --delay, --think, --strategy, --solver or --prices to
    compare them. A --think or --strategy for a named bidder holds in every row.
    """
    from ibea_async.lab.timing.baseline import Baseline
    from ibea_async.lab.timing.measuring import measure
    from ibea_async.lab.timing.setups import setups_for
    from ibea_async.runtime.participants.strategies import parse_assignments

    from .printing import latency_plots

    if max_slowdown is not None and (baseline is None or not 0 < max_slowdown < 1e9):
        raise InputError("--max-slowdown takes a factor above 0, and needs --baseline")
    for output in (raw, plot):
        check_writable(output, *filter(None, [file, baseline]))
    check_can_plot(plot)
    if raw and plot and raw.resolve() == plot.resolve():
        raise InputError("--raw and --plot need two different files")
    read = options.reader(given)
    given["think"] = _sweep(given["think"], options.by_bidder)
    given["strategy"] = _sweep(given["strategy"], parse_assignments)
    setups = setups_for(None if file is None else read(file), **given)
    earlier = None if baseline is None else Baseline(baseline, [s.labels() for s in setups])
    with progress_bar() as show:
        measured = run_stoppably(partial(measure, setups, samples, duration, raw, show))
    runs = [run.figures for run in measured]
    try:
        _print_runs(runs, style)
    finally:  # The output may have gone to `head`.
        if plot:
            latency_plots.plot(measured, plot)
    return (
        0
        if earlier is None
        else _judge(list(earlier.compare(runs)), max_slowdown or _USUAL_SLOWDOWN)
    )


def _print_runs(runs: Sequence[dict[str, Any]], style: str | None) -> None:
    from ibea_async.lab.timing.figures import flattened

    from .printing.latencies import print_latencies

    if style == "json":
        print_json({"echo_ms": runs[0]["echo_ms"], "runs": runs})
    elif style == "csv":
        print_csv(list(map(flattened, runs)))
    else:
        print_latencies(runs)


def _sweep(
    given: Sequence[str], by_bidder: Callable[[Sequence[str]], Mapping[str | None, str]]
) -> list[Mapping[str | None, str]]:
    """A row for each option that is for everyone, with those for named bidders in every row."""
    named = [option for option in given if None not in by_bidder([option])]
    rows = [[option, *named] for option in given if option not in named]
    return [by_bidder(row) for row in rows or [named] if row]


def _judge(comparisons: Sequence["Comparison"], most: float) -> int:
    from ibea_async.lab.timing.labels import describe

    slower = [each for each in comparisons if each.factor > most]
    for run, figure, before, now in slower:
        change = (
            "has no samples, against" if now is None else f"is {now:g}, or {now / before:.2f} times"
        )
        say(f"slower: {describe(run)}: the median {figure} {change} the baseline's {before:g}")
    worst = max(each.factor for each in comparisons)
    verdict = "failed" if slower else "passed"
    say(f"the baseline check {verdict}: the worst factor is {worst:.2f}, and {most:g} is allowed")
    return 1 if slower else 0

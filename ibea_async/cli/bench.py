import hashlib
import json
import os
import tempfile
from collections.abc import Iterable, Mapping
from itertools import count
from pathlib import Path
from typing import Any

import click

from ibea_async.market.model.errors import InputError

from . import options
from .output import check_can_plot, check_writable, progress_bar, say, say_trace, write_text

_SETTINGS = """think increment exact least_stride delay seeds seed strategy solver scheduler
    baseline deviation curves"""
_WHY_UNKNOWN = "as with a strategy that has no stated_values for vcg or the clock"


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@click.option(
    "--rule",
    "--rules",
    "rules",
    multiple=True,
    default=["certain,eager,catch-up"],
    help="An update rule, or another auction: vcg, clock, clock:raised or clock:profit-max.",
)
@click.option(
    "--baseline", default="sync", metavar="RULE", help="Gains are over this, which always runs."
)
@click.option("--payments", multiple=True, default=["vickrey"], help="vickrey or core.")
@click.option(
    "--think",
    multiple=True,
    default=["lognormal:1,1"],
    metavar="[BIDDER=]MODEL",
    help=options.THINK_HELP,
)
@click.option(
    "--increment", multiple=True, default=["2%"], help="An amount, or N% of the median value."
)
@click.option(
    "--exact", is_flag=True, help="Run rules with strides exactly. The rest keep --increment."
)
@options.least_stride
@click.option("--prices", multiple=True, default=["dynamic"], help="dynamic or personal.")
@click.option("--seeds", type=click.IntRange(1), default=3, help="Runs for each file and setting.")
@click.option("--seed", default=0, help="The first seed.")
@click.option("--delay", multiple=True, metavar="MODEL", help=options.DELAY_HELP)
@options.strategies
@click.option(
    "--deviation",
    multiple=True,
    metavar="STRATEGY",
    help="Find what a bidder gains by this alone. Also ring:FACTOR, in which the winners shade "
    "together, and split, in which a bidder takes two names.",
)
@options.sweep_solver
@click.option("--jobs", "-j", type=click.IntRange(0), default=0, help="Processes; 0 for all cores.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@options.as_json
@click.option("--csv", "as_csv", is_flag=True, help="Print the summary as CSV.")
@click.option("--runs", "each_run", is_flag=True, help="Print CSV with a row for each run.")
@click.option("--latex", is_flag=True, help="Print the table for LaTeX.")
@click.option(
    "--show",
    multiple=True,
    metavar="FIGURE,...",
    help="The table's columns, by their keys in --csv, like efficiency,revenue,rounds. Or all.",
)
@click.option(
    "--output", "-o", type=options.PATH, help="Write here; .csv, .json and .tex set the format."
)
@click.option("--plot", type=options.PATH, metavar="FILE.png", help="Also draw the summary.")
@click.option(
    "--curves",
    is_flag=True,
    help="Have --plot draw efficiency against quotes and bundles, by stopping auctions early.",
)
@click.option(
    "--checkpoint", type=options.PATH, help="Keep finished runs here, for later sweeps too."
)
@options.terms_of_sale
@options.reading
def bench(files: tuple[str, ...], output: Path | None, plot: Path | None, **given: Any) -> int:
    """Compare update rules, the clock auction and sealed bids, in simulated time.

    Repeat --rule, --payments, --strategy, --deviation, --think, --delay, --increment or --prices
    to sweep them. gsvm:101-200 is a range of files. If a sweep is interrupted, the same command
    resumes it.
    """
    from ibea_async.files.plugins.loading import split_list
    from ibea_async.lab.sweeping.checkpoints import read_checkpoint
    from ibea_async.lab.sweeping.summary import summarise
    from ibea_async.lab.sweeping.sweep import sweep

    from .printing import sweep_plots, sweeps

    for path in (output, plot, given["checkpoint"]):
        check_writable(path, *files)
    check_can_plot(plot)
    style, shown = _style(given, output), sweeps.checked_columns(_split(given["show"]))
    if given["curves"] and not (plot or style == "json"):
        raise InputError("--curves needs somewhere to go: give --plot FILE.png, or --json")
    read = options.reader(given)
    settings = {key: given[key] for key in _SETTINGS.split()}
    settings["rules"] = [name for names in given["rules"] for name in split_list(names, "rule")]
    settings |= {key: _split(given[key]) for key in ("prices", "payments")}
    checkpoint = given["checkpoint"] or _scratch_checkpoint(repr((files, settings)))
    if read_checkpoint(checkpoint):
        say(f"resuming from {checkpoint}")
    done, traces = count(1), {""}
    with progress_bar() as show:

        def on_row(row: dict[str, Any], total: int) -> None:
            show(f"{(number := next(done)):,} of {total:,} runs", number, total)
            if (trace := row.get("traceback", "")) not in traces:
                traces.add(trace)
                say_trace(trace)
            if "error" in row:
                label = sweeps.label_of(row | {"strategy": " ".join(row["strategy"])})
                say(f"failed: {row['file']}, {label}, seed {row['seed']}: {row['error']}")

        jobs = given["jobs"] or os.cpu_count() or 1
        rows = sweep(files, read=read, checkpoint=checkpoint, jobs=jobs, on_row=on_row, **settings)
    summary = summarise(rows)
    for line in summary:
        if line["deviation"] and line["runs"] and line["deviation_gain"] is None:
            say(f"{sweeps.label_of(line)}: no gain is known, {_WHY_UNKNOWN}")
    if style == "json":
        write_text(output, json.dumps({"summary": summary, "runs": rows}, indent=2) + "\n")
    elif style == "csv":
        write_text(output, sweeps.as_csv(rows if given["each_run"] else summary))
    else:
        write_text(output, (sweeps.as_latex if style == "tex" else sweeps.as_text)(summary, shown))
    if plot:
        (sweep_plots.draw_curves if given["curves"] else sweep_plots.draw_bars)(summary, plot)
    has_failures = any("error" in row for row in rows)
    if not given["checkpoint"] and not has_failures:
        checkpoint.unlink(missing_ok=True)
    return int(has_failures)


def _split(options: Iterable[str]) -> list[str]:
    return [name.strip() for names in options for name in names.split(",")]


def _style(given: Mapping[str, Any], output: Path | None) -> str:
    flags = {"json": given["as_json"], "csv": given["as_csv"], "tex": given["latex"]}
    suffix = output.suffix.lower()[1:] if output else ""
    style = next((name for name, is_given in flags.items() if is_given or name == suffix), "text")
    style = "csv" if style == "text" and given["each_run"] and not given["show"] else style
    if style in ("json", "csv") and (given["latex"] or given["show"]):
        option = "--latex" if given["latex"] else "--show"
        raise InputError(f"{option} is for the table, and {style.upper()} has every figure")
    return style


def _scratch_checkpoint(command: str) -> Path:
    name = f"ibea-bench-{hashlib.sha256(command.encode()).hexdigest()[:12]}.partial"
    return Path(name) if os.access(".", os.W_OK) else Path(tempfile.gettempdir(), name)

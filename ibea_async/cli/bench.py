import hashlib
import json
import os
import tempfile
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..model.errors import InputError
from . import options
from .output import check_writable, progress_bar, say, write_text

if TYPE_CHECKING:
    from ..lab.sweeping.measure import Point


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@click.option(
    "--rule",
    "--rules",
    "rules",
    multiple=True,
    default=["sync,certain,eager,catch-up"],
    help="sync is always run, as the baseline.",
)
@click.option(
    "--think", multiple=True, default=["lognormal:1,1"], metavar="MODEL", help=options.THINK_HELP
)
@click.option(
    "--increment", multiple=True, default=["2%"], help="An amount, or N% of the median value."
)
@click.option("--prices", multiple=True, default=["dynamic"], help="dynamic or personal.")
@click.option("--seeds", type=click.IntRange(1), default=3, help="Runs for each file and setting.")
@click.option("--seed", default=0, help="The first seed.")
@click.option("--delay", metavar="MODEL", help=options.DELAY_HELP)
@options.strategies
@options.sweep_solver
@click.option("--jobs", "-j", type=click.IntRange(0), default=0, help="Processes; 0 for all cores.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@options.as_json
@click.option("--csv", "as_csv", is_flag=True, help="Print the summary as CSV.")
@click.option("--runs", "each_run", is_flag=True, help="With --csv, a row for each run.")
@click.option(
    "--output", "-o", type=options.PATH, help="Write here; .csv and .json set the format."
)
@click.option("--plot", type=options.PATH, metavar="FILE.png", help="Also draw the summary.")
@click.option(
    "--checkpoint", type=options.PATH, help="Keep finished runs here, for later sweeps too."
)
@options.reading
def bench(files: tuple[str, ...], output: Path | None, plot: Path | None, **given: Any) -> int:
    """Compare update rules on a simulated clock.

    Repeat --rule, --think, --increment or --prices to sweep them. If a sweep is interrupted, the
    same command resumes it.
    """
    from ..lab.sweeping.summary import summarise
    from ..lab.sweeping.sweep import sweep
    from ..report import sweeps

    for path in (output, plot, given["checkpoint"]):
        check_writable(path, *files)
    if plot:
        sweeps.check_can_plot(plot)
    instances = dict(zip(files, map(options.reader(given), files), strict=True))
    points = _points(list(instances), given)
    checkpoint = given["checkpoint"] or _scratch_checkpoint(points)
    if checkpoint.exists():
        say(f"resuming from {checkpoint}")
    done = []
    with progress_bar() as show:

        def on_row(row: dict[str, Any]) -> None:
            done.append(row)
            show(f"{len(done):,} of {len(points):,} runs", len(done), len(points))
            if "error" in row:
                say(f"failed: {row['file']}, {row['rule']}, seed {row['seed']}: {row['error']}")

        jobs = given["jobs"] or os.cpu_count() or 1
        rows = sweep(
            points,
            instances,
            checkpoint=checkpoint,
            jobs=jobs,
            scheduler=given["scheduler"],
            on_row=on_row,
        )
    summary, suffix = summarise(rows), output.suffix.lower() if output else ""
    if given["as_json"] or suffix == ".json":
        write_text(output, json.dumps({"summary": summary, "runs": rows}, indent=2) + "\n")
    elif given["as_csv"] or suffix == ".csv":
        write_text(output, sweeps.as_csv(rows if given["each_run"] else summary))
    else:
        write_text(output, sweeps.as_text(summary))
    if plot:
        sweeps.plot(summary, plot)
    has_failures = any("error" in row for row in rows)
    if not given["checkpoint"] and not has_failures:
        checkpoint.unlink(missing_ok=True)
    return int(has_failures)


def _points(files: list[str], given: dict[str, Any]) -> list["Point"]:
    """Every combination, after a check of each option so that a slip fails at once."""
    from ..lab.sweeping.measure import Point
    from ..mechanism.settings import Settings
    from ..model.increment import choose_terms
    from ..model.instance import Instance
    from ..rules import find_rule
    from ..running.strategies import find_strategy, parse_assignments
    from ..running.think import parse_think

    rules = ["sync", *(rule for listed in given["rules"] for rule in listed.split(","))]
    modes = [mode for listed in given["prices"] for mode in listed.split(",")]
    for rule in rules:
        find_rule(rule)
    for mode in modes:
        Settings(prices=mode)
    for model in filter(None, (*given["think"], given["delay"])):
        parse_think(model)
    for increment in given["increment"]:
        choose_terms(Instance((), {}), increment, exact=False)
    for strategy in parse_assignments(given["strategy"]).values():
        find_strategy(strategy)
        if strategy == "terminal":
            raise InputError("a sweep has nobody at its terminal: choose another strategy")
    seeds = range(given["seed"], given["seed"] + given["seeds"])
    fixed = {key: given[key] for key in ("delay", "solver", "strategy")}
    grid = product(given["think"], given["increment"], modes, files, seeds, rules)
    points = (
        Point(file=file, rule=rule, think=think, increment=step, prices=mode, seed=seed, **fixed)
        for think, step, mode, file, seed, rule in grid
    )
    return list(dict.fromkeys(points))


def _scratch_checkpoint(points: list["Point"]) -> Path:
    name = f"ibea-bench-{hashlib.sha256(repr(points).encode()).hexdigest()[:12]}.partial"
    return Path(name) if os.access(".", os.W_OK) else Path(tempfile.gettempdir(), name)

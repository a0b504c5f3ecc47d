import re
import shlex
from functools import partial
from pathlib import Path
from typing import Any

import click

from ..model.text import printable
from . import options
from .output import progress_bar, write_text


@click.command("check-rule")
@click.argument("rule")
@click.option(
    "--trials", type=click.IntRange(0), default=1500, help="Random runs after the tiny ones."
)
@click.option("--seed", default=0, help="For the random runs.")
@click.option("--prices", type=click.Choice(["dynamic", "personal"]), help="[default: both]")
@click.option(
    "--certain/--no-certain",
    "require_certainty",
    default=None,
    help="Whether an uncertain raise fails the check.  [default: unless prices are personal]",
)
@click.option("--instance", multiple=True, metavar="FILE", help="Try your own instance too.")
@click.option("--save", type=options.PATH, default=".", metavar="DIR", help="For counter-examples.")
@click.option("--replay", type=options.PATH, metavar="FILE", help="Run one saved counter-example.")
@options.reading
def check_rule(rule: str, save: Path, replay: Path | None, **given: Any) -> int:
    """Search for an instance and arrival order on which RULE goes wrong."""
    from ..lab.checking import checker
    from ..lab.checking.case_files import read_case, write_case

    given["instances"] = list(map(options.reader(given), given.pop("instance")))
    if replay is not None:
        report = checker.replay_case(rule, read_case(replay), given["require_certainty"])
    else:
        with progress_bar() as show:
            report = checker.check_rule(rule, on_progress=partial(show, "searching"), **given)
    print("\n".join(map(printable, str(report).split("\n"))))
    if replay is None and not report.passed:
        save.mkdir(parents=True, exist_ok=True)
        stem = re.sub(r"\W", "-", rule.rpartition(":")[2])
        for verdict, failure in report.failures.items():
            path = save / f"counterexample-{stem}-{verdict}.json"
            write_text(path, write_case(failure.case))
            command = ["ibea", "check-rule", rule, "--replay", str(path)]
            print(
                printable(
                    f"replay: {shlex.join(command + ['--certain'] * (verdict == 'certainty'))}"
                )
            )
    return int(not report.passed)

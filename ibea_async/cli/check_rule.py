import re
import shlex
from functools import partial
from pathlib import Path
from typing import Any, get_args

import click

from ibea_async.market.model.choices import PriceMode
from ibea_async.market.model.errors import InputError
from ibea_async.support.text import printable

from . import options
from .output import progress_bar, write_text


@click.command("check-rule")
@click.argument("rule")
@click.option(
    "--trials", type=click.IntRange(0), default=1500, help="Random runs after the tiny ones."
)
@click.option("--bidders", default=100, help="The most in a random run.")
@click.option("--items", default=70, help="The most in a random run.")
@click.option("--units", default=1, help="The most of one item in a random run.")
@click.option("--seats", default=1, help="The most OR bids of one bidder in a random run.")
@click.option("--increments", default=600, help="The highest value, in increments.")
@click.option(
    "--gap", default=86400.0, metavar="SECONDS", help="The longest time between two bids."
)
@click.option(
    "--least-stride", type=int, metavar="INCREMENTS", help="The floor of a rule's strides."
)
@click.option("--seed", default=0, help="For the random runs.")
@click.option("--prices", type=click.Choice(get_args(PriceMode)), help="[default: both]")
@click.option(
    "--certain/--no-certain",
    "require_certainty",
    default=None,
    help="Whether an uncertain raise fails the check.  [default: unless prices are personal]",
)
@click.option("--instance", multiple=True, metavar="FILE", help="Try your own instance too.")
@click.option("--save", type=options.PATH, default=".", metavar="DIR", help="For counter-examples.")
@click.option("--replay", type=options.PATH, metavar="FILE", help="Run one saved counter-example.")
@click.option("--trace", is_flag=True, help="With --replay, show each step, and mark the fault.")
@options.terms_of_sale
@options.reading
def check_rule(rule: str, save: Path, replay: Path | None, trace: bool, **given: Any) -> int:
    """Search for an instance and arrival order on which RULE goes wrong."""
    from ibea_async.files.plugins.loading import parts_of
    from ibea_async.lab.checking import checker
    from ibea_async.lab.checking.case_files import read_case, write_case

    from .printing.counterexample import ReplayTrace

    if trace and replay is None:
        raise InputError("--trace shows one saved counter-example: give it with --replay FILE")
    read = options.reader(given)
    if read.has_terms and not given["instance"]:
        raise InputError("reserves, limits and tenders are tried on your own file: give --instance")
    given["instances"] = list(map(read, given.pop("instance")))
    if replay is not None:
        steps = ReplayTrace() if trace else None
        report = checker.replay_case(rule, read_case(replay), given["require_certainty"], steps)
        if trace:
            _print_lines(f"{steps}\n")
    else:
        with progress_bar() as show:
            report = checker.check_rule(rule, on_progress=partial(show, "searching"), **given)
    _print_lines(str(report))
    if replay is None and not report.passed:
        save.mkdir(parents=True, exist_ok=True)
        stem = re.sub(r"\W", "-", parts_of(rule).name)
        for verdict, failure in report.failures.items():
            path = save / f"counterexample-{stem}-{verdict}.json"
            write_text(path, write_case(failure.case))
            command = ["ibea", "check-rule", rule, "--replay", str(path), "--trace"]
            _print_lines(
                f"replay: {shlex.join(command + ['--certain'] * (verdict == 'certainty'))}"
            )
    return int(not report.passed)


def _print_lines(text: str) -> None:
    print("\n".join(map(printable, text.split("\n"))))

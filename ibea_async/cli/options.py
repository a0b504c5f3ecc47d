"""Options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from ..model.instance import Instance

_Command = TypeVar("_Command", bound=Callable[..., Any])

PATH = click.Path(path_type=Path)


class _Seconds(click.types.FloatParamType):
    name = "seconds"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        seconds = float(super().convert(value, param, ctx))
        if not 0 <= seconds <= 1e9:
            self.fail(f"{value} is not from 0 to 10^9 seconds", param, ctx)
        return seconds


SECONDS = _Seconds()


def choice(name: str, values: str, description: str) -> Callable[[Any], Any]:
    """An option whose default is the first of its values."""
    choices = click.Choice(values.split(), case_sensitive=False)
    return click.option(name, type=choices, default=values.split()[0], help=description)


def reading(command: _Command) -> _Command:
    """The options of `read_instance`. `reader` takes them back out of the command's arguments."""
    formats = click.Choice(["cats", "json", "toml", "csv", "sats"], case_sensitive=False)
    for option in (
        click.option("--decimal-mark", type=click.Choice([".", ","]), help="For an ambiguous CSV."),
        click.option("--encoding", help="The file's code page, where it cannot be told."),
        click.option("--skip-bad-bids", is_flag=True, help="Warn of a bad bid, and leave it out."),
        click.option("--format", type=formats, help="Told from the content unless given."),
    ):
        command = option(command)
    return command


def reader(arguments: dict[str, Any]) -> Callable[[str], "Instance"]:
    from ..formats import read_instance

    given = {k: arguments.pop(k) for k in ("format", "skip_bad_bids", "encoding", "decimal_mark")}
    return lambda file: read_instance(file, **given)


def as_json(command: _Command) -> _Command:
    return click.option("--json", "as_json", is_flag=True, help="Print JSON.")(command)


solver = choice("--solver", "auto maxsat search mip", "How winners are determined.")
sweep_solver = choice("--solver", "search auto maxsat mip", "search is quickest over many runs.")


def dump_wcnf(command: _Command) -> _Command:
    description = "Write each solve's MaxSAT formula here."
    return click.option("--dump-wcnf", type=PATH, metavar="DIR", help=description)(command)


def report(command: _Command) -> _Command:
    description = "Write a self-contained HTML report."
    return click.option("--report", type=PATH, metavar="FILE.html", help=description)(command)


def auction_rules(command: _Command) -> _Command:
    for option in (
        choice("--prices", "dynamic personal", "Dynamic prices are anonymous while they can be."),
        click.option(
            "--rule", default="certain", help="sync, certain, eager, catch-up, or path.py:name."
        ),
        click.option("--exact", is_flag=True, help="No slack, so that the outcome is exactly VCG."),
        click.option("--increment", help="An amount, or N% of the median value.  [default: 1%]"),
    ):
        command = option(command)
    return command


THINK_HELP = (
    "Seconds to answer: fixed:T, uniform:LO,HI, exponential:MEAN, lognormal:MEDIAN,SIGMA, "
    "stragglers:T,SHARE,FACTOR or trace:FILE."
)
DELAY_HELP = "The network's one-way delay in virtual time, as a model like those of --think."
STRATEGY_HELP = (
    "straightforward (the default), proxy, terminal, limited:K, shade:FACTOR, "
    "demand:path.py:name or path.py:name."
)


def strategies(command: _Command) -> _Command:
    description = f"{STRATEGY_HELP} Repeat it for named bidders."
    option = click.option("--strategy", multiple=True, metavar="[BIDDER=]NAME", help=description)
    return option(command)

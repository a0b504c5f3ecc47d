"""Options that several commands share."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, get_args

import click

from ibea_async.market.model.choices import (
    DecimalMark,
    Format,
    Language,
    Payments,
    PriceMode,
    SolverName,
)
from ibea_async.market.model.errors import InputError
from ibea_async.support.text import composed, quoted

from . import log_format

if TYPE_CHECKING:
    from .reader import Reader

_Command = TypeVar("_Command", bound=Callable[..., Any])

_TERMS_OF_SALE = ("reserve", "max_winners", "cap", "buy", "max_price", "need", "overlap")

PATH = click.Path(path_type=Path)


class _Seconds(click.types.FloatParamType):
    name = "seconds"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        try:
            seconds = float(value)
        except ValueError:
            self.fail(f"{value!r} is not a number of seconds", param, ctx)
        if not 0 <= seconds <= 1e9:
            self.fail(f"{value} is not from 0 to 10^9 seconds", param, ctx)
        return seconds


SECONDS = _Seconds()


def choice(name: str, literal: object, description: str, default: str = "") -> Callable[[Any], Any]:
    """An option that takes the values of a `Literal`, and by default the first."""
    values = click.Choice(get_args(literal), case_sensitive=False)
    return click.option(name, type=values, default=default or values.choices[0], help=description)


def reading(command: _Command) -> _Command:
    """The options of `read_instance`. `reader` takes them back out of the command's arguments."""
    formats = click.Choice(get_args(Format), case_sensitive=False)
    for option in (
        click.option(
            "--language",
            type=click.Choice(get_args(Language), case_sensitive=False),
            help="With or, a bidder may win several of its bids.  [default: xor]",
        ),
        click.option(
            "--supply",
            multiple=True,
            metavar="ITEM=N",
            help="How many units of an item are on sale, in place of the file's. Repeat it.",
        ),
        click.option("--sheet", help="Which sheet of a workbook has the bids."),
        click.option(
            "--item-separator",
            metavar="TEXT",
            help="What joins a bundle's items: any text, or space, letters or none.",
        ),
        click.option(
            "--columns",
            multiple=True,
            metavar="ROLE=HEADER,...",
            help="Which column is bidder, items, value, id, reserve, quantity, supply, language, "
            "group, tier, least or cap, or to ignore. "
            "A tender has cost, max-price and need.",
        ),
        click.option(
            "--decimal-mark", type=click.Choice(get_args(DecimalMark)), help="For an ambiguous CSV."
        ),
        click.option("--encoding", help="The file's code page, where it cannot be told."),
        click.option("--skip-bad-bids", is_flag=True, help="Warn of a bad bid, and leave it out."),
        click.option("--format", type=formats, help="Told from the content unless given."),
    ):
        command = option(command)
    return command


def reading_options(arguments: dict[str, Any]) -> dict[str, Any]:
    keys = ["format", "skip_bad_bids", "encoding", "decimal_mark", "item_separator", "sheet"]
    columns = ",".join(arguments.pop("columns")) or None
    parsed = {"columns": columns, "supply": supply_by_item(arguments.pop("supply"))}
    return {key: arguments.pop(key) for key in (*keys, "language")} | parsed


def supply_by_item(options: Sequence[str], flag: str = "--supply") -> dict[str, int]:
    from ibea_async.market.model.limits import whole

    supply: dict[str, int] = {}
    for option in options:
        item, _, count = map(str.strip, composed(option).rpartition("="))
        if not item or ("=" in item and "," in item):
            raise InputError(f"{flag} takes one ITEM=N each time, and not {quoted(option)}")
        units = whole(count, f"the {flag[2:]} of {quoted(item)}", 1)
        if supply.setdefault(item, units) != units:
            raise InputError(f"{flag} gives {quoted(item)} two different numbers")
    return supply


def reader(arguments: dict[str, Any]) -> "Reader":
    """Takes the options of `reading` and of `terms_of_sale` out of a command's arguments."""
    from .reader import Reader

    terms = {key: arguments.pop(key) for key in _TERMS_OF_SALE if key in arguments}
    need = supply_by_item(terms.pop("need", ()), "--need")
    return Reader(reading_options(arguments), need, **terms)


def terms_of_sale(command: _Command) -> _Command:
    """What the auctioneer decides of the items and the winners, over what the file says."""
    for option in (
        click.option("--overlap", is_flag=True, help="Let a tender accept bundles that overlap."),
        _repeatable("--need", metavar="ITEM=N", help="How many units a tender needs. Repeat it."),
        _repeatable(
            "--max-price",
            metavar="[ITEM=]AMOUNT",
            help="The most that a tender pays for a unit; a bare amount is for every item. "
            "Repeat it.",
        ),
        click.option("--buy", is_flag=True, help="A tender: bids are costs, and winners are paid."),
        _repeatable(
            "--cap",
            metavar="[BIDDER=]N",
            help="The most units that a bidder may win; a bare number is for each. Repeat it.",
        ),
        click.option(
            "--max-winners", type=click.IntRange(1), metavar="K", help="The most winners."
        ),
        _repeatable(
            "--reserve",
            metavar="[ITEM=]AMOUNT",
            help="The least that a unit sells for; a bare amount is for every item. Repeat it.",
        ),
    ):
        command = option(command)
    return command


def result_format(command: _Command) -> _Command:
    """``--json`` and ``--csv``, as one argument ``style``: json, csv or None."""

    def choose(context: click.Context, option: click.Parameter, is_given: bool) -> None:
        if is_given and context.params.get("style"):
            raise click.UsageError("give --json or --csv, and not both")
        context.params["style"] = option.name if is_given else context.params.get("style")

    for name in ("csv", "json"):
        flag: dict[str, Any] = {"is_flag": True, "expose_value": False, "callback": choose}
        command = click.option(f"--{name}", help=f"Print {name.upper()}.", **flag)(command)
    return command


def from_environment(name: str, **settings: Any) -> Callable[[Any], Any]:
    """An option that, unless it is given, comes from the variable of its name after ``IBEA_``."""
    variable = "IBEA_" + name.removeprefix("--").replace("-", "_").upper()
    return click.option(name, envvar=variable, show_envvar=True, **settings)


log_style = from_environment(
    "--log-format",
    type=click.Choice(["text", "json"], case_sensitive=False),
    default="text",
    is_eager=True,
    expose_value=False,
    callback=lambda _context, _option, name: log_format.choose(name),
    help="With json, each line of standard error is one object.",
)


def by_bidder(models: Sequence[str]) -> dict[str | None, str]:
    from ibea_async.runtime.participants.think_times import split_bidder

    return dict(map(split_bidder, models))


def auction_rules(command: _Command) -> _Command:
    for option in (
        choice("--prices", PriceMode, "Dynamic prices are anonymous while they can be."),
        least_stride,
        click.option(
            "--rule",
            help="sync, certain, eager, catch-up, batch:SECONDS, stride[:PERCENT], or "
            "path.py:name[:TEXT].  [default: certain, or stride where --exact needs many steps]",
        ),
        click.option("--exact", is_flag=True, help="End at the Vickrey outcome, to the cent."),
        click.option("--increment", help="An amount, or N% of the median value.  [default: 1%]"),
    ):
        command = option(command)
    return command


THINK_HELP = (
    "Seconds to answer: fixed:T, uniform:LO,HI, exponential:MEAN, lognormal:MEDIAN,SIGMA, "
    "stragglers:T,SHARE,FACTOR or trace:FILE."
)
DELAY_HELP = "The network's one-way delay, as a model like those of --think."
STRATEGY_HELP = (
    "straightforward (the default), probed, proxy, terminal, limited:K, shade:FACTOR, "
    "optimiser:path.py:name, demand:path.py:name or path.py:name."
)


solver = choice("--solver", SolverName, "How winners are determined.")
sweep_solver = choice("--solver", SolverName, "search is quickest over many runs.", "search")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
_repeatable, _path = partial(click.option, multiple=True), partial(click.option, type=PATH)
_BY_BIDDER = "Repeat it for named bidders."
_EVENTS_HELP = "Write each quote, bid, update, solve and round as JSON Lines."
payments = choice("--payments", Payments, "Core payments are group-minimal at the final prices.")
think_times = _repeatable("--think", metavar="[BIDDER=]MODEL", help=f"{THINK_HELP} {_BY_BIDDER}")
strategies = _repeatable(
    "--strategy", metavar="[BIDDER=]NAME", help=f"{STRATEGY_HELP} {_BY_BIDDER}"
)
least_stride = click.option(
    "--least-stride",
    metavar="AMOUNT",
    help="The floor of a stride: an amount, or N% of the median value.  [default: the rule's %]",
)
events = _path("--events", metavar="FILE", help=_EVENTS_HELP)
dump_wcnf = _path("--dump-wcnf", metavar="DIR", help="Write each solve's MaxSAT formula here.")
report = _path("--report", metavar="FILE.html", help="Write a self-contained HTML report.")

import os
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ibea_async.market.model.errors import InputError
from ibea_async.market.model.items import spelled
from ibea_async.market.model.money import format_amount
from ibea_async.market.model.words import Words, words_for
from ibea_async.support.text import printable, quoted

from . import options
from .output import check_writable, outcome_json, print_csv, print_json, say

if TYPE_CHECKING:
    from ibea_async.runtime.messages.definitions import Outcome
    from ibea_async.runtime.sale_folder.configuration import BidderConfig

_TOKEN = "IBEA_TOKEN"


@click.command()
@click.argument("paths", metavar="FILE.toml... | DIR", nargs=-1, required=True, type=options.PATH)
@options.from_environment(
    "--connect", default="127.0.0.1:7300", metavar="HOST:PORT", help="The auctioneer."
)
@click.option(
    "--retry", type=options.SECONDS, default=60, help="How long to keep trying to connect."
)
@click.option(
    "--values", metavar="FILE", help="Your own spreadsheet, in place of the file's values."
)
@options.think_times
@click.option("--seed", default=0, help="For think times.")
@options.strategies
@click.option("--jobs", type=click.IntRange(1, 256), default=1, help="Processes, for many bidders.")
@click.option("--raw", type=options.PATH, metavar="FILE.csv", help="Write how long each bid waits.")
@options.log_style
@options.result_format
@options.reading
def bid(
    paths: tuple[Path, ...],
    values: str | None,
    jobs: int,
    raw: Path | None,
    style: str | None,
    **given: Any,
) -> int:
    """Be one bidder, or many: give their files, or a folder. A restarted bidder carries on.

    One bidder's token may come from the environment variable IBEA_TOKEN, in place of its file's.
    """
    import trio

    from ibea_async.api.bidding import Plan, bid_as
    from ibea_async.api.fleet import files_in
    from ibea_async.runtime.participants.strategies import assign, parse_assignments
    from ibea_async.runtime.recording.wait_file import WaitFile

    reading, token = options.reading_options(given), os.environ.get(_TOKEN, "").strip()
    if values is None and reading["language"] == "or":
        raise InputError("--language is for the bids in --values, which is not given")
    strategies, think = parse_assignments(given.pop("strategy")), given.pop("think")
    plan = partial(Plan, **given)
    if len(paths) > 1 or paths[0].is_dir():
        from .fleet import bid_as_fleet

        for name, is_given in (
            ("--values", values),
            ("--supply", reading["supply"]),
            (_TOKEN, token),
        ):
            if is_given:
                raise InputError(f"{name} is for one bidder, and not for several files or a folder")
        check_writable(raw, *(files := files_in(paths)))
        return bid_as_fleet(files, plan, strategies, options.by_bidder(think), jobs, raw, style)
    check_writable(raw, *paths, *filter(None, [values]))
    config = _read_config(paths[0], token, values, reading)
    assign(strategies, [config.name])
    strategy = strategies.get(config.name, strategies.get(None, "straightforward"))
    own_plan = plan(strategy=strategy, think=options.by_bidder(think))
    take_part = partial(bid_as, config, paths[0], own_plan, say, is_log_on_screen=True)
    with ExitStack() as stack:
        if raw is not None:
            file = stack.enter_context(closing(WaitFile(raw, say)))
            take_part = partial(take_part, stopwatch=file.stopwatch(config.name))
        outcome = trio.run(take_part)
    _print_outcome(config.name, outcome, style, words_for(config.buy))
    return 0


def _read_config(
    file: Path, token: str, values: str | None, reading: dict[str, Any]
) -> "BidderConfig":
    from attrs import evolve

    from ibea_async.runtime.sale_folder.configuration import read_bidder_config

    config = read_bidder_config(file, token)
    for item, count in reading.pop("supply").items():
        if item not in config.items or count != config.supply.get(item, 1):
            raise InputError(
                f"the sale does not have {count} of {quoted(item)}: leave out --supply"
            )
    if values is None:
        return config
    return evolve(config, values=config.values_in(values, **reading))


def _print_outcome(name: str, outcome: "Outcome", style: str | None, words: Words) -> None:
    if style == "json":
        print_json(outcome_json(outcome))
    elif style == "csv":
        print_csv([{"bidder": name, "items": spelled(outcome.items), "payment": outcome.payment}])
        if outcome.cancelled:
            say(words.reworded("the operator cancelled the sale"))
    else:
        won, payment = spelled(outcome.items, " + ") or "nothing", format_amount(outcome.payment)
        cause = words.reworded("The operator cancelled the sale, so ") * outcome.cancelled
        print(printable(cause + words.outcome.format(name=name, items=won, payment=payment)))

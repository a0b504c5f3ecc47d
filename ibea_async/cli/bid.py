from functools import partial
from pathlib import Path
from typing import Any

import click

from ..model.errors import InputError
from ..model.items import spelled
from ..model.money import format_amount
from ..support.text import printable, quoted
from . import options
from .output import print_csv, print_json, say


@click.command()
@click.argument("file", metavar="DIR/bidders/NAME.toml", type=options.PATH)
@click.option("--connect", default="127.0.0.1:7300", metavar="HOST:PORT", help="The auctioneer.")
@click.option(
    "--retry", type=options.SECONDS, default=60, help="How long to keep trying to connect."
)
@click.option(
    "--values", metavar="FILE", help="Your own spreadsheet, in place of the file's values."
)
@options.think_times
@click.option("--seed", default=0, help="For think times.")
@click.option(
    "--strategy", default="straightforward", show_default=False, help=options.STRATEGY_HELP
)
@options.result_format
@options.reading
def bid(file: Path, values: str | None, strategy: str, style: str | None, **given: Any) -> None:
    """Be one bidder. If it is restarted, it carries on."""
    import trio
    from attrs import evolve

    from ..api.bidding import bid_as
    from ..api.strategies import assign, parse_assignments
    from ..formats import read_values
    from ..formats.configuration import read_bidder_config

    config, reading = read_bidder_config(file), options.reading_options(given)
    name = config.name
    ((who, strategy),) = parse_assignments([strategy]).items()
    assign({who: strategy}, [name])
    for item, count in reading.pop("supply").items():
        if item not in config.items or count != config.supply.get(item, 1):
            raise InputError(
                f"the sale does not have {count} of {quoted(item)}: leave out --supply"
            )
    if values is None and reading["language"] == "or":
        raise InputError("--language is for the bids in --values, which is not given")
    if values is not None:
        table = read_values(values, name, config.items, supply=config.supply, **reading)
        config = evolve(config, values=table)
    given["think"] = options.by_bidder(given["think"])
    given |= {"strategy": strategy, "log": say, "is_log_on_screen": True}
    outcome = trio.run(partial(bid_as, config, file, **given))
    payment = format_amount(outcome.payment)
    if style == "json":
        print_json({"items": outcome.items, "payment": payment})
    elif style == "csv":
        print_csv([{"bidder": name, "items": spelled(outcome.items), "payment": outcome.payment}])
    else:
        print(
            printable(
                f"{name} wins {spelled(outcome.items, ' + ') or 'nothing'} and pays {payment}"
            )
        )

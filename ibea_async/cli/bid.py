from functools import partial
from pathlib import Path

import click

from ..model.money import format_amount
from ..model.text import printable
from . import options
from .output import print_json, say


@click.command()
@click.argument("file", metavar="DIR/bidders/NAME.toml", type=options.PATH)
@click.option("--connect", default="127.0.0.1:7300", metavar="HOST:PORT", help="The auctioneer.")
@click.option(
    "--retry", type=options.SECONDS, default=60, help="How long to keep trying to connect."
)
@click.option("--think", metavar="MODEL", help=options.THINK_HELP)
@click.option("--seed", default=0, help="For think times.")
@click.option(
    "--strategy", default="straightforward", show_default=False, help=options.STRATEGY_HELP
)
@options.as_json
def bid(
    file: Path,
    connect: str,
    retry: float,
    think: str | None,
    seed: int,
    strategy: str,
    as_json: bool,
) -> None:
    """Be one bidder. If it is restarted, it carries on."""
    import trio

    from ..formats.configuration import read_bidder_config
    from ..running.strategies import assign, parse_assignments, start_bidder
    from ..running.think import parse_think
    from ..runtime.remote import RemoteBidder
    from ..runtime.server import dialler
    from ..runtime.streams import parse_address
    from ..wire.messages import Hello

    config = read_bidder_config(file)
    chosen = assign(parse_assignments([strategy]), [config.name])[config.name]
    if not config.values and strategy == "straightforward":
        say(f"warning: {file} lists no values, so this bidder will bid on nothing")
    bidder = RemoteBidder(
        Hello(config.name, config.token),
        partial(start_bidder, config.name, chosen, config.values),
        parse_think(think).stream(seed, config.name) if think else None,
        log=say,
    )
    outcome = trio.run(bidder.run, dialler(config, parse_address(connect)), retry)
    payment = format_amount(outcome.payment)
    if as_json:
        print_json({"items": outcome.items, "payment": payment})
    else:
        print(
            printable(
                f"{config.name} wins {' + '.join(outcome.items) or 'nothing'} and pays {payment}"
            )
        )

import math
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import click

from . import options
from .output import ShowProgress, progress_bar, say, show_result

if TYPE_CHECKING:
    from ..model.result import Result
    from ..runtime.auctioneer import Auctioneer

_STATUS_LINE_SECONDS = 3


@click.command()
@click.argument("configuration", metavar="DIR/auction.toml", type=options.PATH)
@click.option("--listen", default="127.0.0.1:7300", metavar="HOST:PORT", help="Port 0 takes any.")
@click.option("--journal", type=options.PATH, help="[default: beside the configuration]")
@click.option("--no-journal", is_flag=True, help="Keep nothing, so that a crash loses the auction.")
@click.option("--join-window", type=options.SECONDS, default=300, help="Then open anyway; 0 never.")
@click.option("--linger", type=options.SECONDS, default=15, help="For absent bidders to collect.")
@options.as_json
def serve(
    configuration: Path,
    listen: str,
    journal: Path | None,
    no_journal: bool,
    join_window: float,
    linger: float,
    as_json: bool,
) -> None:
    """Be the auctioneer. After a crash, the same command resumes."""
    import trio

    from ..formats.configuration import read_auction_config
    from ..runtime import server
    from ..runtime.auctioneer import Timing
    from ..runtime.local import single_error
    from ..runtime.streams import parse_address, require_loopback

    if configuration.is_dir():
        configuration /= "auction.toml"
    config, address = read_auction_config(configuration), parse_address(listen)
    if config.certificate is None:  # The server checks too, but only once a journal is made.
        require_loopback(address[0])
    timing = Timing(deadline=config.deadline, join_window=join_window or math.inf, linger=linger)
    journal = None if no_journal else journal or configuration.with_suffix(".journal")

    async def serve_and_watch(auctioneer: "Auctioneer") -> None:
        with ExitStack() as display:

            def on_close(result: "Result") -> None:
                display.close()
                show_result(result, as_json)

            show = display.enter_context(progress_bar())
            async with trio.open_nursery() as nursery:
                nursery.start_soon(_watch, auctioneer, show)
                await server.serve(config, auctioneer, address, on_close=on_close, log=_log)
                nursery.cancel_scope.cancel()

    with server.open_auctioneer(config, journal, timing, _log) as auctioneer, single_error():
        trio.run(serve_and_watch, auctioneer)


def _log(line: str) -> None:
    say(f"{time.strftime('%H:%M:%S')} {line}")


async def _watch(auctioneer: "Auctioneer", show: ShowProgress) -> None:
    """Keep the operator told: live on a terminal, and otherwise as a line when things change."""
    import trio

    from ..runtime.server import status_of

    last = None
    while not auctioneer.auction.closed:
        status = status_of(auctioneer)
        show(status, len(auctioneer.sessions), len(auctioneer.auction.names))
        if status != last and not sys.stderr.isatty():
            _log(last := status)
        await trio.sleep(0.2 if sys.stderr.isatty() else _STATUS_LINE_SECONDS)

from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from . import log_format, options
from .output import show_result, status_display, write_to_log
from .stopping import run_stoppably

if TYPE_CHECKING:
    from ibea_async.market.model.result import Result

_LOG_SECONDS = 1
"""How long to wait for the log to be written, before the result and at the end."""


@click.command()
@click.argument("configuration", metavar="DIR/auction.toml", type=options.PATH)
@options.from_environment(
    "--listen", default="127.0.0.1:7300", metavar="HOST:PORT", help="Port 0 takes any."
)
@click.option("--journal", type=options.PATH, help="[default: beside the configuration]")
@click.option("--no-journal", is_flag=True, help="Keep nothing, so that a crash loses the auction.")
@click.option(
    "--join-window", type=options.SECONDS, default=300, help="Then open without the rest; 0 never."
)
@click.option("--min-bidders", default=1, help="Never open with fewer connected.")
@click.option("--linger", type=options.SECONDS, default=15, help="For absent bidders to collect.")
@options.events
@options.from_environment("--metrics", metavar="HOST:PORT", help="Serve /metrics and /healthz.")
@options.from_environment("--web", metavar="HOST:PORT", help="Serve pages for browsers too.")
@options.from_environment("--web-origin", metavar="URL", help="Their address, behind a proxy.")
@options.log_style
@options.result_format
def serve(configuration: Path, style: str | None, **given: Any) -> None:
    """Be the auctioneer. After a crash, the same command resumes."""
    from concurrent.futures import Future, ThreadPoolExecutor

    from ibea_async.api.serving import serve_async
    from ibea_async.support.logs import BackgroundWriter

    def log(line: str) -> None:
        writer.put(log_format.formatted(line, is_dated=True))

    def print_result(result: "Result") -> None:
        writer.wait(_LOG_SECONDS)
        display.close()
        show_result(result, style)

    def on_close(result: "Result") -> None:
        """In a thread, so that bidders get their outcomes though nobody reads the result."""
        printing.append(printer.submit(print_result, result))

    printing: list[Future[None]] = []
    with (
        closing(BackgroundWriter(write_to_log)) as writer,
        ExitStack() as display,
        ThreadPoolExecutor(1) as printer,
    ):
        show = display.enter_context(status_display(log))
        try:
            run_stoppably(
                partial(
                    serve_async, configuration, log=log, on_status=show, on_close=on_close, **given
                )
            )
        finally:
            writer.wait(_LOG_SECONDS)
    printing[0].result()

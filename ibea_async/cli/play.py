import os
import sys
import threading
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ibea_async.market.model.choices import PriceMode
from ibea_async.market.model.errors import InputError
from ibea_async.support.text import composed, quoted, some_names

from . import options
from .links import print_links
from .output import say, show_result
from .stopping import run_stoppably

if TYPE_CHECKING:
    from ibea_async.market.model.result import Result

_USUAL_THINKING = "uniform:0.3,1"


@click.command()
@click.argument("file")
@click.option("--as", "people", multiple=True, metavar="NAME", help="Bid as this one. Repeat it.")
@click.option("--rule", default="stride", help="Any rule of ibea run.")
@click.option("--increment", help="An amount, or N% of the median value.")
@click.option("--exact", is_flag=True, help="As it is with strides, unless --increment is given.")
@options.least_stride
@options.choice("--prices", PriceMode, "Dynamic prices are anonymous while they can be.")
@options.payments
@click.option(
    "--think",
    multiple=True,
    metavar="[BIDDER=]MODEL",
    help=f"For the programs, as in ibea run.  [default: {_USUAL_THINKING}]",
)
@click.option("--deadline", type=options.SECONDS, default=0, help="To answer a quote; 0 for none.")
@click.option("--linger", type=options.SECONDS, default=60, help="For open pages, after the close.")
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="On loopback; 0 takes any.")
@click.option("--no-browser", is_flag=True, help="Only print the links.")
@click.option("--keep", type=options.PATH, metavar="DIR", help="Keep the sale's files and journal.")
@options.terms_of_sale
@options.reading
def play(
    file: str,
    people: Sequence[str],
    think: Sequence[str],
    linger: float,
    port: int,
    no_browser: bool,
    keep: Path | None,
    **given: Any,
) -> None:
    """Bid in a browser against programs, or without --as, watch them.

    FILE is anything that ibea run takes, such as example:spectrum.
    """
    import tempfile

    from ibea_async.api import playing, setting_up
    from ibea_async.files.plugins.rules import find_rule
    from ibea_async.runtime.participants.think_times import streams

    if Path(file, "auction.toml").is_file():
        raise InputError(f"{file} is a sale that is set up already: use ibea serve with --web")
    if keep is not None and (keep / "auction.toml").exists():
        raise InputError(f"{keep} has a sale in it already: give --keep another folder")
    instance = options.reader(given)(file)
    names, models = list(instance.bidders), {None: _USUAL_THINKING} | options.by_bidder(think)
    people = [_bidder_named(name, names) for name in people]
    streams(models, names, 0)
    if given["increment"] is None and find_rule(given["rule"]).stride is not None:
        given["exact"] = True

    def on_links(bidders: dict[str, str], operator: str | None) -> None:
        print_links(bidders, operator)
        if not no_browser:
            _open_in_browser(list(bidders.values()) or [operator or ""])

    def on_close(result: "Result") -> None:
        print()
        show_result(result, None)
        say(f"an open page can be reloaded for {linger:g} s more; Ctrl-C ends this now")

    with ExitStack() as stack:
        folder = keep or stack.enter_context(tempfile.TemporaryDirectory(prefix="ibea-"))
        sale = setting_up.init(folder, instance, no_tls=True, **given)
        serve = partial(playing.play, sale, people, models, port=port, linger=linger)
        run_stoppably(partial(serve, on_links=on_links, on_close=on_close, log=say))


def _bidder_named(given: str, names: Sequence[str]) -> str:
    if (name := composed(given)) not in names:
        raise InputError(f"there is no bidder {quoted(given)}: choose from {some_names(names)}")
    return name


def _open_in_browser(links: Sequence[str]) -> None:
    import webbrowser

    def open_all() -> None:
        # With no screen, `webbrowser` would take over the terminal with one that runs no scripts.
        has_screen = sys.platform != "linux" or any(
            map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))
        )
        if not (has_screen and all(map(webbrowser.open, links))):
            say("no browser could be opened: open a link above in one")

    threading.Thread(target=open_all, daemon=True).start()  # Some wait until the browser ends.

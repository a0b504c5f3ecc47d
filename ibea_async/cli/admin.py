import unicodedata
from pathlib import Path
from typing import Any

import click

from ..model.errors import InputError
from ..support.text import plural, printable
from . import options
from .output import print_json

_ARGUMENTS = {"status": "", "pause": "", "resume": "", "extend": "SECONDS", "new-token": "NAME"}


@click.command()
@click.argument("configuration", metavar="DIR/auction.toml", type=options.PATH)
@click.argument("verb", type=click.Choice(list(_ARGUMENTS)), metavar="VERB")
@click.argument("argument", required=False)
@options.as_json
def admin(configuration: Path, verb: str, argument: str | None, as_json: bool) -> None:
    """Talk to the running server, on its own machine.

    \b
    status          who is connected and awaited, and their time left
    pause, resume   while paused, no quote goes out and no deadline runs
    extend SECONDS  lengthen the open deadlines
    new-token NAME  replace a lost or leaked token, and drop that connection
    """
    from ..api.operating import operate, replace_token
    from ..api.setting_up import auction_file_in

    if (argument is None) == bool(_ARGUMENTS[verb]):
        raise InputError(f"{verb} takes {_ARGUMENTS[verb] or 'no argument'}")
    file = auction_file_in(configuration)
    if verb == "new-token":
        reply = replace_token(file, unicodedata.normalize("NFC", argument or ""))
    elif verb == "extend":
        reply = operate(file, verb, seconds=options.SECONDS.convert(argument, None, None))
    else:
        reply = operate(file, verb)
    if as_json:
        print_json(reply)
    elif verb == "new-token":
        where = f"It is in {reply['file']}" if reply["file"] else "Put it in that bidder's file"
        print(printable(f"The new token of {reply['bidder']} is {reply['token']}"))
        print(printable(f"{where}, and the old one no longer works."))
    else:
        _print_status(reply)


def _print_status(status: dict[str, Any]) -> None:
    from ..report.text_tables import print_table

    print(f"The sale is {status['state']}, with {plural(status['bids'], 'bid')} so far.\n")
    rows = [
        [
            name,
            "yes" if bidder["connected"] else "no",
            "late" if bidder["late"] else "yes" if bidder["awaited"] else "no",
            "" if bidder["seconds_left"] is None else f"{bidder['seconds_left']:,.0f}",
        ]
        for name, bidder in status["bidders"].items()
    ]
    print_table(["Bidder", "Connected", "Awaited", "Seconds left"], rows, text_columns=3)

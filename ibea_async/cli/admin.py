from functools import partial
from pathlib import Path
from typing import Any

import click

from ibea_async.market.model.words import words_for
from ibea_async.runtime.operating.verbs import VERBS, VerbName
from ibea_async.support.text import plural, printable

from . import options
from .output import print_json
from .stopping import run_stoppably

_MOST_ROWS = 50
_HELP = "Talk to the running server, on its own machine.\n\n\b\n" + "\n".join(
    f"{name} {verb.argument}".ljust(18) + verb.summary for name, verb in VERBS.items()
)


@click.command(help=_HELP, context_settings={"ignore_unknown_options": True})  # As in "-Ann".
@click.argument("configuration", metavar="DIR/auction.toml", type=options.PATH)
@click.argument("verb", type=click.Choice(list(VERBS)), metavar="VERB")
@click.argument("argument", required=False)
@options.as_json
def admin(configuration: Path, verb: VerbName, argument: str | float | None, as_json: bool) -> None:
    from ibea_async.api import operating

    if VERBS[verb].argument == "SECONDS" and argument is not None:
        argument = options.SECONDS.convert(argument, None, None)
    reply = run_stoppably(partial(operating.admin_async, configuration, verb, argument))
    if as_json:
        print_json(reply)
    elif verb == "new-token":
        where = f"It is in {reply['file']}" if reply["file"] else "Put it in that bidder's file"
        print(printable(f"The new token of {reply['bidder']} is {reply['token']}"))
        print(printable(f"{where}, and the old one no longer works."))
    else:
        if verb != "status":
            print(printable(_confirmation(verb, argument, reply)), end="\n\n")
        _print_status(reply)


def _confirmation(verb: str, argument: str | float | None, status: dict[str, Any]) -> str:
    if verb == "extend" and all(b["seconds_left"] is None for b in status["bidders"].values()):
        return "No deadline is running for anyone who is awaited, so nobody has more time."
    shown = f"{argument:g} s" if isinstance(argument, float) else argument
    return f"Done: {verb}{'' if shown is None else f' {shown}'}."


def _print_status(status: dict[str, Any]) -> None:
    from .printing.text_tables import print_table

    kind = words_for(status.get("buy", False)).reworded("sale")
    print(f"The {kind} is {status['state']}, with {plural(status['bids'], 'bid')} so far.")
    is_over = status["state"] in ("closed", "cancelled")
    if (solving := status.get("solving_seconds") or 0) >= 1 and not is_over:
        print(
            f"The server has been finding the winners for {solving:,.0f} s, and bids wait for that."
        )
    seconds = status.get("deadline")  # The server may be of an older release.
    print("" if seconds is None or is_over else f"A bidder has {seconds:g} s to answer.\n")
    bidders = list(status["bidders"].items())
    if len(bidders) > _MOST_ROWS:
        connected, awaited = (sum(b[key] for _, b in bidders) for key in ("connected", "awaited"))
        print(f"Of {len(bidders):,} bidders, {connected:,} are connected and {awaited:,} awaited.")
        print(f"Here are {_MOST_ROWS}, with those who may hold it up first. --json has all.\n")
        bidders.sort(key=lambda pair: _order_of_concern(pair[1]))
    rows = [
        [
            name,
            "yes" if bidder["connected"] else "no",
            _awaited(bidder),
            "" if bidder["seconds_left"] is None else f"{bidder['seconds_left']:,.0f}",
            f"{bidder.get('quotes', 0):,}",
        ]
        for name, bidder in bidders[:_MOST_ROWS]
    ]
    print_table(["Bidder", "Connected", "Awaited", "Seconds left", "Quotes"], rows, text_columns=3)


def _order_of_concern(bidder: dict[str, Any]) -> tuple[int, ...]:
    return bidder["late"], not bidder["awaited"], bidder["connected"], -bidder.get("quotes", 0)


def _awaited(bidder: dict[str, Any]) -> str:
    if bidder["late"]:
        return "silenced" if bidder.get("silenced") else "late"
    return "yes" if bidder["awaited"] else "no"

import csv
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from ibea_async.market.model.errors import InputError
from ibea_async.support.text import composed, plural, printable

from . import options


@click.command()
@click.argument("folder", metavar="DIR", type=options.PATH)
@click.option("--from", "file", metavar="FILE", help="Take items, bidders and values from here.")
@click.option("--items", multiple=True, metavar="A,B,...", help="In place of --from.")
@click.option("--bidders", multiple=True, metavar="ANN,BOB,...", help="They fill in their values.")
@click.option(
    "--item", multiple=True, metavar="NAME", help="One item, whose name may hold a comma."
)
@click.option("--bidder", multiple=True, metavar="NAME", help="One bidder, likewise.")
@options.auction_rules
@options.payments
@click.option(
    "--deadline", type=options.SECONDS, default=300, help="To answer a quote; 0 for none."
)
@click.option("--host", help="The name or address in the certificate.  [default: localhost]")
@click.option("--certificate", type=options.PATH, help="Your own certificate chain, in PEM.")
@click.option("--key", type=options.PATH, help="Its private key.")
@click.option("--no-tls", is_flag=True, help="Plain TCP, which is allowed on loopback only.")
@options.terms_of_sale
@options.reading
def init(folder: Path, file: str | None, **given: Any) -> None:
    """Set up an auction whose bidders run as separate processes."""
    from ibea_async.api import setting_up

    items, bidders = (_names(given.pop(f"{key}s"), given.pop(key)) for key in ("item", "bidder"))
    is_or, read = given["language"] == "or", options.reader(given)
    if is_or and file is None:
        raise InputError("--language is for the bids in a file: give it to 'ibea bid --values'")
    if file is not None and (items or bidders):
        raise InputError("give --from, or --items and --bidders, but not both")
    instance = read(file) if file else read.blank(items, bidders)
    sale = setting_up.init(folder, instance, **given)
    terms, files, host = sale.terms, sale.bidder_files, given["host"]
    address = f"{host or '127.0.0.1'}:7300"
    lines = [
        f"Set up {plural(len(terms.items), 'item')} and {plural(len(files), 'bidder')}, at an "
        f"increment of {terms.increment:f}. Give each bidder its own file, and no other.",
        f"  ibea serve {shlex.quote(str(folder / 'auction.toml'))} --listen {address}",
        *(
            f"  ibea bid {shlex.quote(str(p))} --connect {address}"
            for p in list(files.values())[:10]
        ),
    ]
    if len(files) > 10:
        lines.append(f"  and {len(files) - 10:,} more in {folder / 'bidders'}")
        everyone = shlex.quote(str(folder / "bidders"))
        lines.append(f"To bid for all of them at once: ibea bid {everyone} --connect {address}")
    lines.append("For people in browsers, add --web HOST:PORT to serve, and see ibea links --help.")
    print("\n".join(map(printable, lines)))


def _names(lists: Sequence[str], singles: Sequence[str]) -> list[str]:
    """A list is one line of CSV, so a name in double quotes may hold a comma."""
    listed = [
        name
        for text in lists
        for name in next(csv.reader([text.replace("\n", " ")], skipinitialspace=True))
    ]
    return [composed(name.strip()) for name in (*listed, *singles)]

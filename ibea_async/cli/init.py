import math
import shlex
import unicodedata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..model.errors import InputError
from ..model.text import plural, printable
from . import options

if TYPE_CHECKING:
    from ..model.instance import Instance


@click.command()
@click.argument("folder", metavar="DIR", type=options.PATH)
@click.option("--from", "file", metavar="FILE", help="Take items, bidders and values from here.")
@click.option("--items", multiple=True, metavar="A,B,...", help="In place of --from.")
@click.option("--bidders", multiple=True, metavar="ANN,BOB,...", help="They fill in their values.")
@options.auction_rules
@click.option(
    "--deadline", type=options.SECONDS, default=300, help="To answer a quote; 0 for none."
)
@click.option("--host", help="The name or address in the certificate.  [default: localhost]")
@click.option("--certificate", type=options.PATH, help="Your own certificate chain, in PEM.")
@click.option("--key", type=options.PATH, help="Its private key.")
@click.option("--no-tls", is_flag=True, help="Plain TCP, which is allowed on loopback only.")
@options.reading
def init(folder: Path, file: str | None, rule: str, host: str | None, **given: Any) -> None:
    """Set up an auction whose bidders run as separate processes."""
    from ..formats.auction_folder import Identity, create_auction_folder
    from ..model.increment import choose_terms
    from ..model.plugins import anchored
    from ..rules import find_rule

    if file is not None and (given["items"] or given["bidders"]):
        raise InputError("give --from, or --items and --bidders, but not both")
    instance = _blank_instance(given) if file is None else options.reader(given)(file)
    terms = choose_terms(instance, given["increment"], given["exact"])
    find_rule(rule)
    identity = None
    if given["certificate"] or given["key"]:
        if not (given["certificate"] and given["key"]) or given["no_tls"]:
            raise InputError("--certificate and --key go together, and not with --no-tls")
        identity = Identity.brought(given["certificate"], given["key"], host)
    elif not given["no_tls"]:
        identity = Identity.generate(host or "localhost")
    files = create_auction_folder(
        folder,
        instance,
        terms,
        rule=anchored(rule),
        prices=given["prices"],
        deadline=given["deadline"] or math.inf,
        identity=identity,
    )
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
    print("\n".join(map(printable, lines)))


def _blank_instance(given: dict[str, Any]) -> "Instance":
    from ..model.instance import Instance

    items, bidders = (
        [
            unicodedata.normalize("NFC", name.strip())
            for names in given[key]
            for name in names.split(",")
        ]
        for key in ("items", "bidders")
    )
    if not items or not bidders:
        raise InputError("give --from FILE, or both --items and --bidders")
    if len(set(items)) < len(items) or len(set(bidders)) < len(bidders):
        raise InputError("a name appears twice in --items or --bidders")
    if "%" in (given["increment"] or "%"):
        raise InputError(
            "with no values to take a share of, --increment must be given as an amount"
        )
    return Instance.of({name: {} for name in bidders}, items)

import io
import sys
from pathlib import Path
from typing import get_args

import click

from ibea_async.market.model.choices import Family

from . import options
from .output import check_writable, write_text


@click.command()
@click.argument("kind", type=click.Choice(get_args(Family)))
@click.option("--items", type=int, help="How many items there are.  [default: 30; 100 lanes]")
@click.option("--bidders", type=int, help="How many there are.  [default: 40; 20 carriers]")
@click.option("--bundles", type=int, help="The most that a bidder lists, or a carrier's packages.")
@click.option("--seed", default=0, help="One seed gives one instance.")
@click.option(
    "--format",
    type=click.Choice(["json", "cats", "csv"]),
    help="JSON, unless the output is *.cats or *.csv.",
)
@click.option("--output", "-o", type=options.PATH, help="Write here, not to standard output.")
def generate(kind: Family, format: str | None, output: Path | None, **sizes: int) -> None:
    """Write a seeded random instance.

    freight is a tender with OR bids. gsvm, lsvm, srvm and mrvm take only a seed.
    """
    from ibea_async.files.formats.writing import write_cats, write_csv, write_json
    from ibea_async.lab.generating import families

    check_writable(output)
    writers = {"json": write_json, "cats": write_cats, "csv": write_csv}
    write = writers.get(format or (output.suffix.lower()[1:] if output else ""), write_json)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # In another encoding, 2×A may not read back.
    write_text(output, write(families.generate(kind, **sizes)))

"""What a bidder's number of bundles costs, and the value models as whole processes."""

import subprocess
import tempfile
from decimal import Decimal
from pathlib import Path
from random import Random

from common import IBEA, heading, ibea, row

from ibea_async import Instance
from ibea_async.files.formats.writing import write_csv

SIZES = (1_000, 10_000)


def one_rich_bidder(item_count, bundle_count):
    """It loses to the bidders for single items, so it comes to bid on every bundle that it has."""
    random, items = Random(0), list(map(str, range(item_count)))
    worth, rich = {item: random.randint(500, 1000) for item in items}, {}
    while len(rich) < bundle_count:
        bundle = frozenset(random.sample(items, random.randint(3, 10)))
        rich[bundle] = Decimal(sum(map(worth.get, bundle)) * random.randint(70, 95) // 100)
    small = {f"b{item}": {frozenset([item]): Decimal(worth[item])} for item in items}
    return Instance(tuple(items), {"rich": rich} | small)


def growth(file):
    heading("Items", "Transport", *(f"{n:,} bundles, s (MB)" for n in SIZES), "Time", "Memory")
    for item_count in (16, 100):
        for transport in ("memory", "tcp"):
            results = []
            for size in SIZES:
                file.write_text(write_csv(one_rich_bidder(item_count, size)))
                results.append(ibea("run", file, "--increment", 100, "--transport", transport))
            few, many = results
            row(
                item_count,
                transport,
                *(f"{result['wall']:.1f} ({result['megabytes']:.0f})" for result in results),
                *(f"{many[key] / few[key]:.1f}×" for key in ("wall", "megabytes")),
            )


def models(file):
    heading("Seed 101", "`run --increment 2`, s (MB)", "From CSV", "`vcg`", "From CSV")
    for model in ("gsvm", "lsvm"):
        subprocess.run([*IBEA, "generate", model, "--seed", "101", "-o", file], check=True)
        results = [
            ibea(command, source, *options)
            for command, *options in (("run", "--increment", 2), ("vcg",))
            for source in (f"{model}:101", file)
        ]
        row(model.upper(), *(f"{r['wall']:.1f} ({r['megabytes']:.0f})" for r in results))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        growth(Path(directory, "bids.csv"))
        models(Path(directory, "bids.csv"))

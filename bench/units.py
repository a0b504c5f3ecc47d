"""Sales with several units: what `certain` gains, SRVM's time, and how time grows with the supply.

python bench/units.py [PART...]   of waiting, srvm and supply; all by default
"""

import json
import sys
import tempfile
from pathlib import Path
from random import Random
from statistics import median

from common import heading, ibea, row

from ibea_async import Instance
from ibea_async.lab import summarise, sweep


def one_each(seed, bidders):
    random = Random(seed)
    return {str(k): {"A": random.randint(500, 1500)} for k in range(bidders)}


def waiting():
    sales = {str(seed): Instance.of(one_each(seed, 20), supply={"A": 4}) for seed in range(20)}
    heading("4 units, 20 bidders", "Gain over `sync` (95% CI)", "Quotes a bidder", "Efficiency")
    for line in summarise(sweep(sales, rules=["certain", "stride"], exact=True, seeds=1)):
        row(
            f"`{line['rule']}`" + ", exact" * line["exact"],
            "{gain:.2f} ({gain_low:.2f}–{gain_high:.2f})".format(**line),
            f"{line['quotes_per_bidder']:.1f}",
            f"{line['efficiency']:.2%}",
        )


def srvm():
    commands = (
        "gsvm:101 --increment 2",
        "srvm:101 --increment 10",
        "srvm:101 --rule stride --exact",
    )
    turns = [[ibea("run", *command.split())["wall"] for command in commands] for _ in range(3)]
    seconds = list(map(median, zip(*turns, strict=True)))
    heading("`ibea run`", "Seconds", "Over the first")
    for command, taken in zip(commands, seconds, strict=True):
        row(f"`{command}`", f"{taken:.2f}", f"{taken / seconds[0]:.2f}")


def bundles_of(items, bidders, most):
    """Each bidder lists three bundles of up to three items, with up to so many of each."""
    random = Random(0)

    def offer():
        chosen = random.sample(range(items), random.randint(1, 3))
        bundle = [f"i{item}" for item in chosen for _ in range(random.randint(1, most))]
        return {"bundle": bundle, "value": len(bundle) * random.randint(500, 1500)}

    return {str(k): [offer() for _ in range(3)] for k in range(bidders)}


def supply():
    markets = (
        ("1 item, 200 bidders who want one", ["A"], 10, one_each(0, 200)),
        (
            "3 items, 100 bidders who want up to 4",
            [f"i{k}" for k in range(3)],
            8,
            bundles_of(3, 100, 4),
        ),
        (
            "15 items, 150 bidders who want up to 2",
            [f"i{k}" for k in range(15)],
            2,
            bundles_of(15, 150, 2),
        ),
    )
    heading(
        "Market, at an increment of 5%",
        "Units of each",
        "Seconds",
        "With ten times as many",
        "Ratio",
    )
    with tempfile.TemporaryDirectory() as folder:
        for label, items, units, bidders in markets:
            (file := Path(folder, "sale.json")).write_text(json.dumps({"bidders": bidders}))
            few, many = (
                ibea("run", file, "--increment=5%", *(f"--supply={i}={n}" for i in items))["wall"]
                for n in (units, 10 * units)
            )
            row(label, units, f"{few:.1f}", f"{many:.1f}", f"{many / few:.1f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (waiting, srvm, supply)}
    for name in sys.argv[1:] or parts:
        parts[name]()

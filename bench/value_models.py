"""iBEA beside the clock auction on each value model, and our clock beside the published figures.

python bench/value_models.py [FOLDER]      also draws value-models.png in FOLDER
python bench/value_models.py --only srvm   runs one model, and draws the others from the docs

The clock and the optimum are checked on seeds 101 to 200, if IBEA_VALUE_MODELS or the folder beside
the CATS files has the published ones. iBEA runs on all of them for GSVM, on 20 for LSVM and on 10
for SRVM and MRVM. MRVM's values are rounded, so `bench/seats.py` checks its clock instead.
"""

import argparse
import json
import os
from collections import defaultdict
from pathlib import Path
from statistics import fmean

from common import INSTANCES, heading, row

from ibea_async import clock, vcg, verify
from ibea_async.api.running import Experiment
from ibea_async.lab import generate

SEEDS = range(101, 201)
COMPARED = {
    "gsvm": (SEEDS, (1, 2, 5)),
    "lsvm": (SEEDS[:20], (2, 5)),
    "srvm": (SEEDS[:10], (10, 20)),
    "mrvm": (SEEDS[:10], ()),
}
PAGE = Path(__file__).resolve().parents[1] / "docs" / "reference" / "performance.md"
HEADING = "iBEA beside the clock auction"  # Other tables there have rows for these models too.
STRIDE = {"rule": "stride", "exact": True}
CLOCKS = ("clock", "raised", "profit-max")
COLUMNS = {
    "Efficiency": ".2%",
    "Revenue": ".1%",
    "From Vickrey": ".1%",
    "Rounds": ".0f",
    "Bundles revealed": ",.0f",
    "Quotes a bidder": ".0f",
    "Winners reveal": ".1%",
}


def figures(instance, result, sealed, revealed, quotes):
    check = verify(instance, result, claims=(), vickrey=sealed)
    distance = sum(map(abs, check.payoff_errors.values()))
    shares = (float(amount / sealed.welfare) for amount in (result.revenue, distance))
    winners_reveal = float(sum(result.prices.values()) / result.welfare)
    return check.efficiency, *shares, result.stats.rounds, revealed, quotes, winners_reveal


def matches(published, seed, sealed, clocks):
    expected = published["seeds"][str(seed)]
    is_same = abs(float(sealed.welfare) - expected["optimal_welfare"]) < 5e-6
    for bids, result in clocks.items():
        allowed = [expected[bids.replace("-", "_")]]
        allowed += published["clock_ties"].get(str(seed), []) if bids == "clock" else []
        is_same &= any(abs(float(result.welfare / sealed.welfare) - e) < 1e-6 for e in allowed)
        is_same &= result.stats.rounds == expected["rounds"]
    return is_same


def measure(model, published):
    (seeds, increments), runs, matching = COMPARED[model], defaultdict(list), 0
    is_checked = bool(published) and model != "mrvm"
    for seed in SEEDS if is_checked else seeds:
        instance = generate(model, seed=seed)
        sealed, clocks = vcg(instance), {bids: clock(instance, bids=bids) for bids in CLOCKS}
        matching += is_checked and matches(published, seed, sealed, clocks)
        if seed not in seeds:
            continue
        auctions = {f"increment {step}": {"increment": step} for step in increments}
        for name, options in (auctions | {"`stride`, exact": STRIDE}).items():
            experiment = Experiment(instance, options | {"virtual_time": True})
            result = experiment.run()
            bidders = range(len(instance.bidders))
            revealed = sum(map(experiment.auction.roster.bundles_bid_on, bidders))
            quotes = result.stats.queries / len(instance.bidders)
            runs[f"iBEA, {name}"].append(figures(instance, result, sealed, revealed, quotes))
        for bids, result in clocks.items():
            revealed = sum(map(len, result.final_prices.values()))
            found = figures(instance, result, sealed, revealed, result.stats.rounds)
            runs[f"Clock, `{bids}` bids"].append(found)
        listed = len(list(instance.listed_values()))
        runs["Sealed-bid VCG"].append(figures(instance, sealed, sealed, listed, 1))
    means = {name: list(map(fmean, zip(*each, strict=True))) for name, each in runs.items()}
    heading("Model", "Auction", "Efficiency", "Published", *list(COLUMNS)[1:])
    for name, values in means.items():
        cells = list(map(format, values, COLUMNS.values()))
        key = name.split("`")[1].replace("-", "_") if published and "Clock" in name else None
        theirs = f"{fmean(published['seeds'][str(s)][key] for s in seeds):.2%}" if key else ""
        row(model.upper(), name, cells[0], theirs, *cells[1:])
    if is_checked:
        print(f"\n{matching} of {len(SEEDS)} seeds match in optimum, rounds and all three clocks")
    return means


def documented(model):
    """The means in the page's table, in the form that `measure` returns."""
    means = {}
    section = PAGE.read_text(encoding="utf-8").split(f"\n## {HEADING}\n")[1].split("\n## ")[0]
    for line in section.splitlines():
        if line.startswith(f"| {model.upper()} |"):
            _, name, efficiency, _, *rest = map(str.strip, line.strip("|").split("|"))
            means[name] = [
                float(cell.replace(",", "").replace("%", "e-2")) for cell in (efficiency, *rest)
            ]
    return means


def published_figures(model):
    folder = os.environ.get("IBEA_VALUE_MODELS", INSTANCES.parent / "value-models")
    file = Path(
        folder, {"srvm": "srvm-expected.json", "mrvm": "mrvm.json"}.get(model, "expected.json")
    )
    return json.loads(file.read_text())[model.upper()] if file.exists() else None


def draw(results, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(14, 2.7 * len(results)), layout="constrained")
    for panels, (model, means) in zip(
        figure.subplots(len(results), 5, sharex="col", sharey="row"), results.items(), strict=True
    ):
        names = [name for name in means if "VCG" not in name]
        labels = [f"{model.upper()}: {name.replace('`', '')}" for name in names]
        colours = ["C0" if "iBEA" in name else "C1" for name in names]
        for axes, column in zip(panels, (0, 1, 2, 5, 4), strict=True):
            title, style = list(COLUMNS.items())[column]
            values = [means[name][column] for name in names]
            bars = axes.barh(labels, values, color=colours, log=column == 4)
            axes.bar_label(bars, [format(value, style) for value in values], padding=3)
            axes.set(title=title + " (log)" * (column == 4), xmargin=0.35)
            axes.xaxis.set_major_formatter("{x:.0%}" if "%" in style else "{x:,.0f}")
            if column == 0:
                axes.set_xticks([0, 0.5, 1])
            elif column == 4:
                axes.set(xlim=(1, 5e7), xticks=[1, 1e3, 1e6])
            axes.tick_params(labelbottom=True)
            axes.minorticks_off()
            axes.spines[["top", "right"]].set_visible(False)
        panels[0].invert_yaxis()
    figure.savefig(path, dpi=90)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--only", choices=COMPARED)
    given = parser.parse_args()
    models = [given.only] if given.only else COMPARED
    measured = {model: measure(model, published_figures(model)) for model in models}
    if given.folder:
        results = {model: measured.get(model) or documented(model) for model in COMPARED}
        draw(results, given.folder / "value-models.png")


if __name__ == "__main__":
    main()

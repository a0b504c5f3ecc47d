"""What `--rule stride --exact` costs beside the default options, in quotes and in time.

python bench/strides.py [PART...]   of quotes, standard, models, large, awkward and billions

Times are of whole processes, run turn about. Every exact outcome is held to the known one.
"""

import json
import sys
import tempfile
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from random import Random
from statistics import fmean, geometric_mean

from common import folder, heading, ibea, payoffs_in, row, standard_files

from ibea_async import Instance, read_instance, run
from ibea_async.files.formats.writing import write_json
from ibea_async.market.model.money import common_unit, to_decimal

EXACT = ("--rule", "stride", "--exact")
FAMILIES = ("arbitrary", "paths", "regions")


def check_against_expected(file, result):
    known = json.loads((folder() / "expected.json").read_text())[f"{file.parent.name}/{file.name}"]
    assert Fraction(result["welfare"]) == Fraction(known["welfare"]), file
    if "vickrey_payoffs" in known:
        expected = {name: Fraction(payoff) for name, payoff in known["vickrey_payoffs"].items()}
        assert payoffs_in(result, read_instance(file)) == expected, file


def check_against_vcg(file, result):
    instance, sealed = read_instance(file), ibea("vcg", file)
    assert result["welfare"] == sealed["welfare"], file
    assert payoffs_in(result, instance) == payoffs_in(sealed, instance), file


def quotes():
    """In simulated time, with three seeds for each file."""
    heading("Rule", "Increment", "Quotes a bidder", "Mean time to close, s", "Gain over `sync`")
    instances = list(map(read_instance, standard_files()))
    timing = {"think": "lognormal:1,1", "virtual_time": True}

    def measured(rule, increment):
        runs = [
            (instance, run(instance, rule=rule, seed=seed, **increment(instance), **timing).stats)
            for instance in instances
            for seed in range(3)
        ]
        each = fmean(stats.queries / len(instance.bidders) for instance, stats in runs)
        return each, [stats.elapsed_seconds for _, stats in runs]

    def finer(instance):
        return {"exact": True, "increment": to_decimal(common_unit(instance.listed_values()) / 100)}

    baseline = None
    for rule, label, increment in (
        ("sync", "2%", lambda instance: {"increment": "2%"}),
        ("stride", "exact", lambda instance: {"exact": True}),
        ("stride", "a hundredth of exact", finer),
    ):
        each, seconds = measured(rule, increment)
        baseline = baseline or seconds
        gain = geometric_mean(slow / quick for slow, quick in zip(baseline, seconds, strict=True))
        row(f"`{rule}`", label, f"{each:.2f}", f"{fmean(seconds):.1f}", f"{gain:.1f}")


def side_by_side(file, check):
    default, exact = ibea("run", file), ibea("run", file, *EXACT)
    check(file, exact)
    return default["wall"], exact["wall"]


def show_times(label, pairs):
    default, exact = (geometric_mean(times) for times in zip(*pairs, strict=True))
    worst = max(after / before for before, after in pairs)
    row(label, f"{default:.2f}", f"{exact:.2f}", f"{exact / default:.2f}", f"{worst:.2f}")


def standard():
    heading("Standard files", "Default, s", "Exact, s", "Ratio", "Worst ratio")
    times = {file.stem: side_by_side(file, check_against_expected) for file in standard_files()}
    for family in (*FAMILIES, ""):
        show_times(family or "all", [t for name, t in times.items() if name.startswith(family)])


def models():
    heading("Value model", "Default, s", "Exact, s", "Ratio", "Worst ratio")
    for model, count in (("gsvm", 5), ("lsvm", 3)):
        files = [f"{model}:{seed}" for seed in range(101, 101 + count)]
        show_times(model.upper(), [side_by_side(file, check_against_vcg) for file in files])


def large():
    heading("Large file", "`vcg`, s", "Exact, s", "Within twice `vcg`, plus 2 s", "Quotes a bidder")
    for file in sorted((folder() / "large").iterdir()):
        sealed, exact = ibea("vcg", file)["wall"], ibea("run", file, *EXACT)
        check_against_expected(file, exact)
        is_within = "yes" if exact["wall"] <= 2 * sealed + 2 else "no"
        each = exact["stats"]["queries"] / len(read_instance(file).bidders)
        row(file.stem, f"{sealed:.1f}", f"{exact['wall']:.1f}", is_within, f"{each:.1f}")


def awkward():
    heading("Awkward file", "`--exact`, s", "With `--rule stride`, s")
    units = [f"--supply={item}=100" for item in "ABCD"]
    for name, options in (("pairs13", []), ("units4x100", units)):
        file = folder() / "awkward" / f"{name}.csv"
        sealed = ibea("vcg", file, *options)
        runs = [ibea("run", file, *options, *how) for how in (["--exact"], EXACT)]
        assert all(run["welfare"] == sealed["welfare"] for run in runs)
        row(name, *(f"{run['wall']:.1f}" for run in runs))


def in_billions(instance, seed):
    """Each value times ten million, plus random cents, so that no common factor undoes it."""
    random = Random(seed)
    tables = {
        name: {b: v * 10**7 + Decimal(random.randrange(10**6)) / 100 for b, v in values.items()}
        for name, values in instance.bidders.items()
    }
    return Instance.of(tables, instance.items)


def billions():
    heading("Exact", "As it is, s", "In billions, s", "Ratio", "Worst ratio")
    times = {}
    with tempfile.TemporaryDirectory() as scratch:
        for file in standard_files():
            scaled = Path(scratch, f"{file.stem}.json")
            scaled.write_text(write_json(in_billions(read_instance(file), file.stem)))
            plain, heavy = ibea("run", file, *EXACT), ibea("run", scaled, *EXACT)
            check_against_vcg(scaled, heavy)
            times[file.stem] = plain["wall"], heavy["wall"]
    for family in (*FAMILIES, ""):
        show_times(family or "all", [t for name, t in times.items() if name.startswith(family)])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (quotes, standard, models, large, awkward, billions)}
    for name in sys.argv[1:] or parts:
        parts[name]()

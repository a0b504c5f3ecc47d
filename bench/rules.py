"""What the update rules gain in simulated time, and whether real time agrees.

python bench/rules.py [FOLDER]   also draws rules.png and one-item.png in FOLDER
"""

import sys
from pathlib import Path
from random import Random

from common import heading, row, standard_files

from ibea_async import Instance, read_instance, run
from ibea_async.cli.printing.sweep_plots import draw_bars
from ibea_async.lab import summarise, sweep

RULES = ("sync", "certain", "eager", "catch-up", "stride")
VARIANTS = ("stride:10", "batch:0.25", "batch:1", "batch:4")


def measured(instances, rules, prices="dynamic"):
    return sweep(instances, rules=rules, prices=prices, exact="stride" in rules, seeds=1, jobs=2)


def show(title, summary):
    heading(
        title,
        "Gain (95% CI)",
        "With solver time",
        "Quotes a bidder (most)",
        "kB",
        "Solves",
        "Winners reveal",
        "Losers reveal",
        "Efficiency",
    )
    for line in summary:
        row(
            f"`{line['rule']}`, {'exact' if line['exact'] else line['prices']}",
            "{gain:.2f} ({gain_low:.2f}–{gain_high:.2f})".format(**line),
            f"{line['charged_gain']:.2f}",
            "{quotes_per_bidder:.1f} ({most_quotes:.0f})".format(**line),
            f"{line['bytes'] / 1000:,.0f}",
            f"{line['solves']:,.0f}",
            f"{line['winners_revealed']:.1%}",
            f"{line['losers_revealed']:.1%}",
            f"{line['efficiency']:.2%}",
        )


def one_item(seed):
    random = Random(seed)
    return Instance.of({str(k): {"A": random.randint(500, 1500)} for k in range(30)})


def real_against_simulated():
    heading("Rule", "Simulated, s", "Real over TCP, s", "Difference")
    instance = read_instance("example:spectrum")
    for rule in RULES:
        options = {"rule": rule, "increment": "5%", "think": "lognormal:0.02,1"}
        simulated, real = (
            sum(
                run(instance, seed=seed, **options, **clock).stats.elapsed_seconds
                for seed in range(3)
            )
            / 3
            for clock in ({"virtual_time": True}, {"transport": "tcp"})
        )
        row(f"`{rule}`", f"{simulated:.2f}", f"{real:.2f}", f"{real / simulated - 1:+.1%}")


def main():
    standard = {file.stem: read_instance(file) for file in standard_files()}
    auctions = {str(seed): one_item(seed) for seed in range(20)}
    for name, instances in (("rules", standard), ("one-item", auctions)):
        rows = measured(instances, (*RULES, *VARIANTS))
        show(name, summarise(rows) + summarise(measured(instances, RULES[:2], "personal")))
        if sys.argv[1:]:
            draw_bars(summarise(rows), Path(sys.argv[1], f"{name}.png"))
        if instances is standard:
            heading("Family", *(f"`{rule}`" for rule in RULES[1:]))
            for family in ("arbitrary", "paths", "regions"):
                lines = summarise([r for r in rows if r["file"].startswith(family)])
                row(family, *(f"{line['gain']:.1f}" for line in lines[1 : len(RULES)]))
    real_against_simulated()


if __name__ == "__main__":
    main()

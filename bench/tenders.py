"""What tenders and limits cost in time, on the standard files.

python bench/tenders.py [PART...]

The parts are savings and limits. By default both run.
"""

import sys
import time
from collections import defaultdict
from decimal import Decimal
from functools import partial
from statistics import geometric_mean

import highspy
from common import HIGHS_ALONE, heading, ibea, payoffs_in, row, standard_files

from ibea_async import Instance, read_instance, run, vcg
from ibea_async.market.model.money import common_unit, units_in


def timed(work, instance):
    began = time.perf_counter()
    result = work(instance)
    return time.perf_counter() - began, result


def compared(pairs):
    ratios = [ours / theirs for theirs, ours in pairs]
    means = (f"{geometric_mean(side):.3f}" for side in zip(*pairs, strict=True))
    return *means, f"{geometric_mean(ratios):.2f} ({max(ratios):.2f})"


def exact(instance):
    return run(instance, exact=True, rule="stride")


def as_tender(sale):
    """The tender in which each bid saves the buyer its value in the sale."""
    most = Decimal(int(max(max(own.values()) for own in sale.bidders.values())) + 1)
    costs = {
        name: {items: most * len(items) - value for items, value in own.items()}
        for name, own in sale.bidders.items()
    }
    return Instance.of(costs, sale.items, buy=True, max_prices=most)


def savings():
    """In this process, with everything loaded."""
    heading("Least of five", "Sale, s", "Tender, s", "Ratio (worst)")
    for name, work in (("`vcg`", vcg), ("Exact auction", exact)):
        pairs = []
        for sale in map(read_instance, standard_files()):
            tender = as_tender(sale)
            turns = [[timed(work, each) for each in (sale, tender)] for _ in range(5)]
            (_, sold), (_, bought) = turns[0]
            everything = sum(tender.reserves.values())
            assert everything - bought.total_cost == sold.welfare
            pairs.append([min(seconds for seconds, _ in side) for side in zip(*turns, strict=True)])
        row(name, *compared(pairs))


def payoffs_by_highs(sale, most_winners):
    """The sealed-bid auction as one integer program, solved again without each winner."""
    unit = common_unit(value for own in sale.bidders.values() for value in own.values())
    model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    model.setOptionValue("mip_rel_gap", 0)
    by_bidder, by_item, weights = defaultdict(list), defaultdict(list), []
    for name, own in sale.bidders.items():
        for items, value in own.items():
            weights.append(units_in(value, unit))
            by_bidder[name].append(wins := model.addBinary(obj=weights[-1]))
            for item in items:
                by_item[item].append(wins)
    for rivals in (*by_bidder.values(), *by_item.values()):
        model.addConstr(model.qsum(rivals) <= 1)
    model.addConstr(model.qsum(model.getVariables()) <= most_winners)

    def solve():
        model.maximize()
        chosen = {k for k, share in enumerate(model.getSolution().col_value) if share > 0.5}
        return sum(weights[k] for k in chosen), chosen

    (best, chosen), payoffs = solve(), {}
    for name, own in by_bidder.items():
        if any(wins.index in chosen for wins in own):
            for wins in own:
                model.changeColBounds(wins.index, 0, 0)
            payoffs[name] = (best - solve()[0]) * unit
            for wins in own:
                model.changeColBounds(wins.index, 0, 1)
    return {name: payoff for name, payoff in payoffs.items() if payoff}


def limits():
    """As whole processes, and by the time that each reports from its opening to its close."""
    families = defaultdict(list)
    for file in standard_files():
        sale = read_instance(file)
        most = max(1, len(vcg(sale).allocation) // 2)
        commands = (
            partial(ibea, "vcg", file, "--solver", "mip", command=HIGHS_ALONE),
            partial(ibea, "run", file, "--exact", "--rule", "stride"),
        )
        turns = [[command("--max-winners", most) for command in commands] for _ in range(3)]
        assert payoffs_in(turns[0][1], sale) == payoffs_by_highs(sale, most), file
        families[file.stem.split("-")[0]].append(list(zip(*turns, strict=True)))
    for title, figure in (
        ("whole process", lambda result: result["wall"]),
        ("without start-up", lambda result: result["stats"]["elapsed_seconds"]),
    ):
        heading(
            f"Least of three, {title}", "HiGHS, s", "Exact auction, s", "Ratio (worst)", "Over 3"
        )
        for family, files in families.items():
            pairs = [[min(map(figure, side)) for side in sides] for sides in files]
            row(family, *compared(pairs), sum(ours > 3 * theirs for theirs, ours in pairs))


if __name__ == "__main__":
    vcg(read_instance(standard_files()[0]), solver="search")
    for part in (savings, limits):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()

"""One solve by the default solver, beside HiGHS alone and CP-SAT alone, with everything loaded.

python bench/one_solve.py [GROUP...]   of standard, large, dense, awkward and symmetric

A solve is given up after LIMIT seconds, 15 by default, and then counts as that.
"""

import os
import sys
import threading
import time
from contextlib import suppress
from decimal import Decimal
from itertools import combinations
from random import Random
from statistics import geometric_mean

from common import folder, heading, row

from ibea_async import Instance, read_instance
from ibea_async.market.model.money import common_unit, units_in
from ibea_async.market.solver import make_solver
from ibea_async.market.solver.attempt import Attempt
from ibea_async.market.solver.effort import Interrupted
from ibea_async.market.solver.methods import CpSat
from ibea_async.market.solver.mip import suggestion_of_highs
from ibea_async.market.solver.problem import Problem
from ibea_async.market.solver.rows import Rows
from ibea_async.market.solver.table import load_every_method

LIMIT = float(os.environ.get("LIMIT", 15))
SUPPLIES = {"units4x100": dict.fromkeys("ABCD", 100)}


def any_of(items, size, bidders, spread):
    """Bidders differ from each other, and each one's bundles by up to ``spread``."""
    bundles, draw = list(combinations(map(str, range(items)), size)), Random(0).randint
    values = ({bundle: 100 + k + draw(0, spread) for bundle in bundles} for k in range(bidders))
    return Instance.of({f"b{k}": table for k, table in enumerate(values)})


def sales(group):
    if group == "symmetric":
        for items, size, bidders in ((19, 2, 10), (25, 2, 13), (14, 3, 5), (22, 3, 8)):
            for spread in (0, 5):
                name = f"{bidders} who want any {size} of {items}, values within {spread}"
                yield name, any_of(items, size, bidders, spread)
    else:
        files = sorted(file for file in (folder() / group).iterdir() if file.suffix != ".json")
        yield from (
            (file.stem, read_instance(file, supply=SUPPLIES.get(file.stem))) for file in files
        )


def seconds(solve):
    solver = make_solver()
    timer = threading.Timer(LIMIT, solver.stop.set)
    timer.start()
    began = time.perf_counter()
    with suppress(Interrupted):
        solve(solver)
    timer.cancel()
    return min(LIMIT, time.perf_counter() - began)


def compare(sale):
    terms, unit = sale.terms(Decimal(1)), common_unit(sale.listed_values())
    bids = {
        bidder: {terms.bundle(items): units_in(value, unit) for items, value in values.items()}
        for bidder, values in enumerate(sale.bidders.values())
    }
    problem = Problem(bids, Rows.of(terms))
    methods = (
        lambda solver: solver.solve(problem),
        lambda solver: suggestion_of_highs(problem, solver.effort),
        lambda solver: CpSat(solver.team).solve(Attempt(problem, {})),
    )
    return list(map(seconds, methods))


def main():
    load_every_method(Rows())
    heading("Sale", "Ours, s", "HiGHS, s", "CP-SAT, s", "Within 3 times the better, plus 0.2 s")
    runs = []
    for group in sys.argv[1:] or ("standard", "large", "dense", "awkward", "symmetric"):
        for name, sale in sales(group):
            runs.append(times := compare(sale))
            is_within = times[0] <= 3 * min(times[1:]) + 0.2
            row(name, *(f"{time:.3f}" for time in times), "yes" if is_within else "NO")
    gains = (geometric_mean(run[rival] / run[0] for run in runs) for rival in (1, 2))
    row("Their time over ours, geometric mean", "", *(f"{gain:.1f}" for gain in gains), "")


if __name__ == "__main__":
    main()

"""Large bundles that mostly conflict: `vcg` beside a plain clique search in Python."""

import tempfile
import time
from decimal import Decimal
from pathlib import Path
from random import Random

from common import folder, heading, ibea, row

from ibea_async import Instance, read_instance
from ibea_async.files.formats.writing import write_cats


def generated(bids, goods, least, most):
    random, items = Random(0), tuple(map(str, range(goods)))
    bundles = (random.sample(items, random.randint(least, most)) for _ in range(bids))
    tables = ({frozenset(b): Decimal(len(b) * random.randint(80, 120))} for b in bundles)
    return Instance(items, {f"b{k}": table for k, table in enumerate(tables)})


def clique_vcg(instance):
    """The welfare, the revenue, and the share of pairs that fit. Each bidder has one bid."""
    bids = sorted(
        (bid for table in instance.bidders.values() for bid in table.items()),
        key=lambda bid: bid[1],
    )
    weights = [int(value) for _, value in bids]
    fits = [
        sum(1 << k for k, (other, _) in enumerate(bids) if own.isdisjoint(other)) for own, _ in bids
    ]

    def heaviest(candidates, earned, chosen, best):
        best, rest, bound, order = max(best, (earned, chosen)), candidates, earned, []
        while rest:
            bound, group = bound + weights[rest.bit_length() - 1], rest
            while group:
                order.append((bid := group.bit_length() - 1, bound))
                rest ^= 1 << bid
                group &= rest & ~fits[bid]
        for bid, bound in reversed(order):
            if bound <= best[0]:
                break
            best = heaviest(candidates & fits[bid], earned + weights[bid], (*chosen, bid), best)
            candidates ^= 1 << bid
        return best

    everyone = (1 << len(bids)) - 1
    welfare, winners = heaviest(everyone, 0, (), (0, ()))
    rests = [heaviest(everyone ^ 1 << w, 0, (), (welfare - weights[w], ()))[0] for w in winners]
    revenue = welfare - sum(welfare - rest for rest in rests)
    return welfare, revenue, sum(map(int.bit_count, fits)) / len(bids) ** 2


def compare(name, file):
    instance, began = read_instance(file), time.perf_counter()
    welfare, revenue, share = clique_vcg(instance)
    seconds, result = time.perf_counter() - began, ibea("vcg", file)
    assert (int(result["welfare"]), int(result["revenue"])) == (welfare, revenue)
    times = seconds, result["stats"]["solver_seconds"], result["wall"]
    row(name, f"{share:.0%}", *(f"{each:.1f}" for each in times))


def main():
    dense = folder() / "dense" / "dense.cats"
    ibea("vcg", dense, "--solver", "search")  # The first run after installing compiles the search.
    heading(
        "Bids × goods", "Pairs that fit", "Clique search, s", "`vcg` solving, s", "`vcg` process, s"
    )
    compare("`dense.cats`", dense)
    with tempfile.TemporaryDirectory() as directory:
        for sizes in ((500, 1000, 35, 55), (500, 1000, 20, 80), (1000, 500, 22, 42)):
            (file := Path(directory, "bids.cats")).write_text(write_cats(generated(*sizes)))
            compare("{:,} × {:,}, bundles of {} to {}".format(*sizes), file)
    seconds = ibea("run", dense, "--increment", "5%")["wall"]
    print(f"\n`run dense.cats --increment 5%`: {seconds:.1f} s")
    for solver in ("maxsat", "mip"):
        result = ibea("vcg", dense, "--solver", solver, limit=60)
        took = f"{result['wall']:.1f} s" if result else "no answer in a minute"
        print(f"`vcg dense.cats --solver {solver}`: {took}")


if __name__ == "__main__":
    main()

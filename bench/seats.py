"""What OR bids in seats cost: freight tenders, and the value model MRVM.

python bench/seats.py [PART...]

The parts are scaling, winners, tiers, served and mrvm. By default all run.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from decimal import Decimal
from pathlib import Path

import highspy
from common import IBEA, folder, free_address, heading, ibea, payoffs_in, row

import ibea_async
from ibea_async import lab
from ibea_async.files.formats.writing import write_json
from ibea_async.market.model.valuation import valuation_of

SCRATCH = Path(tempfile.mkdtemp(prefix="ibea-seats-"))


def saved(instance, name):
    (path := SCRATCH / f"{name}.json").write_text(write_json(instance))
    return path


def payoffs_by_highs(instance, unit):
    """The sealed-bid auction as one integer program, solved again without each winner."""
    model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    model.setOptionValue("mip_rel_gap", 0)
    by_bidder, by_item, weights, modes = defaultdict(list), defaultdict(list), {}, []
    most = next((limit.most for limit in instance.limits), None)
    for name, own in instance.net().bidders.items():
        groups, own_modes = iter(valuation_of(own).groups), []
        for size, least in (sizes := valuation_of(own).tier_sizes):
            mode = model.addBinary() if most or least or len(sizes) > 1 else 1
            own_modes.append(mode)
            in_tier = []
            for group in (next(groups) for _ in range(size)):
                in_group = [model.addBinary(obj=float(value / unit)) for value in group.values()]
                for wins, (items, value) in zip(in_group, group.items(), strict=True):
                    weights[wins.index] = value
                    for item, count in Counter(items).items():
                        by_item[item].append(count * wins)
                if in_group:
                    model.addConstr(model.qsum(in_group) <= mode)
                in_tier += in_group
            if least:
                model.addConstr(model.qsum(in_tier) >= least * mode)
            by_bidder[name] += in_tier
        if len(own_modes) > 1:
            model.addConstr(model.qsum(own_modes) <= 1)
        modes += own_modes
    for item, takers in by_item.items():
        model.addConstr(model.qsum(takers) <= instance.supply.get(item, 1))
    if most:
        model.addConstr(model.qsum(modes) <= most)

    def solve():
        model.maximize()
        chosen = {k for k, share in enumerate(model.getSolution().col_value) if share > 0.5}
        return sum(weights.get(k, 0) for k in chosen), chosen

    began, (best, chosen), payoffs = time.perf_counter(), solve(), {}
    for name, own in by_bidder.items():
        if any(wins.index in chosen for wins in own):
            for wins in own:
                model.changeColBounds(wins.index, 0, 0)
            payoffs[name] = best - solve()[0]
            for wins in own:
                model.changeColBounds(wins.index, 0, 1)
    return time.perf_counter() - began, {name: kept for name, kept in payoffs.items() if kept}


def most_messages(instance):
    """Its quotes and its news of holdings. Add the welcome and the outcome."""
    from ibea_async.api.running import Experiment

    sent = Counter()
    experiment = Experiment(instance, {"exact": True})
    experiment.run([lambda auction, step, now: sent.update([*step.quotes, *step.gains])])
    return max(sent.values())


def scaling():
    """As whole processes, the least of three."""
    heading("Lanes", "Carriers", "Seats", "Seconds (ratio)", "MB (ratio)", "Most messages")
    for lanes, carriers in ((100, 20), (1000, 20), (100, 200)):
        tender = lab.generate("freight", items=lanes, bidders=carriers)
        runs = [ibea("run", saved(tender, "tender"), "--exact") for _ in range(3)]
        assert payoffs_in(runs[0], tender) == payoffs_by_highs(tender, 1)[1]
        own = [min(run[key] for run in runs) for key in ("wall", "megabytes")]
        first = own if (lanes, carriers) == (100, 20) else first  # noqa: F821
        cells = (f"{ours:.1f} ({ours / base:.1f})" for ours, base in zip(own, first, strict=True))
        seats = sum(len(bids.groups) for bids in tender.bidders.values())
        row(lanes, carriers, seats, *cells, most_messages(tender))


def beside_highs(title, instances, unit):
    heading(title, "HiGHS, s", "`vcg`, s (ratio)", "Exact auction, s (ratio)")
    for name, instance in instances.items():
        theirs, payoffs = payoffs_by_highs(instance, unit)
        file = saved(instance, "instance")
        results = ibea("vcg", file), ibea("run", file, "--exact")
        assert all(payoffs_in(result, instance) == payoffs for result in results), name
        row(
            name, f"{theirs:.1f}", *(f"{r['wall']:.1f} ({r['wall'] / theirs:.2f})" for r in results)
        )


def winners():
    tenders = {seed: lab.generate("freight", seed=seed).with_limits(6) for seed in range(3)}
    beside_highs("Seed, with 6 winners", tenders, 1)


def with_discounts(tender, carriers):
    """Some carriers take 5% off all their bids if they win 8."""
    bidders = {}
    for name, own in tender.bidders.items():
        bids = [{"bundle": b, "cost": cost} for group in own.groups for b, cost in group.items()]
        cheaper = [bid | {"cost": round(bid["cost"] * Decimal("0.95"), 2)} for bid in bids]
        tiers = [{"bids": bids}, {"least": 8, "bids": cheaper}]
        bidders[name] = {"tiers": tiers[: 1 + (len(bidders) < carriers)]}
    return ibea_async.Instance.of(bidders, tender.items, buy=True, max_prices=tender.reserves)


def tiers():
    beside_highs("Carriers with a discount", {3: with_discounts(lab.generate("freight"), 3)}, 1)


def served():
    """The server is killed once it has journalled some steps, and started again."""
    tender, sale, address = lab.generate("freight"), SCRATCH / "sale", free_address()
    ibea_async.init(sale, tender, exact=True)
    serve = [*IBEA, "serve", sale, "--listen", address, "--json"]
    began, quiet = time.perf_counter(), {"stderr": subprocess.DEVNULL, "stdout": subprocess.PIPE}
    with (
        subprocess.Popen([*IBEA, "bid", sale / "bidders", "--connect", address], **quiet) as fleet,
        subprocess.Popen([*serve, "--events", sale / "events"], **quiet) as first,
    ):
        events = sale / "events"
        while not (events.exists() and events.read_text().count('"bid"') > 300):
            assert fleet.poll() is None or first.kill(), "the bidders stopped"
            time.sleep(0.05)
        first.kill()
        first.wait()
        result = json.loads(subprocess.run(serve, check=True, timeout=600, **quiet).stdout)
        fleet.communicate(timeout=60)
    seconds, audit = time.perf_counter() - began, ibea("audit", sale / "auction.journal")
    assert payoffs_in(result, tender) == payoffs_by_highs(tender, 1)[1]
    heading("Served, through a kill, s", "Bids", "Journal, MB", "`audit`, s")
    size = (sale / "auction.journal").stat().st_size / 1e6
    row(f"{seconds:.1f}", result["stats"]["queries"], f"{size:.1f}", f"{audit['wall']:.1f}")


def published():
    return json.loads((folder().parent / "value-models" / "mrvm.json").read_text())["MRVM"]["seeds"]


def mrvm():
    instances = {seed: lab.generate("mrvm", seed=seed) for seed in range(101, 111)}
    beside_highs("MRVM's seed", instances, 10**6)
    errors = []
    for seed, instance in instances.items():
        ours, theirs = ibea_async.vcg(instance), published()[str(seed)]
        pairs = (ours.welfare, theirs["optimal_welfare"]), (ours.revenue, theirs["vickrey_revenue"])
        errors += [abs(float(own) - other) / theirs["optimal_welfare"] for own, other in pairs]
    print(f"\nThe worst error in welfare or revenue is {max(errors):.5%} of the welfare.")


if __name__ == "__main__":
    for part in (scaling, winners, tiers, served, mrvm):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()

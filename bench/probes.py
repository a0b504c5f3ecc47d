"""How little probed bidders reveal, and what probes cost.

python bench/probes.py [PART...]

The parts are models, carriers and limit. By default all run.
"""

import sys
import time
import warnings
from itertools import combinations
from random import Random
from statistics import geometric_mean, median

from carriers import market, welfare_by_highs
from common import heading, ibea, payoffs_in, row

import ibea_async
from ibea_async import lab


def models():
    """As whole processes. Every payoff is held to that of the sealed-bid auction."""
    heading(
        "Model",
        "Bundles revealed, median (least–most)",
        "Without probes",
        "Quotes a bidder, median (most)",
        "Seconds",
        "Time over that without probes (worst)",
    )
    for model in ("gsvm", "srvm", "lsvm"):
        bundles, listed, quotes, seconds, ratios = [], [], [], [], []
        for seed in range(101, 121):
            command = "run", f"{model}:{seed}", "--rule", "stride", "--exact"
            plain, probed = ibea(*command), ibea(*command, "--strategy", "probed")
            instance = lab.generate(model, seed=seed)
            sealed = ibea_async.vcg(instance).to_json()
            assert probed["exact"] and payoffs_in(probed, instance) == payoffs_in(
                sealed, instance
            ), seed
            bundles.append(probed["stats"]["bundles_revealed"])
            listed.append(plain["stats"]["bundles_revealed"])
            quotes.append(probed["stats"]["queries"] / len(instance.bidders))
            seconds.append(probed["wall"])
            ratios.append(probed["wall"] / plain["wall"])
        row(
            model.upper(),
            f"{median(bundles):,.0f} ({min(bundles):,}–{max(bundles):,})",
            f"{median(listed):,.0f}",
            f"{median(quotes):.0f} ({max(quotes):.0f})",
            f"{geometric_mean(seconds):.1f}",
            f"{geometric_mean(ratios):.2f} ({max(ratios):.2f})",
        )


def carriers():
    """On the simulated clock, where the optimisers take turns, so the rest is the auctioneer's."""
    heading("Seed", "Quotes a bidder", "Bundles revealed", "Most calls", "Optimisers, s", "Rest, s")
    for seed in range(5):
        bidders, instance = market(seed)
        began = time.perf_counter()
        result = ibea_async.run(instance, exact=True, virtual_time=True)
        seconds, theirs = time.perf_counter() - began, sum(c.seconds for c in bidders.values())
        best = welfare_by_highs(list(bidders.values()))
        assert result.exact and result.welfare == best
        for name, own in bidders.items():
            kept = own.value(result.allocation.get(name, ())) - result.payments.get(name, 0)
            assert kept == best - welfare_by_highs([c for c in bidders.values() if c is not own])
        row(
            seed,
            f"{result.stats.queries / len(bidders):.0f}",
            f"{result.stats.bundles_revealed:,}",
            max(own.calls for own in bidders.values()),
            f"{theirs:.0f}",
            f"{seconds - theirs:.1f}",
        )


def limit():
    """Any 7 of 20 items are worth about the same. Two such bundles fit, and the LP sells more."""
    random, bundles = Random(0), list(combinations("ABCDEFGHIJKLMNOPQRST", 7))
    tables = {name: {b: 1000 + random.randint(0, 9) for b in bundles} for name in "WXYZ"}
    began = time.perf_counter()
    result = ibea_async.run(ibea_async.Instance.of(tables), exact=True, strategy="probed")
    heading("Bundles revealed", "Exact", "Welfare", "In doubt", "Seconds")
    seconds, revealed = time.perf_counter() - began, result.stats.bundles_revealed
    row(f"{revealed:,}", result.exact, result.welfare, result.welfare_in_doubt, f"{seconds:.0f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ibea_async.InputWarning)
    for part in (models, carriers, limit):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()

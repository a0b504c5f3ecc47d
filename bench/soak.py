"""Many small auctions, each held to brute force and to the invariants that the proofs rest on.

python bench/soak.py [AUCTIONS] [FIRST_SEED]

It runs 100,000 by default, on every core, and exits 1 if any fails.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from common import heading, row

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.markets.random_auctions import MARKET_KINDS, run_market
from tests.mechanism.random_auctions import KINDS, run_and_check
from tests.probes.random_sales import PROBED_KINDS
from tests.units.random_auctions import UNIT_KINDS, run_with_units

CHECKS = (
    dict.fromkeys(KINDS, run_and_check)
    | dict.fromkeys(UNIT_KINDS, run_with_units)
    | dict.fromkeys(MARKET_KINDS + PROBED_KINDS, run_market)
)


def attempt(kind, seed):
    """The number of bids, or what went wrong."""
    try:
        return CHECKS[kind](kind, seed)
    except Exception as error:
        return f"{CHECKS[kind].__name__}({kind.__name__}, {seed}): {type(error).__name__}: {error}"


def main(auctions=100_000, first_seed=0):
    heading("Kind", "Auctions", "Bids", "Failures", "Seconds")
    seeds, failures = range(first_seed, first_seed + auctions // len(CHECKS)), []
    with ProcessPoolExecutor() as pool:
        for kind in CHECKS:
            began = time.perf_counter()
            results = list(pool.map(partial(attempt, kind), seeds, chunksize=200))
            failed = [result for result in results if isinstance(result, str)]
            bids = sum(result for result in results if isinstance(result, int))
            seconds = f"{time.perf_counter() - began:.0f}"
            row(kind.__name__, f"{len(results):,}", f"{bids:,}", len(failed), seconds)
            failures += failed[:10]
    sys.exit("\n".join(failures) or None)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

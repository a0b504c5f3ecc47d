"""Whole served sales on a simulated network, with cuts, stalls, restarts and operator's orders.

python bench/simulation.py [SALES] [FIRST_SEED]

It runs 20,000 by default, on every core, and exits 1 if any fails.
"""

import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from common import heading, row

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.simulation.sale import simulate


def attempt(seed):
    """What happened, or what went wrong."""
    try:
        return simulate(seed)
    except Exception as error:
        return f"simulate({seed}): {type(error).__name__}: {error}"


def main(sales=20_000, first_seed=0):
    began = time.perf_counter()
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(attempt, range(first_seed, first_seed + sales), chunksize=50))
    failures = [result for result in results if isinstance(result, str)]
    happened = sum((result for result in results if not isinstance(result, str)), Counter())
    heading("What happened", "Times")
    for what, times in sorted(happened.items()):
        row(what, f"{times:,.0f}")
    print(f"\n{len(failures)} of {sales:,} sales failed, in {time.perf_counter() - began:.0f} s")
    for failure in failures[:20]:
        print(failure)
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))

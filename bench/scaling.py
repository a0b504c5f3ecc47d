"""How time and memory grow with bidders, rounds and file length; and what starting up costs."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from itertools import pairwise
from pathlib import Path
from unittest.mock import patch

from common import IBEA, heading, ibea, row

from ibea_async import read_instance, run
from ibea_async.formats.cats import write_cats
from ibea_async.formats.documents import write_json
from ibea_async.lab import generate

SIZES = (100, 1_000, 10_000)
# Bids that arrive together are one batch. A think time makes each a step of its own.
ARRIVALS = {"together": {}, "one by one": {"virtual_time": True, "think": "exponential:1"}}


def best_of(repeats, action):
    def timed():
        began = time.perf_counter()
        action()
        return time.perf_counter() - began

    return min(timed() for _ in range(repeats))


def bidders():
    heading("Rule", "Bids arrive", *(f"{size:,} bidders, µs a bid" for size in SIZES), "Growth")
    instances = [generate("regions", items=12, bidders=size, bundles=2) for size in SIZES]
    for rule in ("sync", "certain"):
        for arrival, clock in ARRIVALS.items():
            costs = []
            for instance in instances:
                began = time.perf_counter()
                result = run(instance, rule=rule, increment="5%", **clock)
                costs.append((time.perf_counter() - began) / result.stats.queries * 1e6)
            growth = ", ".join(f"{later / earlier:.2f}×" for earlier, later in pairwise(costs))
            row(f"`{rule}`", arrival, *(f"{cost:.0f}" for cost in costs), growth)


def memory(folder):
    heading("Bidders", "Increment", "Rounds", "Bids", "MB")
    for size, increment in ((100, "5%"), (100, "0.2%"), (1_000, "5%"), (10_000, "5%")):
        file = folder / "bids.json"
        file.write_text(write_json(generate("regions", items=12, bidders=size, bundles=2)))
        result = ibea("run", file, "--increment", increment)
        stats = result["stats"]
        row(
            f"{size:,}",
            increment,
            f"{stats['rounds']:,}",
            f"{stats['queries']:,}",
            f"{result['megabytes']:.0f}",
        )


def write_csv(instance):
    bids = ((name, b, v) for name, values in instance.bidders.items() for b, v in values.items())
    return "bidder,items,value\n" + "".join(f"{n},{'+'.join(b)},{v}\n" for n, b, v in bids)


def reading(folder):
    heading("Format", "3,000 bidders, s", "30,000 bidders, s", "Growth")
    instances = [generate("unstructured", bidders=size) for size in (3_000, 30_000)]
    for name, write in (("CATS", write_cats), ("JSON", write_json), ("CSV", write_csv)):
        seconds = []
        for instance in instances:
            (folder / "bids").write_text(write(instance))
            seconds.append(best_of(2, lambda: read_instance(folder / "bids")))
        row(name, *(f"{s:.2f}" for s in seconds), f"{seconds[1] / seconds[0]:.1f}×")


def start_up():
    heading("Command", "Seconds", "Over `import trio`")
    commands = {
        "python -c 'import trio'": [sys.executable, "-c", "import trio"],
        "ibea --help": [*IBEA, "--help"],
        "ibea run example:example-4a": [*IBEA, "run", "example:example-4a"],
    }
    seconds = [
        best_of(9, partial(subprocess.run, c, check=True, capture_output=True))
        for c in commands.values()
    ]
    for name, taken in zip(commands, seconds, strict=True):
        row(f"`{name}`", f"{taken:.2f}", f"{taken / seconds[0]:.1f}×")


def first_use():
    heading("`ibea vcg` on 30 items and 40 bidders", "Seconds", "MB")
    with tempfile.TemporaryDirectory() as directory:
        file = Path(directory, "bids.json")
        file.write_text(write_json(generate("regions")))
        with patch.dict(os.environ, NUMBA_CACHE_DIR=directory):
            for use in ("First use, which compiles", "Later uses"):
                result = ibea("vcg", file)
                row(use, f"{result['wall']:.1f}", f"{result['megabytes']:.0f}")


if __name__ == "__main__":
    start_up()
    first_use()
    with tempfile.TemporaryDirectory() as directory:
        memory(Path(directory))
        run(generate("regions"), increment="20%")  # Loads the solver before anything is timed.
        bidders()
        reading(Path(directory))

"""How time and memory grow with bidders, rounds and file length; and what starting up costs."""

import io
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from itertools import pairwise
from pathlib import Path
from unittest.mock import patch

import openpyxl
from common import IBEA, heading, ibea, row

from ibea_async import read_instance, run
from ibea_async.files.formats.writing import write_cats, write_csv, write_json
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


def bids_of(instance):
    return [(name, b, v) for name, values in instance.bidders.items() for b, v in values.items()]


def write_plain(instance):
    lines = [f"{value} {' '.join(bundle)}" for _, bundle, value in bids_of(instance)]
    return "\n".join([f"{len(instance.items)} {len(lines)}", *lines])


def write_flags(instance):
    rows = (
        (name, value, *(int(i in b) for i in instance.items))
        for name, b, value in bids_of(instance)
    )
    return "\n".join(
        ",".join(map(str, cells)) for cells in [("bidder", "bid", *instance.items), *rows]
    )


def write_workbook(instance):
    sheet = (book := openpyxl.Workbook()).active
    sheet.append(("bidder", "items", "value"))
    for name, bundle, value in bids_of(instance):
        sheet.append((name, "+".join(bundle), value))
    book.save(data := io.BytesIO())
    return data.getvalue()


def reading(folder):
    heading("Format", "1,000 bidders, s", "10,000 bidders, s", "Growth")
    instances = [generate("unstructured", bidders=size) for size in (1_000, 10_000)]
    writers = {"CATS": write_cats, "JSON": write_json, "CSV": write_csv}
    for name, write in (
        writers | {"Plain": write_plain, "0/1 columns": write_flags, "XLSX": write_workbook}
    ).items():
        seconds = []
        for instance in instances:
            data = write(instance)
            (folder / "bids").write_bytes(data if isinstance(data, bytes) else data.encode())
            seconds.append(best_of(5, lambda: read_instance(folder / "bids")))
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
    heading("`ibea vcg --solver search`", "Seconds", "MB")
    with tempfile.TemporaryDirectory() as directory:
        file = Path(directory, "bids.json")
        file.write_text(write_json(generate("regions")))
        with patch.dict(os.environ, NUMBA_CACHE_DIR=directory):
            for use in ("First use, which compiles", "Later uses"):
                result = ibea("vcg", file, "--solver", "search")
                row(use, f"{result['wall']:.1f}", f"{result['megabytes']:.0f}")


if __name__ == "__main__":
    start_up()
    first_use()
    with tempfile.TemporaryDirectory() as directory:
        memory(Path(directory))
        run(
            generate("regions"), increment="20%", solver="search"
        )  # Loads the solver before anything is timed.
        bidders()
        reading(Path(directory))

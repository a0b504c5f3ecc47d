"""A whole served sale of 1,000 bidders, and then of 10,000: over TLS, with the journal, under
`stride`, from a few fleet processes. The server is killed once. Each must equal `vcg`, and pass
`audit`. It exits 1 if the time for a bid more than doubles, or memory grows more than tenfold.

python bench/crowds.py [BIDDERS...]
"""

import json
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from contextlib import ExitStack, suppress
from pathlib import Path

from common import IBEA, finish, free_address, heading, ibea, row
from prometheus_client.parser import text_string_to_metric_families

from ibea_async import init, vcg
from ibea_async.lab import generate

FLEETS = 3
MOST_SECONDS = 900
KILL_AFTER_BIDS_EACH = 2


def metric(address, name):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with suppress(OSError), opener.open(f"http://{address}/metrics", timeout=30) as reply:
        families = text_string_to_metric_families(reply.read().decode())
        return next(s.value for family in families for s in family.samples if s.name == name)
    return 0


def hold_sale(count, folder, stack):
    def start(*arguments):
        command = [*IBEA, *map(str, arguments), "--json"]
        process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True)
        (limit := threading.Timer(MOST_SECONDS, process.kill)).start()
        stack.callback(limit.cancel)
        stack.callback(process.kill)
        return process

    def require(condition, fault):
        if not condition:
            sys.exit(f"{fault}\n{(folder / 'log').read_text()[-3000:]}")

    instance = generate("regions", items=12, bidders=count, bundles=2)
    init(folder, instance, rule="stride", exact=True)
    log = stack.enter_context((folder / "log").open("w"))
    address, monitor, began = free_address(), free_address(), time.perf_counter()
    serve = ("serve", folder, "--listen", address, "--metrics", monitor)
    server = start(*serve)
    fleet = start("bid", folder, "--connect", address, "--jobs", FLEETS)
    while (bids := metric(monitor, "ibea_bids_total")) < KILL_AFTER_BIDS_EACH * count:
        require(server.poll() is fleet.poll() is None, "the sale ended before the kill")
        time.sleep(0.1)
    server.kill()
    _, first_megabytes = finish(server)
    server = start(*serve)
    (output, megabytes), (told, fleet_megabytes) = finish(server), finish(fleet)
    wall = time.perf_counter() - began
    require(server.returncode == fleet.returncode == 0, "the server or the fleet failed")
    result, outcomes, sealed = json.loads(output), json.loads(told)["outcomes"], vcg(instance)
    require(bids < result["stats"]["queries"], "the sale closed before the kill")
    paid = {name: outcome["payment"] for name, outcome in outcomes.items() if outcome["items"]}
    require(len(outcomes) == count and "silent" not in result, "a bidder was left out")
    require(paid == result["payments"] == sealed.to_json()["payments"], "this is not VCG")
    audit = ibea("audit", folder / "auction.journal")
    require(audit and audit["payments"] == paid, "the audit differs")
    return {
        "bids": result["stats"]["queries"],
        "open": result["stats"]["elapsed_seconds"],
        "wall": wall,
        "server": max(megabytes, first_megabytes),
        "fleet": fleet_megabytes,
        "audit": audit["wall"],
    }


def main(counts):
    vcg(generate("regions"), solver="search")  # Compiles, if need be, before anything is timed.
    heading(
        *("Bidders", "Bids", "Opening to close, s", "µs a bid in that"),
        *("Whole run, s", "µs a bid in that"),
        *("Server, MB", "Largest fleet process, MB", "Audit, s"),
    )
    sales = []
    for count in counts:
        with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
            sales.append(sale := hold_sale(count, Path(folder), stack))
        times = [
            (f"{sale[k]:.1f}", f"{1e6 * sale[k] / sale['bids']:,.0f}") for k in ("open", "wall")
        ]
        sizes = (f"{sale[key]:,.0f}" for key in ("server", "fleet"))
        row(f"{count:,}", f"{sale['bids']:,}", *times[0], *times[1], *sizes, f"{sale['audit']:.1f}")
    first, last = sales[0], sales[-1]
    growth = {key: last[key] / first[key] for key in first}
    slowdown = max(growth["open"], growth["wall"]) / growth["bids"]
    memory = max(growth["server"], growth["fleet"])
    print(f"\nThe time for a bid grows {slowdown:.2f} times, and memory {memory:.1f} times.")
    return slowdown > 2 or memory > 10


if __name__ == "__main__":
    sys.exit(int(main(list(map(int, sys.argv[1:])) or [1_000, 10_000])))

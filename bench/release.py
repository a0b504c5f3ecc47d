"""This checkout beside an earlier release, turn about in one run, as whole processes.

python bench/release.py OTHER_IBEA [PART...]

The parts are standard, start, bids, maxsat, large, bench, crowd and latency. By default all run.

OTHER_IBEA is the `ibea` command of a release installed in another environment.
"""

import json
import re
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from itertools import product
from pathlib import Path
from statistics import geometric_mean, median

import trio
from common import IBEA, folder, heading, ibea, row, standard_files

from bidders import Straightforward
from ibea_async.runtime.channels.sockets import claim_sockets
from ibea_async.runtime.channels.tcp import open_channel
from ibea_async.runtime.messages.definitions import (
    BidMessage,
    Hello,
    Outcome,
    Ping,
    QuoteMessage,
    Receipt,
    Welcome,
)
from ibea_async.runtime.messages.msgpack_codec import decode_from_auctioneer, encode
from ibea_async.runtime.messages.quote_stream import QuoteReader
from ibea_async.runtime.sale_folder.configuration import read_bidder_config


def both(other, *arguments):
    return [ibea(*arguments, command=command) for command in (other, IBEA)]


def by_family(other, figure, *options):
    pairs = defaultdict(list)
    for file in standard_files():
        results = both(other, "run", file, *options)
        for family in (file.stem.split("-")[0], "all"):
            pairs[family].append(results)
    for family in sorted(pairs, key=lambda family: family == "all"):
        ratios = [figure(ours) / figure(theirs) for theirs, ours in pairs[family]]
        means = (geometric_mean(map(figure, side)) for side in zip(*pairs[family], strict=True))
        searched = sum("rc2" in ours["stats"]["solver_stages"] for _, ours in pairs[family])
        ratio = f"{geometric_mean(ratios):.2f} ({max(ratios):.2f})"
        row(family, *(f"{mean:.2f}" for mean in means), ratio, f"{searched} of {len(ratios)}")


def standard(other):
    heading("Default options", "Release, s", "Now, s", "Ratio (worst)", "Files with `rc2`")
    by_family(other, lambda result: result["wall"])


def start(other):
    def seconds(*command):
        began = time.perf_counter()
        subprocess.run(command, stdout=subprocess.DEVNULL, cwd=tempfile.gettempdir(), check=True)
        return time.perf_counter() - began

    heading("Start-up, median of 21", "Release, ms", "Now, ms", "Ratio")
    for line in ("--help", "run example:example-2", "vcg example:example-2"):
        pairs = [[seconds(*c, *line.split()) for c in (other, IBEA)] for _ in range(21)]
        times = (f"{1000 * median(side):.0f}" for side in zip(*pairs, strict=True))
        row(f"`ibea {line}`", *times, f"{median(new / old for old, new in pairs):.2f}")


def latency(other):
    heading("`ibea latency`, median of five", "Release, bids a second", "Now", "Ratio")
    plain = product(("memory", "tcp", "tls"), (2, 1000), [()])
    for transport, count, journal in (*plain, *product(("memory", "tcp"), [2], [("--journal",)])):
        # From a file, since each release makes up a crowd in its own way.
        top = 1000 if count == 2 else 20
        lines = ["bidder,items,value", *(f"b{k},A,{top - k % top}" for k in range(count))]
        with tempfile.TemporaryDirectory() as folder:
            (file := Path(folder, "crowd.csv")).write_text("\n".join(lines))
            options = (file, "--increment", 1, "--transport", transport, *journal)
            runs = [both(other, "latency", *options) for _ in range(5)]
        pairs = [[side["runs"][0]["bids_per_second"] for side in pair] for pair in runs]
        rates = (f"{median(side):,.0f}" for side in zip(*pairs, strict=True))
        row(
            f"{count:,} bidders, {transport}{', journal' * len(journal)}",
            *rates,
            f"{median(new / old for old, new in pairs):.2f}",
        )


def bids(other):
    heading("Bids, with `--verify`", "Release", "Now", "Ratio (worst)", "Files with `rc2`")
    by_family(other, lambda result: result["stats"]["queries"], "--verify")


def maxsat(other):
    heading(
        "`maxsat` at 5%, solver time", "Release, s", "Now, s", "Ratio (worst)", "Files with `rc2`"
    )
    options = ("--solver", "maxsat", "--increment", "5%")
    by_family(other, lambda result: result["stats"]["solver_seconds"], *options)


def compare(other, name, *arguments):
    pairs = [[result["wall"] for result in both(other, *arguments)] for _ in range(3)]
    theirs, ours = map(median, zip(*pairs, strict=True))
    row(name, f"{theirs:.1f}", f"{ours:.1f}", f"{ours / theirs:.2f}")


def large(other):
    heading("At 5%, median of three", "Release, s", "Now, s", "Ratio")
    for file in sorted((folder() / "large").iterdir()):
        compare(other, file.stem, "run", file, "--increment", "5%")


def bench(other):
    heading("Sweep", "Release, s", "Now, s", "Ratio")
    compare(
        other, "`bench` on three files", "bench", *standard_files()[::10], "--seeds", 1, "-j", 1
    )


async def bid(config, port):
    """As a version 1 bidder, so that both servers get the same load."""
    async with open_channel(await trio.open_tcp_stream("127.0.0.1", port)) as channel:
        channel.send(encode(Hello(config.name, config.token, frozenset())))
        quotes = QuoteReader()
        while (
            type(message := decode_from_auctioneer(await channel.receive(1 << 20))) is not Outcome
        ):
            if type(message) is Welcome:
                bidder = Straightforward(config.values, message.terms)
            elif type(message) is QuoteMessage:
                channel.send(encode(BidMessage(message.number, bidder.bid(quotes.read(message)))))
            elif type(message) is Ping:
                channel.send(encode(message))
        channel.send(encode(Receipt()))


def bids_a_second(command, sale):
    async def load(port):
        with trio.fail_after(300):
            async with trio.open_nursery() as nursery:
                for config in configs:
                    nursery.start_soon(bid, config, port)

    configs, log = list(map(read_bidder_config, (sale / "bidders").iterdir())), sale / "log"
    serve = [*command, "serve", sale, "--listen", "127.0.0.1:0", "--json", "--no-journal"]
    with (
        log.open("w") as errors,
        subprocess.Popen(serve, stdout=subprocess.PIPE, stderr=errors) as server,
    ):
        try:
            while not (port := re.search(r"listening on [\d.]+:(\d+)", log.read_text())):
                assert server.poll() is None, log.read_text()
                time.sleep(0.05)
            trio.run(load, int(port[1]))
            stats = json.loads(server.stdout.read())["stats"]
        finally:
            server.kill()
    return stats["queries"] / stats["elapsed_seconds"]


def crowd(other):
    claim_sockets(1100)
    with tempfile.TemporaryDirectory() as directory:
        file, sale = Path(directory, "bids.csv"), Path(directory, "sale")
        file.write_text(
            "bidder,items,value\n" + "".join(f"b{k},A,{1 + k % 60}\n" for k in range(1000))
        )
        subprocess.run(
            [*other, "init", sale, "--from", file, "--exact", "--no-tls"],
            capture_output=True,
            check=True,
        )
        pairs = [[bids_a_second(command, sale) for command in (other, IBEA)] for _ in range(5)]
    heading("`ibea serve`, median of five", "Release", "Now", "Ratio")
    rates = (f"{median(side):,.0f}" for side in zip(*pairs, strict=True))
    row(
        "Bids a second from 1,000 bidders", *rates, f"{median(new / old for old, new in pairs):.2f}"
    )


if __name__ == "__main__":
    release = [sys.argv[1]]
    # The first run after installing compiles the search.
    ibea("vcg", standard_files()[0], command=release)
    ibea("vcg", standard_files()[0], "--solver", "search")
    for part in (standard, start, bids, maxsat, large, bench, crowd, latency):
        if part.__name__ in sys.argv[2:] or not sys.argv[2:]:
            part(release)

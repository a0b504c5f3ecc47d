"""A real `ibea serve` under load on loopback, beside a bare Trio and msgpack echo.

The latency runs from sending a bid to the arrival of that bidder's next quote.
"""

import contextlib
import json
import re
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path
from statistics import quantiles

import msgpack
import trio
from common import IBEA, finish, heading, row

from bidders import Straightforward
from ibea_async.formats.configuration import read_bidder_config
from ibea_async.runtime.server import dialler
from ibea_async.runtime.streams import PayloadStream, allow_open_files
from ibea_async.wire.codec import decode_from_auctioneer, encode
from ibea_async.wire.framing import frame
from ibea_async.wire.messages import Answer, Hello, Outcome, Ping, Query, Receipt, Welcome
from ibea_async.wire.quotes import QuoteReader

LIMIT_SECONDS = 300
BID = {"type": "bid", "quote": 1, "entries": [[[0], 17, "ask"]], "steps": 0}


async def echo_server():
    async def echo(stream):
        payloads = PayloadStream(stream, 1024)
        with contextlib.suppress(EOFError):
            while True:
                await stream.send_all(
                    frame(msgpack.packb(msgpack.unpackb(await payloads.receive())))
                )

    listeners = await trio.open_tcp_listeners(0, host="127.0.0.1")
    print(listeners[0].socket.getsockname()[1], flush=True)
    with trio.move_on_after(LIMIT_SECONDS):
        await trio.serve_listeners(echo, listeners)


async def echo_client(port, latencies):
    async with await trio.open_tcp_stream("127.0.0.1", port) as stream:
        payloads = PayloadStream(stream, 1024)
        for _ in range(5000):
            sent = time.perf_counter()
            await stream.send_all(frame(msgpack.packb(BID)))
            msgpack.unpackb(await payloads.receive())
            latencies.append(time.perf_counter() - sent)


class Load:
    def __init__(self):
        self.latencies, self.outcomes, self.bids, self.last_sent = [], {}, 0, 0.0

    async def run(self, configs, port):
        with trio.fail_after(LIMIT_SECONDS):
            async with trio.open_nursery() as nursery:
                for config in configs:
                    nursery.start_soon(self.bid, config, port, len(configs))

    async def bid(self, config, port, crowd):
        async with await dialler(config, ("127.0.0.1", port))() as stream:
            await stream.send_all(encode(Hello(config.name, config.token)))
            payloads, quotes, sent = PayloadStream(stream, 1 << 20), QuoteReader(), None
            while not isinstance(
                message := decode_from_auctioneer(await payloads.receive()), Outcome
            ):
                if isinstance(message, Welcome):
                    bidder = Straightforward(config.values, message.terms)
                elif isinstance(message, Ping):
                    await stream.send_all(encode(message))
                elif isinstance(message, Query):
                    # Two bidders take turns, so a quote is caused by the last bid of either.
                    if sent is not None:
                        self.latencies.append(
                            time.perf_counter() - (self.last_sent if crowd == 2 else sent)
                        )
                    answer = Answer(message.number, bidder.bid(quotes.read(message)))
                    sent = self.last_sent = time.perf_counter()
                    self.bids += 1
                    await stream.send_all(encode(answer))
            self.outcomes[config.name] = message
            await stream.send_all(encode(Receipt()))


def percentiles(latencies):
    cuts = quantiles(latencies, n=100)
    return cuts[49], cuts[98]


def auction(values, tls, journal, echo_p50):
    with tempfile.TemporaryDirectory() as directory:
        file, folder = Path(directory, "bids.csv"), Path(directory, "sale")
        file.write_text(
            "bidder,items,value\n" + "".join(f"b{k},A,{v}\n" for k, v in enumerate(values))
        )
        init = [*IBEA, "init", folder, "--from", file, "--exact", *["--no-tls"] * (not tls)]
        subprocess.run(init, check=True, stdout=subprocess.DEVNULL)
        configs = [read_bidder_config(path) for path in (folder / "bidders").iterdir()]
        serve = [*IBEA, "serve", folder, "--listen", "127.0.0.1:0", "--json"]
        log, load = Path(directory, "log"), Load()
        with log.open("w") as errors:
            server = subprocess.Popen(
                [*serve, *["--no-journal"] * (not journal)], stdout=subprocess.PIPE, stderr=errors
            )
        try:
            while not (port := re.search(r"listening on [\d.]+:(\d+)", log.read_text())):
                assert server.poll() is None, log.read_text()
                time.sleep(0.05)
            trio.run(load.run, configs, int(port[1]))
            output, megabytes = finish(server)
        finally:
            server.kill()
    result = json.loads(output)
    assert load.bids == result["stats"]["queries"] and len(load.outcomes) == len(values)
    assert (
        sum(o.payment for o in load.outcomes.values())
        == int(result["revenue"])
        == sorted(values)[-2]
    )
    p50, p99 = percentiles(load.latencies)
    row(
        f"{len(values):,} bidders",
        "yes" if tls else "no",
        "yes" if journal else "no",
        f"{load.bids / result['stats']['elapsed_seconds']:,.0f}",
        f"{p50 * 1000:.2f}",
        f"{p99 * 1000:.2f}",
        f"{p50 / echo_p50:,.1f}×",
        f"{megabytes:.0f}",
    )


def main():
    allow_open_files(4096)
    server = subprocess.Popen([sys.executable, __file__, "echo"], stdout=subprocess.PIPE)
    try:
        port, rounds = int(server.stdout.readline()), [[], [], []]
        for latencies in rounds:
            trio.run(echo_client, port, latencies)
        latencies = min(rounds, key=sum)  # The echo's best showing, to be hard on ourselves.
    finally:
        server.kill()
    p50, p99 = percentiles(latencies)
    heading(
        "Load",
        "TLS",
        "Journal",
        "Bids a second",
        "p50, ms",
        "p99, ms",
        "p50 over echo",
        "Server MB",
    )
    row(
        "echo",
        "no",
        "no",
        f"{len(latencies) / sum(latencies):,.0f}",
        f"{p50 * 1000:.2f}",
        f"{p99 * 1000:.2f}",
        "",
        "",
    )
    for values in ([1500, 1501], [1 + k % 60 for k in range(1000)]):
        for tls, journal in product((False, True), repeat=2):
            auction(values, tls, journal, p50)


if __name__ == "__main__":
    trio.run(echo_server) if "echo" in sys.argv else main()

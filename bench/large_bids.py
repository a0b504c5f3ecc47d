"""What one bidder's very large bids cost the operator and two rivals, in a served sale.

python bench/large_bids.py [OTHER_IBEA]

The bidder bids on random bundles up to a price of 3, and its rivals want nearly every item at
4 and 5. Each sale is given up after two minutes.
"""

import math
import re
import socket
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from random import Random

import msgpack
from common import IBEA, finish, heading, row

import ibea_async as ibea
from ibea_async.api.operating import operate
from ibea_async.runtime.sale_folder.configuration import read_bidder_config

SIZES = [(1, 256, 128), (20_000, 256, 128), (60_000, 4096, 6), (60_000, 4096, 2048)]
"""The bundles, the items on sale, and the items in a bundle."""
LIMIT_SECONDS = 120


def random_bundles(count, item_count, size):
    random = Random(0)
    if 2 * size == item_count:
        return [random.getrandbits(item_count) for _ in range(count)]
    samples = (random.sample(range(item_count), size) for _ in range(count))
    return list({sum(1 << item for item in sample) for sample in samples})


def highest_price(asks):
    """All the large bidder's bundles rise together, so this is the ask on each."""
    if isinstance(asks, bytes):
        return int.from_bytes(asks[-8:], "little")
    return max((price for _, price in asks), default=0)


def bid_large(port, config, bundles, width, figures):
    column = width.to_bytes(2, "little") + b"".join(b.to_bytes(width, "little") for b in bundles)
    with socket.create_connection(("127.0.0.1", port)) as peer, peer.makefile("rb") as incoming:

        def send(**message):
            peer.sendall(len(payload := msgpack.packb(message)).to_bytes(4, "big") + payload)

        send(type="hello", version=1, name=config.name, token=config.token, features=["packed"])
        price = 0
        while size := int.from_bytes(incoming.read(4), "big"):
            message = msgpack.unpackb(incoming.read(size))
            if message["type"] == "quote":
                price = max(price, highest_price(message["asks"]))
                prices = price.to_bytes(8, "little") * len(bundles)
                entries = column + prices + bytes(len(bundles)) if price < 4 else []
                send(type="bid", quote=message["quote"], entries=entries)
                sent = time.perf_counter()
            elif message["type"] == "refusal":
                figures["verdict"] = f"refused in {time.perf_counter() - sent:.1f} s"
                send(type="bid", quote=message["quote"], entries=[])
            elif message["type"] in ("ping", "outcome"):
                send(type="ping" if message["type"] == "ping" else "receipt")


def hold_sale(command, folder, count, item_count, size):
    items = tuple(map(str, range(item_count)))
    instance = ibea.Instance.of({"ann": {items: 5}, "bob": {items[1:]: 4}, "large": {}}, items)
    sale = ibea.init(folder, instance, exact=True, prices="personal", no_tls=True, deadline=4)
    bundles, figures = random_bundles(count, item_count, size), {"verdict": "taken"}
    with (log := folder / "log").open("w") as errors:
        serve = [*command, "serve", folder, "--listen", "127.0.0.1:0"]
        server = subprocess.Popen(serve, stdout=subprocess.PIPE, stderr=errors, text=True)
    timer = threading.Timer(LIMIT_SECONDS, server.kill)
    timer.start()
    while not (port := re.search(r"listening on [\d.]+:(\d+)", log.read_text())):
        assert timer.is_alive(), log.read_text()
        time.sleep(0.05)
    options = {"connect": f"127.0.0.1:{port[1]}", "think": 0.2, "retry": 1}
    large = int(port[1]), read_bidder_config(sale.bidder_files.pop("large")), bundles
    threading.Thread(target=bid_large, args=(*large, item_count // 8, figures), daemon=True).start()
    for file in sale.bidder_files.values():
        threading.Thread(target=ibea.bid, args=[file], kwargs=options, daemon=True).start()
    began, slowest, state = time.perf_counter(), 0.0, ""
    while state != "closed":
        asked = time.perf_counter()
        try:
            state = operate(sale.auction_file, "status")["state"]
        except ibea.AuctionError:
            state = "closed"
        slowest = max(slowest, time.perf_counter() - asked)
        time.sleep(0.02)
    seconds = time.perf_counter() - began
    output, megabytes = finish(server)
    timer.cancel()
    late = re.search("Missed a deadline: (.*)", output)
    closed = f"{seconds if output else math.inf:.1f}"
    return figures["verdict"], f"{slowest:.2f}", closed, late[1] if late else "", f"{megabytes:.0f}"


if __name__ == "__main__":
    heading("Bundles", "Items", "Size", "Bid", "Slowest status, s", "Closed, s", "Late", "MB")
    for sizes in SIZES:
        with tempfile.TemporaryDirectory() as directory:
            results = hold_sale(sys.argv[1:] or IBEA, Path(directory), *sizes)
        row(*(f"{number:,}" for number in sizes), *results)

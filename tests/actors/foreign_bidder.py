"""A straightforward bidder written from docs/protocol.md alone. It imports nothing of ours."""

import socket
import ssl
from fractions import Fraction

import msgpack


def take_part(config, port):
    """``config`` is the bidder's file, parsed. Returns the outcome message."""
    context = ssl.create_default_context(cadata=config["certificate"])
    plain = socket.create_connection(("127.0.0.1", port), timeout=60)
    with context.wrap_socket(plain, server_hostname=config["server_name"]) as connection:
        incoming = connection.makefile("rb")

        def send(**message):
            payload = msgpack.packb(message)
            connection.sendall(len(payload).to_bytes(4, "big") + payload)

        def receive():
            return msgpack.unpackb(incoming.read(int.from_bytes(incoming.read(4), "big")))

        send(type="hello", version=1, name=config["name"], token=config["token"])
        welcome, table = receive(), {}
        values = {
            frozenset(map(welcome["items"].index, offer["bundle"])): Fraction(offer["value"])
            / Fraction(welcome["increment"])
            for offer in config["values"]
        }
        values = {b: v for b, v in values.items() if all(v > w for s, w in values.items() if s < b)}
        while (message := receive())["type"] != "outcome":
            assert message["type"] not in ("error", "refusal"), message
            if message["type"] == "ping":
                send(type="ping")
            elif message["type"] == "quote":
                table |= {frozenset(items): price for items, price in message["asks"]}
                entries = bid(values, table, message.get("holding"), 0 if welcome["exact"] else 1)
                send(type="bid", quote=message["quote"], entries=entries)
        send(type="receipt")
        return message


def bid(values, table, holding, slack):
    held, held_price = (frozenset(holding[0]), holding[1]) if holding else (None, None)
    offers = {}
    for bundle, value in values.items():
        ask = max((price for subset, price in table.items() if subset <= bundle), default=0)
        if bundle == held and held_price < ask:
            offers[bundle] = held_price, "final" if value < held_price + 1 else "repeat"
        elif value >= ask:
            offers[bundle] = ask, "ask"
        elif value >= ask - 1:
            offers[bundle] = ask - 1, "final"
    best = max((values[bundle] - price for bundle, (price, _) in offers.items()), default=0)
    return [
        [sorted(bundle), price, kind]
        for bundle, (price, kind) in offers.items()
        if values[bundle] - price >= best - slack or bundle == held
    ]

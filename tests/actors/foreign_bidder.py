"""A straightforward bidder written from docs/reference/protocol.md, with none of our code."""

import math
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

        send(
            type="hello", version=1, name=config["name"], token=config["token"], features=["jumps"]
        )
        welcome, table = receive(), {}
        slack, has_jumps = 0 if welcome["exact"] else 1, "jumps" in welcome.get("features", [])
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
                if has_jumps and "headroom" in message and "holding" not in message:
                    entries = jump(values, table, message["headroom"], slack)
                    send(type="bid", quote=message["quote"], entries=entries, jump=True)
                else:
                    entries = bid(values, table, message.get("holding"), slack)
                    send(type="bid", quote=message["quote"], entries=entries)
        send(type="receipt")
        return message


def ask_on(bundle, table):
    return max((price for subset, price in table.items() if subset <= bundle), default=0)


def jump(values, table, headroom, slack):
    best = max(values, key=values.get)
    level, entries = ask_on(best, table) + headroom, []
    for bundle, value in values.items():
        price = level - max(0, math.ceil(values[best] - value - slack))
        if price > value:
            entries.append([sorted(bundle), math.floor(value), "final"])
        elif price >= 0:
            entries.append([sorted(bundle), price, "ask"])
    return entries


def bid(values, table, holding, slack):
    held, held_price = (frozenset(holding[0]), holding[1]) if holding else (None, None)
    offers = {}
    for bundle, value in values.items():
        ask = ask_on(bundle, table)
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

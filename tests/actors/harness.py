"""A real server on loopback, inside the test's own nursery."""

import math
from contextlib import asynccontextmanager
from functools import partial

import msgpack
import trio
from attrs import Factory, define

from bidders import Straightforward
from ibea_async.api.serving import open_auctioneer
from ibea_async.market.mechanism.description import Description
from ibea_async.market.model.increment import choose_terms
from ibea_async.runtime.actors.clocks import Timing
from ibea_async.runtime.actors.connections import Connections, Limits
from ibea_async.runtime.actors.nursery import run_served
from ibea_async.runtime.actors.reconnecting import bid_remotely
from ibea_async.runtime.channels.framing import frame
from ibea_async.runtime.channels.sockets import listen, port_of
from ibea_async.runtime.channels.tcp import TcpChannel, TcpServer, dial_to
from ibea_async.runtime.channels.tls import client_context, server_context
from ibea_async.runtime.messages.definitions import Hello
from ibea_async.runtime.sale_folder.configuration import read_auction_config, read_bidder_config
from ibea_async.runtime.sale_folder.creating import Identity, create_auction_folder


def set_up(folder, instance, rule="certain", tls=False):
    """The server's configuration, and each bidder's."""
    files = create_auction_folder(
        folder,
        instance,
        Description(choose_terms(instance, None, exact=True), instance.bidders, rule),
        deadline=math.inf,
        identity=Identity.generate("localhost") if tls else None,
    )
    bidders = {name: read_bidder_config(path) for name, path in files.items()}
    return read_auction_config(folder / "auction.toml"), bidders


def dialler(config, address):
    return dial_to(*address, config.certificate, config.server_name)


async def bid_honestly(config, dial, outcomes):
    hello, honest = Hello(config.name, config.token), partial(Straightforward, config.values)
    outcomes[config.name] = await bid_remotely(hello, honest, dial, 30)


class Peer:
    """A connection that sends whatever a test tells it to."""

    def __init__(self, stream):
        self.stream, self._payloads = stream, TcpChannel(stream)

    async def send(self, **fields):
        await self.stream.send_all(frame(msgpack.packb(fields)))

    async def receive(self):
        return msgpack.unpackb(await self._payloads.receive(1 << 24))

    async def until(self, kind):
        while (message := await self.receive())["type"] != kind:
            pass
        return message


@define
class Running:
    bidders: dict
    nursery: trio.Nursery
    auctioneer: object
    connections: Connections
    port: int
    results: list = Factory(list)
    outcomes: dict = Factory(dict)
    log: list = Factory(list)
    peers: list = Factory(list)

    def dial(self, name=None):
        return dialler(self.bidders[name or next(iter(self.bidders))], ("127.0.0.1", self.port))

    def start(self, names):
        for name in names:
            self.nursery.start_soon(
                bid_honestly, self.bidders[name], self.dial(name), self.outcomes
            )

    async def connect(self, name=None, **changes):
        """Its TLS is Trio's own, and so independent of the server's."""
        stream = await trio.open_tcp_stream("127.0.0.1", self.port)
        if certificate := next(iter(self.bidders.values())).certificate:
            tls = client_context(certificate)
            stream = trio.SSLStream(stream, tls, server_hostname="localhost", https_compatible=True)
        self.peers.append(peer := Peer(stream))
        if name is not None:
            hello = {"type": "hello", "version": 1, "name": name, "token": self.bidders[name].token}
            await peer.send(**hello | changes)
        return peer


@asynccontextmanager
async def serving(folder, instance, timing=None, limits=None, journal=None, **options):
    """Leaving the block waits for the auction to close, and for every bidder started."""
    config, bidders = set_up(folder, instance, **options)
    log = []
    with (
        trio.fail_after(60),
        open_auctioneer(config, journal, timing or Timing(), log.append) as actor,
    ):
        listeners = await listen("127.0.0.1", 0)
        tls = config.certificate and server_context(config.certificate, config.key)
        server, limits = TcpServer(listeners, 500, tls), limits or Limits()
        connections = Connections(actor, config.token_hashes, server, limits, log.append)
        async with trio.open_nursery() as nursery:
            running = Running(bidders, nursery, actor, connections, port_of(listeners[0]), log=log)
            nursery.start_soon(run_served, actor, connections, running.results.append, log.append)
            yield running
    for peer in running.peers:
        await trio.aclose_forcefully(peer.stream)

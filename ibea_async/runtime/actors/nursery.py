"""The Trio nursery that runs an auction: one auctioneer actor, and many bidder actors.

In `run_local` the bidders are tasks beside the auctioneer, on memory or TCP channels. In
`run_served` they are processes elsewhere, each of which runs `reconnecting.bid_remotely`.
"""

import math
import secrets
import ssl
from collections.abc import Callable, Sequence

import trio

from ibea_async.market.model.errors import AuctionError
from ibea_async.market.model.result import Result
from ibea_async.support.concurrency import single_error
from ibea_async.support.logs import Log, LogLine
from ibea_async.support.text import quoted, some_names

from ..channels.channel import CONNECTION_ERRORS, Channel
from ..channels.delayed import DelayedChannel
from ..channels.login import hash_token
from ..channels.sockets import claim_sockets, listen, port_of
from ..channels.tcp import Dial, TcpServer, dial_to, open_channel
from ..messages.definitions import LOCAL_FEATURES, Hello
from ..messages.msgpack_codec import encode
from .auctioneer import Auctioneer
from .bidder import BidderActor, Dismissed
from .connections import Connections, Limits, connect_in_memory
from .participant import Participant


async def run_local(
    auctioneer: Auctioneer, participants: Sequence[Participant], transport: str
) -> Result:
    """Cancelling this stops the auctioneer, its solve and every bidder."""
    with single_error():
        async with trio.open_nursery() as nursery:
            if transport == "tcp":
                claim_sockets(2 * len(participants) + 2)
                port, tokens = await listen_on_loopback(nursery, auctioneer)
                for participant in participants:
                    dial, token = dial_to("127.0.0.1", port), tokens[participant.name]
                    nursery.start_soon(run_bidder_over_tcp, participant, dial, token)
            else:
                for bidder, participant in enumerate(participants):
                    channel = connect_in_memory(auctioneer, bidder)
                    nursery.start_soon(_run_bidder, participant, channel)
                # Once all are waiting, the first quotes are answered together like all later ones.
                await trio.lowlevel.checkpoint()
            result = await auctioneer.run()
            await auctioneer.hand_out(result)
            nursery.cancel_scope.cancel()
    return result


async def run_served(
    auctioneer: Auctioneer,
    connections: Connections,
    on_close: Callable[[Result], None],
    log: Log,
    is_watched: Callable[[], bool] = lambda: False,
) -> Result:
    """Serve until the outcomes are collected and no page is open, or the linger ends."""
    failure: Exception | None = None
    with single_error():
        async with trio.open_nursery() as nursery:
            nursery.start_soon(auctioneer.uptime.tick)
            nursery.start_soon(connections.serve)
            result = await auctioneer.run()
            ending = "cancelled" if result.cancelled else "closed"
            log(LogLine(ending, f"the auction is {ending}"))
            try:
                on_close(result)
            except Exception as error:  # A result that cannot be shown must still be handed out.
                failure = error
            if away := await auctioneer.hand_out(result, is_watched):
                text = f"not collected here: {some_names(away)}; serve again to let them collect"
                log(LogLine("uncollected", text, "warning", count=len(away)))
            nursery.cancel_scope.cancel()
    if failure is not None:
        raise failure
    return result


async def listen_on_loopback(
    nursery: trio.Nursery, auctioneer: Auctioneer, tls: ssl.SSLContext | None = None
) -> tuple[int, dict[str, str]]:
    """Listen for bidders of our own. Returns the port, and each one's token."""
    tokens = {name: secrets.token_urlsafe(32) for name in auctioneer.auction.names}
    hashes = {name: hash_token(token) for name, token in tokens.items()}
    # Both ends share one machine, so a pause in it is no sign of a dead peer.
    limits = Limits(
        login_seconds=math.inf, heartbeat_seconds=math.inf, guards_against_large_bids=False
    )
    room = claim_sockets(len(tokens) + 2, len(tokens) + 8)
    listeners = await listen("127.0.0.1", 0)
    server = TcpServer(listeners, room, tls)
    nursery.start_soon(Connections(auctioneer, hashes, server, limits).serve)
    return port_of(listeners[0]), tokens


async def run_bidder_over_tcp(participant: Participant, dial: Dial, token: str) -> None:
    """A bidder of our own, for whom a lost connection is an error."""
    name = quoted(participant.name)
    try:
        async with open_channel(*await dial()) as channel:
            channel.send(encode(Hello(participant.name, token, LOCAL_FEATURES)))
            await _run_bidder(participant, channel)
    except Dismissed as dismissed:
        raise AuctionError(f"bidder {name} was cut off: {dismissed.reason}") from None
    except CONNECTION_ERRORS as error:
        raise AuctionError(f"bidder {name} has no socket: {error.__cause__ or error}") from error


async def _run_bidder(participant: Participant, channel: Channel) -> None:
    async with trio.open_nursery() as nursery:
        if participant.delay is not None:
            channel = DelayedChannel(channel, participant.delay, nursery)
        actor = BidderActor(
            participant.name,
            lambda terms: participant.bidder,
            nursery,
            think=participant.think,
            stopwatch=participant.stopwatch,
            is_local=True,
        )
        await actor.attend(channel)
        await channel.flush()
        nursery.cancel_scope.cancel()

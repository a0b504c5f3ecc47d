"""A whole auction in one nursery, over memory channels or loopback sockets."""

import math
import secrets
import ssl
from collections.abc import Sequence
from time import perf_counter

import trio

from ..channels.tcp import CONNECTION_ERRORS, Connection, claim_sockets, listen, port_of
from ..messages.definitions import (
    BidMessage,
    Dismissal,
    Gain,
    Hello,
    Outcome,
    QuoteMessage,
    Receipt,
    Refusal,
    Watch,
)
from ..messages.framing import MAX_QUOTE_BYTES
from ..messages.msgpack_codec import decode_from_auctioneer, encode
from ..messages.quote_stream import QuoteReader
from ..model.bidder_protocols import HearsGains, MayBlock, Watches
from ..model.errors import AuctionError
from ..model.result import Result
from ..support.concurrency import single_error
from ..support.text import quoted
from .auctioneer import Auctioneer
from .bidder import Dial, dial_to
from .connections import Connections, Limits, hash_token
from .participant import Participant, ask_for_bid, report_holding, report_refusal
from .pipes import LOCAL_FEATURES, Channel, Delayed, MemoryPipe

TRANSPORTS = ("memory", "tcp")

_MAX_WATCHED_ITEMS = 4096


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
                    nursery.start_soon(take_part_over, dial, token, participant)
            else:
                for bidder, participant in enumerate(participants):
                    nursery.start_soon(take_part, participant, MemoryPipe(auctioneer, bidder))
                # Once all are waiting, the first quotes are answered together like all later ones.
                await trio.lowlevel.checkpoint()
            result = await auctioneer.run()
            await auctioneer.hand_out(result)
            nursery.cancel_scope.cancel()
    return result


async def listen_on_loopback(
    nursery: trio.Nursery, auctioneer: Auctioneer, tls: ssl.SSLContext | None = None
) -> tuple[int, dict[str, str]]:
    """Listen on loopback for bidders of our own. Returns the port, and each one's token."""
    tokens = {name: secrets.token_urlsafe(32) for name in auctioneer.auction.names}
    hashes = {name: hash_token(token) for name, token in tokens.items()}
    # Both ends share one machine, so a pause in it is no sign of a dead peer.
    limits = Limits(
        login_seconds=math.inf, heartbeat_seconds=math.inf, guards_against_large_bids=False
    )
    room = claim_sockets(len(tokens) + 2, len(tokens) + 8)
    listeners = await listen("127.0.0.1", 0)
    nursery.start_soon(Connections(auctioneer, hashes, limits, tls).serve, listeners, room)
    return port_of(listeners[0]), tokens


async def take_part_over(dial: Dial, token: str, participant: Participant) -> None:
    try:
        connection = Connection(await dial(), MAX_QUOTE_BYTES)
        try:
            await connection.send(encode(Hello(participant.name, token, LOCAL_FEATURES)))
            with single_error():
                await take_part(participant, connection)
        finally:
            await connection.aclose()
    except CONNECTION_ERRORS as error:
        cause = error.__cause__ or error
        raise AuctionError(f"bidder {quoted(participant.name)} has no socket: {cause}") from error


async def take_part(participant: Participant, channel: Channel) -> None:
    """The bidder actor."""
    if participant.delay is None:
        return await _answer_quotes(participant, channel)
    async with trio.open_nursery() as nursery:
        delayed = Delayed(channel, participant.delay, nursery)
        await _answer_quotes(participant, delayed)
        await delayed.drain()
        nursery.cancel_scope.cancel()
    return None


async def _answer_quotes(participant: Participant, channel: Channel) -> None:
    name, bidder, quotes = participant.name, participant.bidder, QuoteReader()
    stamps = participant.stamps
    is_blocking = isinstance(bidder, MayBlock) and bidder.blocking
    hears_gains = isinstance(bidder, HearsGains)
    watched = tuple(bidder.watch) if isinstance(bidder, Watches) else ()
    if 0 < sum(bundle.bit_count() for bundle in watched) <= _MAX_WATCHED_ITEMS:
        await channel.send(encode(Watch(watched)))
    while True:
        payload, arrived = await channel.receive(), perf_counter()
        message = decode_from_auctioneer(payload)
        if type(message) is QuoteMessage:
            if stamps is not None:
                stamps.quotes.append(arrived)
            number, quote = message.number, quotes.read(message)
        elif type(message) is Refusal:
            report_refusal(name, bidder, message.reason)
        elif type(message) is Outcome:
            await channel.send(encode(Receipt()))
            return
        elif type(message) is Dismissal:
            raise AuctionError(f"bidder {quoted(name)} was cut off: {message.reason}")
        else:
            if hears_gains and type(message) is Gain:
                report_holding(name, bidder, message.holding)
            continue
        if participant.think is not None:
            await trio.sleep(participant.think())
        if is_blocking:
            bid = await trio.to_thread.run_sync(
                ask_for_bid, name, bidder, quote, abandon_on_cancel=True
            )
        else:
            bid = ask_for_bid(name, bidder, quote)
        data = encode(BidMessage(number, bid), packed=True)
        if stamps is not None:
            stamps.bids.append(perf_counter())
        await channel.send(data)

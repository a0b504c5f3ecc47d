"""Keeping a bidder in a process of its own connected, through lost connections and restarts."""

import os
import random
import secrets
import ssl
from collections.abc import Callable

import trio
from attrs import evolve

from ..channels.channel import CONNECTION_ERRORS
from ..channels.tcp import Dial, open_channel
from ..messages.definitions import Hello, Outcome
from ..messages.msgpack_codec import encode
from ..model.bidder_protocols import Bidder
from ..model.errors import AuctionError
from ..model.terms import Terms
from ..support.concurrency import single_error
from ..support.logs import Log
from .bidder import BidderActor, Dismissed
from .participant import ThinkTime

_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 2.0
_LOGIN_SECONDS = 15.0
_RECEIPT_SECONDS = 2.0
_WORTH_RETRYING = ("busy", "timeout", "heartbeat", "slow", "flood")


async def bid_remotely(
    hello: Hello,
    make_bidder: Callable[[Terms], Bidder],
    dial: Dial,
    retry_seconds: float,
    think: ThinkTime | None = None,
    log: Log = lambda line: None,
) -> Outcome:
    """Bid to the close, dialling again for ``retry_seconds`` after each lost connection."""
    with single_error():
        async with trio.open_nursery() as nursery:
            actor = BidderActor(hello.name, make_bidder, nursery, think=think, log=log)
            outcome = await _keep_connected(actor, hello, dial, retry_seconds, log)
            nursery.cancel_scope.cancel()
    return outcome


async def _keep_connected(
    actor: BidderActor, hello: Hello, dial: Dial, retry_seconds: float, log: Log
) -> Outcome:
    hello = evolve(hello, process=secrets.token_hex(8))
    give_up_at, pause = trio.current_time() + retry_seconds, _FIRST_PAUSE
    while True:
        hello.attempt += 1
        welcomes = actor.welcomes
        patience = min(_LOGIN_SECONDS, max(_LONGEST_PAUSE, give_up_at - trio.current_time()))
        if isinstance(ending := await _connect_once(actor, hello, dial, patience), Outcome):
            return ending
        if actor.welcomes > welcomes:
            give_up_at, pause = trio.current_time() + retry_seconds, _FIRST_PAUSE
        if trio.current_time() >= give_up_at:
            raise AuctionError(f"cannot reach the auctioneer after {retry_seconds:g} s: {ending}")
        if pause == _FIRST_PAUSE:
            log(f"no connection to the auctioneer ({ending}); trying again")
        # Jitter, so that a crowd does not come back all at once.
        await trio.sleep(pause * random.uniform(0.5, 1.0))
        pause = min(_LONGEST_PAUSE, 2 * pause)


async def _connect_once(
    actor: BidderActor, hello: Hello, dial: Dial, patience: float
) -> Outcome | str:
    """The outcome, or else why the connection ended, if another is worth trying."""
    ending: Outcome | str = "it does not answer"
    try:
        with trio.move_on_after(patience) as watchdog:
            async with open_channel(*await dial()) as channel:
                channel.send(encode(hello))
                ending = await actor.attend(channel, watchdog)
                watchdog.deadline = trio.current_time() + _RECEIPT_SECONDS
                await channel.flush()
    except Dismissed as dismissed:
        if dismissed.code not in _WORTH_RETRYING:
            raise
        return dismissed.reason
    except CONNECTION_ERRORS as error:
        return _describe(error)
    return ending


def _describe(error: BaseException) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        raise AuctionError(f"the server's certificate is not trusted: {error.verify_message}")
    if isinstance(error, BaseExceptionGroup):
        return _describe(error.exceptions[0])
    if error.__cause__ is not None:
        return _describe(error.__cause__)
    if isinstance(error, ConnectionError) and error.errno:
        return os.strerror(error.errno)
    return str(error)

"""Keeping a bidder in a process of its own connected, through lost connections and restarts."""

import math
import os
import random
import secrets
import ssl
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

import trio
from attrs import evolve

from ibea_async.market.model.bidder_protocols import Bidder
from ibea_async.market.model.errors import AuctionError
from ibea_async.market.model.terms import Terms
from ibea_async.support.concurrency import single_error
from ibea_async.support.logs import Log, LogLine

from ..channels.channel import CONNECTION_ERRORS
from ..channels.tcp import Dial, open_channel
from ..messages.definitions import Hello, Outcome
from ..messages.msgpack_codec import encode
from .bidder import BidderActor, Dismissed
from .participant import ThinkTime
from .stopwatch import Stopwatch

OnConnection = Callable[[bool], None]
"""Called with True at each login, and with False when its connection is lost."""

_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 2.0
_LOGIN_SECONDS = 15.0
_RECEIPT_SECONDS = 2.0
_WORTH_RETRYING = ("busy", "timeout", "heartbeat", "slow", "flood")
_LOGINS_AT_ONCE = 128


async def bid_remotely(
    hello: Hello,
    make_bidder: Callable[[Terms], Bidder],
    dial: Dial,
    retry_seconds: float,
    think: ThinkTime | None = None,
    log: Log = lambda line: None,
    *,
    stopwatch: Stopwatch | None = None,
    is_quick: bool = False,
    on_connection: OnConnection = lambda is_up: None,
) -> Outcome:
    """Bid to the close, dialling again for ``retry_seconds`` after each lost connection."""
    with single_error():
        async with trio.open_nursery() as nursery:
            actor = BidderActor(
                hello.name,
                make_bidder,
                nursery,
                think=think,
                log=log,
                stopwatch=stopwatch,
                is_quick=is_quick,
            )
            outcome = await _keep_connected(actor, hello, dial, retry_seconds, log, on_connection)
            nursery.cancel_scope.cancel()
    return outcome


async def _keep_connected(
    actor: BidderActor,
    hello: Hello,
    dial: Dial,
    retry_seconds: float,
    log: Log,
    on_connection: OnConnection,
) -> Outcome:
    _login_queue.set(queue := _login_queue.get() or _LoginQueue())
    hello = evolve(hello, process=secrets.token_hex(8))
    give_up_at, pause = trio.current_time() + retry_seconds, _FIRST_PAUSE

    def note_welcome(turn: ExitStack) -> None:
        queue.note_welcome(turn)
        on_connection(True)

    while True:
        hello.attempt += 1
        welcomes = actor.welcomes
        with ExitStack() as turn:
            give_up_at = await queue.wait(turn, give_up_at)
            patience = min(_LOGIN_SECONDS, max(_LONGEST_PAUSE, give_up_at - trio.current_time()))
            ending = await _connect_once(actor, hello, dial, patience, partial(note_welcome, turn))
        if isinstance(ending, Outcome):
            return ending
        if actor.welcomes > welcomes:
            on_connection(False)
            give_up_at, pause = trio.current_time() + retry_seconds, _FIRST_PAUSE
        if trio.current_time() >= give_up_at:
            raise AuctionError(f"cannot reach the auctioneer after {retry_seconds:g} s: {ending}")
        if pause == _FIRST_PAUSE:
            text = f"no connection to the auctioneer ({ending}); trying again"
            log(LogLine("disconnected", text, "warning"))
        # Jitter, so that a crowd does not come back all at once.
        await trio.sleep(pause * random.uniform(0.5, 1.0))
        pause = min(_LONGEST_PAUSE, 2 * pause)


class _LoginQueue:
    """Shared by the bidders of one Trio run. Thousands of logins at once would all time out."""

    def __init__(self) -> None:
        self._turns = trio.Semaphore(_LOGINS_AT_ONCE)
        self._welcomed_at = -math.inf

    async def wait(self, turn: ExitStack, give_up_at: float) -> float:
        """Wait for a turn, which closing ``turn`` gives back. Returns when to give up dialling.

        While others are being welcomed the server is alive, so that wait counts against nobody.
        If nobody is welcomed before it is time to give up, this returns without a turn.
        """
        began = trio.current_time()

        def postponed() -> float:
            return give_up_at + max(0.0, self._welcomed_at - began)

        while True:
            last_welcome = self._welcomed_at
            with trio.move_on_at(max(postponed(), trio.current_time() + _LOGIN_SECONDS)):
                await self._turns.acquire()
                turn.callback(self._turns.release)
                return postponed()
            if self._welcomed_at == last_welcome:
                return postponed()

    def note_welcome(self, turn: ExitStack) -> None:
        self._welcomed_at = trio.current_time()
        turn.close()


_login_queue = trio.lowlevel.RunVar[_LoginQueue | None]("login queue", None)


async def _connect_once(
    actor: BidderActor, hello: Hello, dial: Dial, patience: float, on_welcome: Callable[[], None]
) -> Outcome | str:
    """The outcome, or else why the connection ended, if another is worth trying."""
    ending: Outcome | str = "it does not answer"
    try:
        with trio.move_on_after(patience) as watchdog:
            async with open_channel(*await dial()) as channel:
                channel.send(encode(hello))
                ending = await actor.attend(channel, watchdog, on_welcome)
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

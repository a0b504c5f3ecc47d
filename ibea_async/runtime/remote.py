"""A bidder in a process of its own, which outlives connections and servers."""

import contextlib
import math
import os
import random
import ssl
from collections.abc import Awaitable, Callable

import trio

from ..model.bids import Bid, Bidder, KeepsTime, Past, Quote, Resumes
from ..model.errors import AuctionError, ProtocolError
from ..model.terms import Terms
from ..model.text import printable
from ..wire.codec import decode_from_auctioneer, encode
from ..wire.framing import MAX_QUOTE_BYTES
from ..wire.messages import (
    Answer,
    Dismissal,
    FromAuctioneer,
    FromBidder,
    Gain,
    Hello,
    Notice,
    Outcome,
    Ping,
    Query,
    Receipt,
    Refusal,
    Welcome,
)
from ..wire.quotes import QuoteReader
from .nurseries import single_error
from .participant import ThinkTime, ask_for_bid, call_strategy, report_holding, report_refusal
from .streams import CONNECTION_ERRORS, MISSED_HEARTBEATS, Connection, require_loopback
from .tls import client_context

Dial = Callable[[], Awaitable[trio.abc.Stream]]

_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 2.0
_LOGIN_SECONDS = 15.0
_WORTH_RETRYING = ("busy", "timeout", "heartbeat", "slow", "flood")


def dial_to(
    host: str, port: int, certificate: str | None = None, server_name: str | None = None
) -> Dial:
    tls = None if certificate is None else client_context(certificate)
    if tls is None:
        require_loopback(host)

    async def dial() -> trio.abc.Stream:
        stream = await trio.open_tcp_stream(host, port)
        if tls is None:
            return stream
        name = server_name or host
        return trio.SSLStream(stream, tls, server_hostname=name, https_compatible=True)

    return dial


class RemoteBidder:
    def __init__(
        self,
        hello: Hello,
        make_bidder: Callable[[Terms], Bidder],
        think: ThinkTime | None = None,
        log: Callable[[str], None] = lambda line: None,
    ) -> None:
        self._hello = hello
        self._make_bidder = make_bidder
        self._think = think
        self._log = log
        self._bidder: Bidder | None = None
        self._connection: Connection | None = None
        self._is_packed = False
        self._past: Past | None = None
        self._last_notice = ""
        self._sending = trio.Lock()
        self._open_quote: tuple[int, Quote] | None = None
        self._answer: Answer | None = None
        self._doorbell = trio.lowlevel.ParkingLot()
        self._was_welcomed = False

    async def run(self, dial: Dial, retry_seconds: float) -> Outcome:
        """Bid to the close, dialling again for ``retry_seconds`` after each lost connection."""
        with single_error():
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self._answer_quotes)
                outcome = await self._keep_connected(dial, retry_seconds)
                nursery.cancel_scope.cancel()
        return outcome

    async def _keep_connected(self, dial: Dial, retry_seconds: float) -> Outcome:
        give_up_at, pause = trio.current_time() + retry_seconds, _FIRST_PAUSE
        while True:
            self._was_welcomed, cause = False, "it does not answer"
            patience = min(_LOGIN_SECONDS, max(_LONGEST_PAUSE, give_up_at - trio.current_time()))
            with trio.move_on_after(patience) as watchdog:
                try:
                    return await self._attend(await dial(), watchdog)
                except CONNECTION_ERRORS as error:
                    cause = _describe(error)
            if self._was_welcomed:
                give_up_at, pause = trio.current_time() + retry_seconds, _FIRST_PAUSE
            if trio.current_time() >= give_up_at:
                raise AuctionError(
                    f"cannot reach the auctioneer after {retry_seconds:g} s: {cause}"
                )
            if pause == _FIRST_PAUSE:
                self._log(f"no connection to the auctioneer ({cause}); trying again")
            # Jitter, so that a crowd does not come back all at once.
            await trio.sleep(pause * random.uniform(0.5, 1.0))
            pause = min(_LONGEST_PAUSE, 2 * pause)

    async def _attend(self, stream: trio.abc.Stream, watchdog: trio.CancelScope) -> Outcome:
        connection, quotes = Connection(stream, MAX_QUOTE_BYTES), QuoteReader()
        silence = math.inf
        try:
            await connection.send(encode(self._hello))
            while True:
                message = decode_from_auctioneer(await connection.receive())
                if isinstance(message, Welcome):
                    self._bidder = self._bidder or self._make_bidder(message.terms)
                    self._connection, self._was_welcomed = connection, True
                    self._is_packed = "packed" in message.features
                    silence = (message.heartbeat or math.inf) * (MISSED_HEARTBEATS + 1)
                    self._log(f"joined as {printable(self._hello.name)}")
                watchdog.deadline = trio.current_time() + silence
                if isinstance(message, Outcome):
                    await self._send(Receipt())
                    return message
                await self._handle(message, quotes)
        finally:
            self._connection = None
            await connection.aclose()

    async def _handle(self, message: FromAuctioneer | None, quotes: QuoteReader) -> None:
        if isinstance(message, Dismissal):
            if message.code in _WORTH_RETRYING:
                raise ConnectionError(printable(message.reason))
            raise AuctionError(f"the auctioneer closed the connection: {printable(message.reason)}")
        if self._bidder is None:
            raise ProtocolError("unexpected", "the auctioneer sent no welcome")
        match message:
            case Ping():
                await self._send(message)
            case Gain(holding):
                report_holding(self._hello.name, self._bidder, holding)
            case Query(number):
                self._open_quote = (number, quotes.read(message))
                self._doorbell.unpark()
                if self._answer is not None and self._answer.quote == number:
                    await self._send(self._answer)
            case Past() if self._open_quote is None:
                self._past = message
            case Notice(code, text, seconds_left):
                if text != self._last_notice or code == "extended":
                    self._log(printable(text))
                self._last_notice = text
                if code in ("paused", "resumed", "extended") and isinstance(
                    self._bidder, KeepsTime
                ):
                    call_strategy(self._hello.name, self._bidder.deadline_moved, seconds_left)
            case Refusal(code="deadline"):
                self._log(
                    "that bid came too late: the deadline passed, so the standing bid is final"
                )
            case Refusal() if message.code != "stale":
                report_refusal(self._hello.name, self._bidder, message.reason)
                self._answer = None
                self._doorbell.unpark()

    async def _answer_quotes(self) -> None:
        """Thinks apart from any connection, so that an answer survives a reconnect."""
        while True:
            answered = None if self._answer is None else self._answer.quote
            if self._bidder is None or self._open_quote is None or self._open_quote[0] == answered:
                await self._doorbell.park()
                continue
            number, quote = self._open_quote
            if self._think is not None:
                await trio.sleep(self._think())
            past, self._past = self._past, None
            bid = await trio.to_thread.run_sync(
                self._decide, self._bidder, past, quote, abandon_on_cancel=True
            )
            self._answer = Answer(number, bid)
            await self._send(self._answer)

    def _decide(self, bidder: Bidder, past: Past | None, quote: Quote) -> Bid:
        if past is not None and isinstance(bidder, Resumes):
            call_strategy(self._hello.name, bidder.resumed, past)
        return ask_for_bid(self._hello.name, bidder, quote)

    async def _send(self, message: FromBidder) -> None:
        # A failure shows on the reading side too, which then reconnects.
        with contextlib.suppress(*CONNECTION_ERRORS):
            async with self._sending:
                if self._connection is not None:
                    await self._connection.send(encode(message, self._is_packed))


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

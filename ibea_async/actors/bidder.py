"""A bidder in a process of its own, which outlives connections and servers."""

import contextlib
import math
import os
import random
import secrets
import ssl
from collections.abc import Awaitable, Callable
from functools import partial
from time import monotonic

import trio
from attrs import evolve

from ..channels.tcp import CONNECTION_ERRORS, MISSED_HEARTBEATS, Connection, require_loopback
from ..channels.tls import client_context
from ..messages.definitions import (
    BidMessage,
    Dismissal,
    FromAuctioneer,
    FromBidder,
    Gain,
    Hello,
    Notice,
    Outcome,
    Ping,
    QuoteMessage,
    Receipt,
    Refusal,
    Welcome,
)
from ..messages.framing import MAX_QUOTE_BYTES
from ..messages.msgpack_codec import decode_from_auctioneer, encode
from ..messages.quote_stream import QuoteReader
from ..model.bidder_protocols import Bidder, KeepsTime, Resumes, ThreadSafe
from ..model.bids import Bid, Past, Quote
from ..model.errors import AuctionError, ProtocolError
from ..model.terms import Terms
from ..support.concurrency import single_error
from ..support.text import printable
from .participant import ThinkTime, ask_for_bid, call_strategy, report_holding, report_refusal

Dial = Callable[[], Awaitable[trio.abc.Stream]]

_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 2.0
_LOGIN_SECONDS = 15.0
_RECEIPT_SECONDS = 2.0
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
        self._hello = evolve(hello, process=secrets.token_hex(8))
        self._make_bidder = make_bidder
        self._think = think
        self._log = log
        self._bidder: Bidder | None = None
        self._outbox: trio.MemorySendChannel[bytes] | None = None
        self._is_packed = False
        self._past: Past | None = None
        self._last_notice = ""
        self._news_after_bid: list[Callable[[], None]] | None = None
        self._open_quote: tuple[int, Quote] | None = None
        self._answer: BidMessage | None = None
        self._wakeup = trio.lowlevel.ParkingLot()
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
        connection = Connection(stream, MAX_QUOTE_BYTES)
        outbox, unsent = trio.open_memory_channel[bytes](math.inf)
        try:
            self._hello.attempt += 1
            await connection.send(encode(self._hello))
            # The reader never waits for the writer, or a long upload would leave pings unread.
            with single_error():
                async with trio.open_nursery() as nursery:
                    nursery.start_soon(_write, connection, unsent)
                    with outbox:
                        outcome = await self._read(connection, outbox, watchdog)
                        self._send(Receipt())
                    nursery.cancel_scope.deadline = trio.current_time() + _RECEIPT_SECONDS
                    watchdog.deadline = math.inf
            return outcome
        finally:
            await connection.aclose()

    async def _read(
        self,
        connection: Connection,
        outbox: trio.MemorySendChannel[bytes],
        watchdog: trio.CancelScope,
    ) -> Outcome:
        quotes, heartbeat, pinged_at = QuoteReader(), math.inf, trio.current_time()

        def note_life() -> None:
            watchdog.deadline = trio.current_time() + heartbeat * (MISSED_HEARTBEATS + 1)

        def ping_unasked() -> None:
            """The auctioneer's pings wait behind a long frame, but it must hear from us."""
            nonlocal pinged_at
            note_life()
            if trio.current_time() >= pinged_at + heartbeat:
                pinged_at = trio.current_time()
                self._ping()

        while True:
            message = decode_from_auctioneer(await connection.receive())
            if isinstance(message, Welcome):
                self._bidder = self._bidder or self._make_bidder(message.terms)
                self._outbox, self._was_welcomed = outbox, True
                self._is_packed = "packed" in message.features
                heartbeat, connection.on_part_of_frame = message.heartbeat or math.inf, ping_unasked
                self._log(f"joined as {printable(self._hello.name)}")
            note_life()
            if isinstance(message, Outcome):
                return message
            self._handle(message, quotes)

    def _handle(self, message: FromAuctioneer | None, quotes: QuoteReader) -> None:
        if isinstance(message, Dismissal):
            if message.code in _WORTH_RETRYING:
                raise ConnectionError(printable(message.reason))
            raise AuctionError(f"the auctioneer closed the connection: {printable(message.reason)}")
        if (bidder := self._bidder) is None:
            raise ProtocolError("unexpected", "the auctioneer sent no welcome")
        match message:
            case Ping():
                self._ping()
            case Gain(holding):
                self._tell(partial(report_holding, self._hello.name, bidder, holding))
            case QuoteMessage(number):
                self._open_quote = (number, quotes.read(message))
                self._wakeup.unpark()
                if self._answer is not None and self._answer.quote == number:
                    self._send(self._answer)
            case Past() if self._open_quote is None:
                self._past = message
            case Notice(code, text, seconds_left):
                if text != self._last_notice or code == "extended":
                    self._log(printable(text))
                self._last_notice = text
                if code in ("paused", "resumed", "extended") and isinstance(bidder, KeepsTime):
                    self._tell(partial(self._move_deadline, bidder, seconds_left, monotonic()))
            case Refusal(code="deadline"):
                self._log(
                    "that bid came too late: the deadline passed, so the standing bid is final"
                )
            case Refusal() if message.code != "stale":
                self._tell(partial(report_refusal, self._hello.name, bidder, message.reason))
                self._answer = None
                self._wakeup.unpark()

    def _tell(self, call: Callable[[], None]) -> None:
        """Call the strategy now, or else once `bid` has returned from its thread."""
        if self._news_after_bid is None:
            call()
        else:
            self._news_after_bid.append(call)

    def _move_deadline(self, bidder: KeepsTime, left: float | None, heard_at: float) -> None:
        left = None if left is None else max(0.0, left - (monotonic() - heard_at))
        call_strategy(self._hello.name, bidder.deadline_moved, left)

    async def _answer_quotes(self) -> None:
        """Thinks apart from any connection, so that an answer survives a reconnect."""
        while True:
            bidder, answered = self._bidder, None if self._answer is None else self._answer.quote
            if bidder is None or self._open_quote is None or self._open_quote[0] == answered:
                await self._wakeup.park()
                continue
            number, quote = self._open_quote
            if self._think is not None:
                await trio.sleep(self._think())
            past, self._past = self._past, None
            news: list[Callable[[], None]] = []
            if not (isinstance(bidder, ThreadSafe) and bidder.thread_safe):
                self._news_after_bid = news
            bid = await trio.to_thread.run_sync(
                self._decide, bidder, past, quote, abandon_on_cancel=True
            )
            self._answer, self._news_after_bid = BidMessage(number, bid), None
            self._send(self._answer)
            for call in news:
                call()

    def _decide(self, bidder: Bidder, past: Past | None, quote: Quote) -> Bid:
        if past is not None and isinstance(bidder, Resumes):
            call_strategy(self._hello.name, bidder.resumed, past)
        return ask_for_bid(self._hello.name, bidder, quote)

    def _ping(self) -> None:
        """Behind a long upload, one is enough. Many at once would be a flood."""
        if self._outbox is not None and not self._outbox.statistics().current_buffer_used:
            self._send(Ping())

    def _send(self, message: FromBidder) -> None:
        # With no connection, the next one is sent the open quote again, and gets the answer then.
        with contextlib.suppress(*CONNECTION_ERRORS):
            if self._outbox is not None:
                self._outbox.send_nowait(encode(message, self._is_packed))


async def _write(connection: Connection, frames: trio.MemoryReceiveChannel[bytes]) -> None:
    # A failure shows on the reading side too, which then reconnects.
    with frames, contextlib.suppress(*CONNECTION_ERRORS):
        async for frame in frames:
            await connection.send(frame)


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

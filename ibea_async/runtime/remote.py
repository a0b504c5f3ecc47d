"""A bidder in a process of its own, which outlives connections and servers."""

import contextlib
import math
import os
import random
import ssl
from collections.abc import Awaitable, Callable

import trio

from ..model.bids import Bidder, Quote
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
    Outcome,
    Ping,
    Query,
    Receipt,
    Refusal,
    Welcome,
)
from ..wire.quotes import QuoteReader
from .local import single_error
from .participant import ThinkTime, ask_for_bid, report_holding, report_refusal
from .streams import CONNECTION_ERRORS, MISSED_HEARTBEATS, PayloadStream

Dial = Callable[[], Awaitable[trio.abc.Stream]]

_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 2.0
_LOGIN_SECONDS = 15.0
_WORTH_RETRYING = ("busy", "timeout", "heartbeat", "slow", "flood")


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
        self._stream: trio.abc.Stream | None = None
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
        payloads, quotes = PayloadStream(stream, MAX_QUOTE_BYTES), QuoteReader()
        silence = math.inf
        try:
            await stream.send_all(encode(self._hello))
            while True:
                message = decode_from_auctioneer(await payloads.receive())
                if isinstance(message, Welcome):
                    self._bidder = self._bidder or self._make_bidder(message.terms)
                    self._stream, self._was_welcomed = stream, True
                    silence = (message.heartbeat or math.inf) * (MISSED_HEARTBEATS + 1)
                    self._log(f"joined as {printable(self._hello.name)}")
                watchdog.deadline = trio.current_time() + silence
                if isinstance(message, Outcome):
                    await self._send(Receipt())
                    return message
                await self._handle(message, quotes)
        finally:
            self._stream = None
            await trio.aclose_forcefully(stream)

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
                report_holding(self._bidder, holding)
            case Query(number):
                self._open_quote = (number, quotes.read(message))
                self._doorbell.unpark()
                if self._answer is not None and self._answer.quote == number:
                    await self._send(self._answer)
            case Refusal(code="deadline"):
                self._log("the deadline passed, so the standing bid is final")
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
            bid = await trio.to_thread.run_sync(
                ask_for_bid, self._hello.name, self._bidder, quote, abandon_on_cancel=True
            )
            self._answer = Answer(number, bid)
            await self._send(self._answer)

    async def _send(self, message: FromBidder) -> None:
        # A failure shows on the reading side too, which then reconnects.
        with contextlib.suppress(*CONNECTION_ERRORS):
            async with self._sending:
                if self._stream is not None:
                    await self._stream.send_all(encode(message))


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

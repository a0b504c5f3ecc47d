"""The bidder actor: it reads quotes from a channel, asks its strategy, and sends the bids."""

import math
from collections.abc import Callable
from functools import partial
from time import monotonic, perf_counter

import trio

from ibea_async.market.model.bidder_protocols import Bidder, KeepsTime, Resumes, ThreadSafe
from ibea_async.market.model.bids import Bid, Past, Quote
from ibea_async.market.model.errors import AuctionError, ProtocolError
from ibea_async.market.model.terms import Terms
from ibea_async.support.concurrency import run_in_thread
from ibea_async.support.logs import Log, LogLine
from ibea_async.support.text import printable

from ..channels.channel import Channel
from ..messages.definitions import (
    MISSED_HEARTBEATS,
    BidMessage,
    Dismissal,
    FromAuctioneer,
    FromBidder,
    Gain,
    Notice,
    Outcome,
    Ping,
    QuoteMessage,
    Receipt,
    Refusal,
    Watch,
    Welcome,
)
from ..messages.limits import MAX_QUOTE_BYTES
from ..messages.msgpack_codec import decode_from_auctioneer, encode
from ..messages.quote_stream import QuoteReader
from .participant import (
    ThinkTime,
    ask_for_bid,
    call_strategy,
    report_holding,
    report_refusal,
)
from .stopwatch import Stopwatch

_MAX_WATCHED_ITEMS = 4096


class Dismissed(AuctionError):
    """The auctioneer has closed the connection, and said why."""

    def __init__(self, dismissal: Dismissal) -> None:
        self.code, self.reason = dismissal.code, printable(dismissal.reason)
        super().__init__(f"the auctioneer closed the connection: {self.reason}")


class BidderActor:
    """One bidder, which may outlive many channels.

    It thinks in a task of ``nursery``, so a bid survives a lost connection. An actor that
    ``is_local`` belongs to the same run as its auctioneer. It has no heartbeats to answer, so it
    calls its strategy without a thread. And it has nothing to hide, so it says what it watches.
    A strategy that ``is_quick`` needs no thread either.
    """

    def __init__(
        self,
        name: str,
        make_bidder: Callable[[Terms], Bidder],
        nursery: trio.Nursery,
        *,
        think: ThinkTime | None = None,
        log: Log = lambda line: None,
        stopwatch: Stopwatch | None = None,
        is_local: bool = False,
        is_quick: bool = False,
    ) -> None:
        self.welcomes = 0
        self._name = name
        self._make_bidder = make_bidder
        self._nursery = nursery
        self._think = think
        self._log = log
        self._stopwatch = stopwatch
        self._is_local = is_local
        self._is_quick = is_quick or is_local
        self._channel: Channel | None = None
        self._bidder: Bidder
        self._is_packed = self._uses_thread = self._hears_gains = self._is_thinking = False
        self._past: Past | None = None
        self._last_notice = ""
        self._news_after_bid: list[Callable[[], None]] | None = None
        self._open_quote: tuple[int, Quote] | None = None
        self._last_bid: BidMessage | None = None

    async def attend(
        self,
        channel: Channel,
        watchdog: trio.CancelScope | None = None,
        on_welcome: Callable[[], None] = lambda: None,
    ) -> Outcome:
        """Bid over one channel until the outcome comes, and send its receipt.

        Each sign of life puts off the ``watchdog``, so it fires when the heartbeats stop.
        """
        quotes, heartbeat, pinged_at = QuoteReader(), math.inf, trio.current_time()

        def note_life() -> None:
            if watchdog is not None:
                watchdog.deadline = trio.current_time() + heartbeat * (MISSED_HEARTBEATS + 1)

        def ping_unasked() -> None:
            """The auctioneer's pings wait behind a long message, but it must hear from us."""
            nonlocal pinged_at
            note_life()
            if trio.current_time() >= pinged_at + heartbeat:
                pinged_at = trio.current_time()
                self._ping()

        self._channel = None
        while True:
            payload = await channel.receive(MAX_QUOTE_BYTES, self._channel and ping_unasked)
            arrived, message = perf_counter(), decode_from_auctioneer(payload)
            if type(message) is Dismissal:
                raise Dismissed(message)
            if type(message) is Welcome:
                on_welcome()
                self._join(channel, message)
                heartbeat = message.heartbeat or math.inf
                quotes.has_jumps = "jumps" in message.features
            elif not self.welcomes:
                raise ProtocolError("unexpected", "the auctioneer sent no welcome")
            elif type(message) is QuoteMessage:
                if self._stopwatch is not None:
                    self._stopwatch.note_quote(message.number, arrived)
                self._take_quote(message.number, quotes.read(message))
            elif type(message) is Gain:
                if self._hears_gains:
                    self._tell(partial(report_holding, self._name, self._bidder, message.holding))
            elif type(message) is Outcome:
                self._send(Receipt())
                if self._stopwatch is not None:
                    self._stopwatch.stop()
                return message
            else:
                self._take_news(message)
            if watchdog is not None:
                note_life()

    def _join(self, channel: Channel, welcome: Welcome) -> None:
        if not self.welcomes:
            bidder = self._bidder = self._make_bidder(welcome.terms)
            # `isinstance` on `MayBlock`, `HearsGains` and `Watches` would slow a crowd's opening.
            self._uses_thread = getattr(bidder, "blocking", False) or not self._is_quick
            self._hears_gains = hasattr(bidder, "gained")
        self._channel, self._is_packed = channel, "packed" in welcome.features
        self.welcomes += 1
        self._log(LogLine("joined", f"joined as {printable(self._name)}"))
        watched = tuple(getattr(self._bidder, "watch", ())) if self._is_local else ()
        if 0 < sum(bundle.bit_count() for bundle in watched) <= _MAX_WATCHED_ITEMS:
            self._send(Watch(watched))

    def _take_quote(self, number: int, quote: Quote) -> None:
        """A new login is sent the open quote again, and it may be answered already."""
        self._open_quote = number, quote
        if self._last_bid is not None and self._last_bid.quote == number:
            self._send(self._last_bid)
        elif self._think is None and not self._uses_thread:
            self._send_bid(number, self._decide(quote))
        elif not self._is_thinking:
            self._is_thinking = True
            self._nursery.start_soon(self._think_and_answer, number, quote, perf_counter())

    def _take_news(self, message: FromAuctioneer | None) -> None:
        name, bidder = self._name, self._bidder
        match message:
            case Ping():
                self._ping()
            case Past() if self._open_quote is None:
                self._past = message
            case Notice(code, text, seconds_left):
                if text != self._last_notice or code == "extended":
                    self._log(
                        LogLine(code, printable(text), "warning" if code == "late" else "info")
                    )
                self._last_notice = text
                if code in ("paused", "resumed", "extended") and isinstance(bidder, KeepsTime):
                    self._tell(partial(self._move_deadline, bidder, seconds_left, monotonic()))
            case Refusal(code="deadline"):
                text = f"that bid came too late: {printable(message.reason)}"
                self._log(LogLine("refused", text, "warning"))
            case Refusal() if message.code != "stale":
                self._tell(partial(report_refusal, name, bidder, message.reason, message.seat))
                self._last_bid = None
                if self._open_quote is not None:
                    self._take_quote(*self._open_quote)

    def _tell(self, call: Callable[[], None]) -> None:
        """Call the strategy now, or else once `bid` has returned from its thread."""
        if self._news_after_bid is None:
            call()
        else:
            self._news_after_bid.append(call)

    def _move_deadline(self, bidder: KeepsTime, left: float | None, heard_at: float) -> None:
        left = None if left is None else max(0.0, left - (monotonic() - heard_at))
        call_strategy(self._name, bidder.deadline_moved, left)

    async def _think_and_answer(self, number: int, quote: Quote, arrived: float) -> None:
        due = arrived
        if self._think is not None:
            due += (seconds := self._think())
            await trio.sleep(seconds)

        def decide() -> Bid:
            """The strategy's own time is no wait. Any wait for the processor or a thread is."""
            nonlocal due
            began, bid = perf_counter(), self._decide(quote)
            due += perf_counter() - began
            return bid

        news: list[Callable[[], None]] = []
        if self._uses_thread:
            is_thread_safe = isinstance(self._bidder, ThreadSafe) and self._bidder.thread_safe
            self._news_after_bid = None if is_thread_safe else news
            bid = await run_in_thread(decide)
        else:
            bid = decide()
        self._is_thinking, self._news_after_bid = False, None
        self._send_bid(number, bid, max(0.0, perf_counter() - due))
        for call in news:
            call()
        if self._open_quote is not None and self._open_quote[0] != number:
            self._take_quote(*self._open_quote)

    def _decide(self, quote: Quote) -> Bid:
        past, self._past = self._past, None
        if past is not None and isinstance(self._bidder, Resumes):
            call_strategy(self._name, self._bidder.resumed, past)
        return ask_for_bid(self._name, self._bidder, quote)

    def _send_bid(self, number: int, bid: Bid, late: float = 0.0) -> None:
        self._last_bid = BidMessage(number, bid)
        payload = encode(self._last_bid, self._is_packed)
        if self._stopwatch is not None:
            self._stopwatch.start(number, late)
        if self._channel is not None:
            self._channel.send(payload)

    def _ping(self) -> None:
        """Behind a long upload, one is enough. Many at once would be a flood."""
        if self._channel is not None and not self._channel.unsent:
            self._send(Ping())

    def _send(self, message: FromBidder) -> None:
        if self._channel is not None:
            self._channel.send(encode(message, self._is_packed))

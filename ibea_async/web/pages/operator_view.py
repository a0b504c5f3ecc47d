"""The server's end of the operator's page: the sale as it stands, and the operator's orders.

A viewer is sent whole pictures and no changes. So a reload misses nothing, and a slow viewer skips
some and queues none. All viewers share each picture, and the dearer one is to make, the longer it
is kept.
"""

import hmac
import math
from collections.abc import AsyncIterable, Awaitable, Callable
from contextlib import suppress
from time import thread_time
from typing import NoReturn

import msgpack
import trio

from ibea_async.files.formats.csv_output import result_csv
from ibea_async.market.model.errors import IbeaError, ProtocolError
from ibea_async.market.model.result import Result
from ibea_async.runtime.actors.auctioneer import Auctioneer
from ibea_async.runtime.actors.operator_port import OperatorPort
from ibea_async.runtime.actors.status import state_of
from ibea_async.runtime.channels.channel import Channel
from ibea_async.runtime.messages.definitions import Dismissal
from ibea_async.runtime.messages.limits import MAX_HELLO_BYTES
from ibea_async.runtime.messages.msgpack_codec import encode
from ibea_async.runtime.messages.unpacking import Fields, as_fields, get, unpack
from ibea_async.support.concurrency import single_error

from ..charts.drawing import Charts
from ..charts.history import History
from ..rendering import money_like, template
from ..report import render_report
from .operator_secret import OperatorSecret
from .operator_status import page_status

_LOGIN_SECONDS = 10.0
_STUCK_SECONDS = 60.0
_CATCH_UP_SECONDS = 10.0
_STATUS_SECONDS, _CHART_SECONDS = 0.25, 1.0
_KEPT_OVER_MAKING = 100
_HEARTBEAT_SECONDS = 5.0


class _Picture:
    """A message that is made again once it is old, or the sale's state has changed."""

    def __init__(self, make: Callable[[], Fields], least_seconds: float) -> None:
        self._make = make
        self._least_seconds = least_seconds
        self._cost = 0.0
        self._message, self._state, self._kept_until = b"", object(), -math.inf

    def message(self, state: object) -> bytes:
        if state != self._state or trio.current_time() >= self._kept_until:
            began = thread_time()
            self._message, self._state = msgpack.packb(self._make()), state
            # The lesser of two, so that one slow making, like the first, holds up no others.
            last_cost, self._cost = self._cost, thread_time() - began
            seconds = max(self._least_seconds, _KEPT_OVER_MAKING * min(last_cost, self._cost))
            self._kept_until = trio.current_time() + seconds
        return self._message


class OperatorView:
    """``history`` observes the auctioneer.

    ``new_link`` replaces a named bidder's token, and gives the fragment of its link.
    """

    def __init__(
        self,
        auctioneer: Auctioneer,
        history: History,
        port: OperatorPort,
        secret: OperatorSecret,
        new_link: Callable[[str], Awaitable[str]],
        title: str,
    ) -> None:
        self.result: Result | None = None
        self._auctioneer = auctioneer
        self._history = history
        self._port = port
        self._secret = secret
        self._new_link = new_link
        self._title = title
        self._template = template("sale.html")
        self._orders = 0
        self._without_result: set[Channel] = set()
        self._pictures = (
            _Picture(lambda: page_status(auctioneer, history, self.result), _STATUS_SECONDS),
            _Picture(self._charts, _CHART_SECONDS),
            _Picture(self._downloads, math.inf),
        )

    async def handle(self, channel: Channel) -> None:
        try:
            with suppress(trio.TooSlowError), single_error():
                with trio.fail_after(_LOGIN_SECONDS):
                    secret = get(await _request(channel), "secret", str)
                self._check(secret)
                channel.send(msgpack.packb({"type": "welcome", "heartbeat": _HEARTBEAT_SECONDS}))
                self._without_result.add(channel)
                pass_on, requests = trio.open_memory_channel[Fields](0)
                async with trio.open_nursery() as nursery:
                    nursery.start_soon(self._keep_showing, channel, secret)
                    nursery.start_soon(self._obey_each, requests, channel, secret)
                    while True:  # Reading on shows a closed page, which withdraws its new link.
                        await pass_on.send(await _request(channel))
        except ProtocolError as error:
            channel.send(encode(Dismissal(error.code, error.reason)))
        finally:
            self._without_result.discard(channel)

    def _check(self, secret: str) -> None:
        """Not only at the login, so that replacing a leaked link throws out whoever uses it."""
        expected = self._secret.read()
        if expected is None or not hmac.compare_digest(secret.encode(), expected.encode()):
            raise ProtocolError("login", "the operator's secret is wrong")

    async def let_viewers_catch_up(self) -> None:
        """Wait until each has been sent the result, which can be slow to draw."""
        with trio.move_on_after(_CATCH_UP_SECONDS):
            while self._without_result:
                await trio.sleep(_STATUS_SECONDS)
        await trio.sleep(_STATUS_SECONDS)  # For the bidders' pages too, and the last bytes.

    async def _obey_each(
        self, requests: AsyncIterable[Fields], channel: Channel, secret: str
    ) -> None:
        async for request in requests:
            self._check(secret)
            channel.send(msgpack.packb(await self._obey(request)))
            await channel.flush()

    async def _obey(self, request: Fields) -> Fields:
        verb, reply = get(request, "verb", str), Fields(type="done")
        try:
            if verb == "new-token":
                reply["fragment"] = await self._new_link(get(request, "name", str))
            else:
                await self._port.carry_out(verb, request)
            if verb == "extend":
                deadlines = self._auctioneer.deadlines
                reply["extended"] = sum(deadlines.left(b) is not None for b in deadlines.due)
        except IbeaError as error:
            return {"type": "failed", "reason": str(error)}
        self._orders += 1
        return reply | {key: request[key] for key in ("verb", "name", "seconds") if key in request}

    async def _keep_showing(self, channel: Channel, secret: str) -> NoReturn:
        shown, repeat_at = [b""] * len(self._pictures), -math.inf
        while True:
            self._check(secret)
            if trio.current_time() >= repeat_at:
                channel.send(msgpack.packb({"type": "alive"}))
                repeat_at = trio.current_time() + _HEARTBEAT_SECONDS
            phase = self._history.phase_two, (is_open := self.result is None)
            state = state_of(self._auctioneer), phase, self._orders
            for number, picture in enumerate(self._pictures):
                if (message := picture.message(state)) != shown[number]:
                    shown[number] = message
                    channel.send(message)
            with trio.fail_after(_STUCK_SECONDS):
                await channel.flush()
            if not is_open:
                self._without_result.discard(channel)
            await trio.sleep(_STATUS_SECONDS)

    def _charts(self) -> Fields:
        history, result = self._history, self.result
        terms, now = history.terms, 0.0 if result else self._auctioneer.clock.now()
        html = self._template.render(
            result=result,
            history=history,
            charts=Charts(history, result, now),
            money=money_like([terms.increment, *terms.reserves]),
        )
        return {"type": "charts", "html": html}

    def _downloads(self) -> Fields:
        """They are sent at the close, so that the page has them once the server has ended."""
        if (result := self.result) is None:
            return {"type": "downloads", "files": {}}
        report = render_report(self._title, result, self._history, None)
        return {
            "type": "downloads",
            "files": {"report.html": report, "result.csv": result_csv(result)},
        }


async def _request(channel: Channel) -> Fields:
    return as_fields(unpack(await channel.receive(MAX_HELLO_BYTES)))

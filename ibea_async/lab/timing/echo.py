"""The floor under any latency: a bid-sized message there and back, in bare Trio and msgpack."""

import ssl
from collections.abc import Awaitable, Callable
from time import perf_counter

import msgpack
import trio

from ibea_async.market.model.errors import AuctionError
from ibea_async.runtime.channels.framing import FrameReader, frame
from ibea_async.runtime.channels.sockets import listen, port_of
from ibea_async.runtime.channels.tls import client_context
from ibea_async.runtime.messages.limits import MAX_HELLO_BYTES

_MESSAGE = {"type": "bid", "quote": 1, "entries": [[[0], 17, "ask"]], "steps": 0}
_WARM_UP, _SAMPLES = 100, 1000

_Send = Callable[[bytes], Awaitable[None]]
_Receive = Callable[[], Awaitable[bytes | bytearray]]


async def serve_echo(tls: ssl.SSLContext | None, task_status: trio.TaskStatus[int]) -> None:
    """Serves one connection, and reports its port first."""
    async with (await listen("127.0.0.1", 0))[0] as listener:
        task_status.started(port_of(listener))
        async with await listener.accept() as transport:
            stream: trio.abc.Stream = transport
            if tls is not None:
                stream = trio.SSLStream(transport, tls, server_side=True, https_compatible=True)
            await _answer(stream.send_all, stream.receive_some)


async def echo_over(port: int, certificate: str | None) -> list[float]:
    stream: trio.abc.Stream = await trio.open_tcp_stream("127.0.0.1", port)
    if certificate is not None:
        tls = client_context(certificate)
        stream = trio.SSLStream(stream, tls, server_hostname="localhost", https_compatible=True)
    async with stream:
        return await _ask(stream.send_all, stream.receive_some)


async def echo_in_memory() -> list[float]:
    seconds: list[float] = []
    there, back = (trio.open_memory_channel[bytes](1) for _ in range(2))
    async with trio.open_nursery() as nursery:
        nursery.start_soon(_answer, back[0].send, there[1].receive)
        seconds += await _ask(there[0].send, back[1].receive)
    return seconds


async def _answer(send: _Send, receive: _Receive) -> None:
    frames = FrameReader()
    for _ in range(_WARM_UP + _SAMPLES):
        await send(frame(msgpack.packb(msgpack.unpackb(await _next_payload(frames, receive)))))


async def _next_payload(frames: FrameReader, receive: _Receive) -> bytes:
    while (payload := frames.next_payload(MAX_HELLO_BYTES)) is None:
        if not (data := await receive()):
            raise AuctionError("the echo's connection was closed")
        frames.feed(data)
    return payload


async def _ask(send: _Send, receive: _Receive) -> list[float]:
    frames, seconds = FrameReader(), []
    for _ in range(_WARM_UP + _SAMPLES):
        data, began = frame(msgpack.packb(_MESSAGE)), perf_counter()
        await send(data)
        payload = await _next_payload(frames, receive)
        seconds.append(perf_counter() - began)
        msgpack.unpackb(payload)
    return seconds[_WARM_UP:]

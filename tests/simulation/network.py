"""A network on Trio's clock, whose connections are cut, stalled or lost at any byte."""

import math
from collections import deque

import trio

from ibea_async.runtime.channels.tcp import Link

END, RESET = b"", None


class Network:
    """At most ``faults`` connections go wrong, so that in the end everything gets through."""

    def __init__(self, random, faults, happened):
        self.random, self.happened = random, happened
        self._faults_left = faults
        self._latency = random.choice([0.001, 0.05, 0.5])
        self._listener = None

    def listen(self):
        self._listener = Listener()
        return self._listener

    def latency(self):
        return self._latency * self.random.random()

    def may_fail(self):
        self._faults_left -= 1
        return self._faults_left >= 0

    async def dial(self):
        await trio.sleep(self.latency())
        if self._listener is None or self._listener.is_closed:
            raise ConnectionRefusedError
        up, down = Direction(self), Direction(self)
        self._listener.backlog.append(Stream(down, up))
        self._listener.wakeup.unpark()
        return Link(Stream(up, down))


class Listener(trio.abc.Listener):
    def __init__(self):
        self.backlog, self.wakeup, self.is_closed = deque(), trio.lowlevel.ParkingLot(), False

    async def accept(self):
        await trio.lowlevel.checkpoint()
        while not self.backlog:
            await self.wakeup.park()
        return self.backlog.popleft()

    async def aclose(self):
        self.is_closed = True
        for stream in self.backlog:
            stream.outgoing.put(RESET)


class Direction:
    """The bytes on their way in one direction, each piece with its time of arrival."""

    def __init__(self, network):
        self.network, self.pieces, self.last_arrival = network, deque(), 0.0
        self.wakeup = trio.lowlevel.ParkingLot()
        self._choose_next_fault()

    def _choose_next_fault(self):
        random = self.network.random
        self.bytes_to_fault = random.randrange(random.choice([10, 200, 600, 2000, 10**9]))

    def put(self, piece, stall=0.0):
        due = trio.current_time() + self.network.latency()
        self.last_arrival = max(self.last_arrival, due) + stall
        self.pieces.append((self.last_arrival, piece))
        self.wakeup.unpark()

    def send(self, data, opposite):
        network, place = self.network, self.bytes_to_fault
        self.bytes_to_fault -= len(data)
        if not 0 <= place < len(data) or not network.may_fail():
            return self.put(data)
        if place:
            self.put(data[:place])
        fault = network.random.choice(["cut", "half cut", "stall", "stall", "loss"])
        network.happened[fault] += 1
        if fault == "stall":
            self._choose_next_fault()
            return self.put(data[place:], network.random.choice([0.5, 5, 20, 40]))
        # After a loss nothing arrives, not even the end. After a half cut only one end knows.
        self.put(RESET, math.inf if fault == "loss" else 0.0)
        if fault != "loss":
            opposite.put(RESET, math.inf if fault == "half cut" else 0.0)
        return None

    async def receive(self):
        while not self.pieces:
            await self.wakeup.park()
        await trio.sleep_until(self.pieces[0][0])
        arrival, piece = self.pieces[0]
        if piece is RESET:
            raise trio.BrokenResourceError
        if piece == END:
            return END
        size = self.network.random.randint(1, 4 * len(piece))
        self.pieces.popleft()
        if piece[size:]:
            self.pieces.appendleft((arrival, piece[size:]))
        return piece[:size]


class Stream(trio.abc.Stream):
    def __init__(self, outgoing, incoming):
        self.outgoing, self.incoming = outgoing, incoming
        self._has_small_window = outgoing.network.random.random() < 0.2

    async def send_all(self, data):
        await trio.lowlevel.checkpoint()
        self.outgoing.send(bytes(data), self.incoming)
        if self._has_small_window:
            await self.wait_send_all_might_not_block()

    async def wait_send_all_might_not_block(self):
        await trio.sleep_until(self.outgoing.last_arrival)

    async def receive_some(self, max_bytes=None):
        return await self.incoming.receive()

    async def aclose(self):
        self.outgoing.put(END)

"""Logins that race with orders and with each other, over memory channels on the mock clock."""

import pytest
import trio

from ibea_async import Bid, Entry, Instance, Past
from ibea_async.api.running import Experiment
from ibea_async.runtime.actors.auctioneer import Auctioneer
from ibea_async.runtime.actors.clocks import Timing
from ibea_async.runtime.actors.connections import Connections, Limits
from ibea_async.runtime.actors.inbox import Joined
from ibea_async.runtime.actors.outbox import Outbox
from ibea_async.runtime.actors.sessions import Session
from ibea_async.runtime.channels.login import hash_token
from ibea_async.runtime.channels.memory import MemoryChannel
from ibea_async.runtime.channels.tcp import TcpServer
from ibea_async.runtime.messages.definitions import FEATURES, BidMessage, Dismissal, Hello, Welcome
from ibea_async.runtime.messages.msgpack_codec import decode_from_auctioneer, encode
from tests.actors.test_crashes import run_inline

DUEL = Instance.of({"ann": {"A": 9}, "bob": {"A": 5}})


@pytest.fixture(autouse=True)
def threads_take_no_time(monkeypatch, autojump_clock):
    monkeypatch.setattr(trio.to_thread, "run_sync", run_inline)


def listening(heard):
    return MemoryChannel(lambda payload: heard.append(decode_from_auctioneer(payload)))


async def test_a_login_beside_a_resume_does_not_hear_of_an_uncommitted_bid(nursery):
    log = []
    auctioneer = Auctioneer(Experiment(DUEL, {}).auction, Timing(), commit=log.append)
    ann, bob, ann_again = (Session(b, Outbox(listening(log)), FEATURES) for b in (0, 1, 0))
    nursery.start_soon(auctioneer.run)
    for session in (ann, bob):
        auctioneer.inbox.put(session, Joined())
    await trio.sleep(1)
    await auctioneer.inbox.order({"operator": "pause"})
    auctioneer.inbox.put(ann, BidMessage(1, Bid([Entry(1, 0)])))
    await trio.sleep(1)
    auctioneer.inbox.put(ann_again, Joined())
    await auctioneer.inbox.order({"operator": "resume"})
    await trio.sleep(1)
    (committed,) = (k for k, line in enumerate(log) if type(line) is dict and "bids" in line)
    assert Past not in map(type, log[:committed])


async def test_a_refused_login_leaves_the_live_one_safe_from_a_late_hello(nursery):
    auctioneer = Auctioneer(Experiment(DUEL.with_reserves(1), {}).auction, Timing())
    connections = Connections(auctioneer, {"ann": hash_token("t")}, TcpServer([], 50), Limits())
    nursery.start_soon(auctioneer.run)
    live, old_program, late = [], [], []
    for heard, features, attempt in (
        (live, FEATURES, 2),
        (old_program, (), 3),
        (late, FEATURES, 1),
    ):
        channel = listening(heard)
        channel.other_end().send(encode(Hello("ann", "t", features, "one process", attempt)))
        nursery.start_soon(connections.handle, channel)
        await trio.sleep(1)
    assert (old_program[0].code, late[0].code) == ("reserves", "replaced")
    assert type(live[0]) is Welcome and Dismissal not in map(type, live)

"""A whole served sale on Trio's mock clock, with faults drawn from a seed.

The auctioneer, the login, the journal and the bidder actors are the real ones. The network and the
worker threads are simulated, and the operator's orders go in without a socket.
"""

import math
import os
import tempfile
from collections import Counter
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from random import Random
from unittest.mock import patch

import trio
import trio.testing
from attrs import evolve

from bidders import Straightforward
from ibea_async import AuctionError, Instance
from ibea_async.api.serving import open_auctioneer
from ibea_async.lab.checking.erratic import Erratic
from ibea_async.market.mechanism.description import Description
from ibea_async.market.mechanism.settings import Settings
from ibea_async.market.model.increment import choose_terms
from ibea_async.market.solver import base
from ibea_async.runtime.actors.bidder import Dismissed
from ibea_async.runtime.actors.clocks import Timing
from ibea_async.runtime.actors.connections import Connections, Limits
from ibea_async.runtime.actors.nursery import run_served
from ibea_async.runtime.actors.operator_port import OperatorPort
from ibea_async.runtime.actors.reconnecting import bid_remotely
from ibea_async.runtime.actors.stepper import Stepper
from ibea_async.runtime.channels.login import hash_token
from ibea_async.runtime.channels.tcp import TcpServer
from ibea_async.runtime.journal.replay import audit
from ibea_async.runtime.journal.store import JournalWriter
from ibea_async.runtime.messages.definitions import FEATURES, Hello
from ibea_async.runtime.participants.strategies import find_strategy, start_bidder
from ibea_async.runtime.sale_folder.configuration import AuctionConfig
from ibea_async.support.concurrency import single_error
from ibea_async.support.uptime import Uptime
from tests.economics.test_reserves import assert_is_vickrey_with_seller
from tests.markets.brute_force import Judge, random_market, with_tiers
from tests.mechanism.invariants import check_price_of_one_item
from tests.probes.random_sales import by_trying_all
from tests.simulation.network import Network
from tests.simulation.witness import Witness
from tests.support import for_each_seat, random_instance

RULES = ["sync", "certain", "eager", "catch-up", "batch:0.5", "stride:20"]
VERBS = ["pause", "pause", "resume", "extend", "new-token", "deadline", "silence", "cancel"]
AMPLE_DEADLINE = 1500
"""Longer than all of a run's faults together, so that nobody may be late."""
MOST_SECONDS = 4000

_IN_MEMORY = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None


class Crash(Exception):
    """The server dies as it commits."""


def simulate(seed):
    """Run and check one sale, or for 3 seeds in 7 a market with a tender, limits or seats.

    For 2 in 11, most bidders are probed.

    Returns how often each kind of thing happened.
    """
    with tempfile.TemporaryDirectory(dir=_IN_MEMORY) as folder, ExitStack() as stack:
        market = random_market(Random(-seed), has_or=False) if seed % 7 in (3, 6) else None
        if seed % 7 == 5:
            market = with_tiers(random_market(Random(-seed), most_bidders=4), Random(seed))
        sale = SimulatedSale(Random(seed), Path(folder, "journal"), market, seed % 11 in (3, 4))
        for target, stand_in in {
            "trio.to_thread.run_sync": sale.run_in_thread,
            # Trio's own switch for repeatable runs, which it gives to Hypothesis.
            "trio._core._run._ALLOW_DETERMINISTIC_SCHEDULING": True,
            "trio._core._run._r": Random(seed),
            "random.uniform": Random(seed).uniform,
            "ibea_async.runtime.actors.stepper.run_briefly_blocking": (
                sale.run_at_once if seed % 4 == 3 else sale.run_in_thread
            ),
            # With a low bound, small bids take the paths of large ones.
            "ibea_async.market.model.representation.FEW_BUNDLES": 1 if seed % 8 == 7 else 64,
        }.items():
            stack.enter_context(patch(target, stand_in))
        if seed % 3 == 1:  # So that orders overtake steps.
            stack.enter_context(patch.object(Stepper, "_is_quick", lambda self: False))
        if seed % 5 == 2:  # So that solves go without a proof wherever they may.
            stack.enter_context(patch.multiple(base, _PROOF_ALLOWANCE=0, _PATIENCE_OF_ANY_SOLVE=0))
        # One clock serves all, so no process can stall, and the ticks would only cost time.
        stack.enter_context(patch.object(Uptime, "tick", lambda self: trio.sleep_forever()))
        stack.enter_context(
            patch.object(JournalWriter, "append", sale.crashing(JournalWriter.append))
        )
        trio.run(sale.run, clock=trio.testing.MockClock(autojump_threshold=0))
        sale.check()
    return sale.happened


class SimulatedSale:
    def __init__(self, random, journal, market, has_probes):
        self.random, self.journal, self.market, self.happened = random, journal, market, Counter()
        self.instance = market.instance() if market else random_instance(random, top=8)
        self.happened.update(tender=self.instance.buy, limits=bool(self.instance.limits))
        if not market and random.random() < 0.2:
            reserves = {item: random.randrange(3) for item in self.instance.items}
            self.instance = self.instance.with_reserves(reserves)
        self.tokens = {name: f"first of {name}" for name in self.instance.bidders}
        rule, prices = random.choice(RULES), random.choice(["dynamic", "personal"])
        has_or = any(hasattr(own, "groups") for own in self.instance.bidders.values())
        prices, self.has_probes = "personal" if has_or or has_probes else prices, has_probes
        # In the other sales, the bidders are as those of a release before seats, or before probes.
        unused = {"seats": not has_or, "probes": not has_probes}
        self.features = frozenset(name for name in FEATURES if not unused.get(name))
        self.config = AuctionConfig(
            id="simulated",
            sale=Description(
                choose_terms(self.instance, 1, exact=True),
                self.instance.bidders,
                rule,
                Settings(prices=prices),
                self.instance.limits,
            ),
            deadline=random.choice([AMPLE_DEADLINE] * 3 + [10]),
            token_hashes={name: hash_token(token) for name, token in self.tokens.items()},
        )
        self.network = Network(random, random.choice([0, 3, 8, 20]), self.happened)
        self.witness = Witness(list(self.tokens), self.config.deadline)
        self.crashes_left = random.choice([0, 1, 3])
        share = random.choice([0, 0, 0, 0.7])
        self.erratic = {name for name in self.tokens if random.random() < share}
        self.outcomes, self.results, self.server = {}, [], None

    async def run_in_thread(self, function, *arguments, abandon_on_cancel=False, limiter=None):
        """The mock clock would take a busy thread for idleness, so this sleeps around the work."""
        await trio.lowlevel.checkpoint_if_cancelled()
        most = self.random.choice([0.001, 0.01, 0.1, 0.1, 2])
        with trio.CancelScope(shield=not abandon_on_cancel):
            await trio.sleep(most * self.random.random())
            result = function(*arguments)
            await trio.sleep(most * self.random.random())
        return result

    async def run_at_once(self, function):
        """As with a quick disk, no other task runs during the commit."""
        await trio.lowlevel.checkpoint_if_cancelled()
        function()

    def crashing(self, append):
        def commit(writer, record):
            crashes = self.crashes_left and self.random.random() < 0.1
            if not crashes or self.random.random() < 0.5:
                append(writer, record)
                self.witness.committed(record)
                self.happened["order in mid-step"] += "mid_step" in record
            if crashes:
                self.crashes_left -= 1
                self.happened["crash in a commit"] += 1
                raise Crash

        return commit

    def lifetimes(self):
        """How long each run of a process lasts. The last one is not stopped."""
        stops = self.random.choice([0, 0, 1, 3])
        yield from (self.random.expovariate(1 / 5) for _ in range(stops))
        while True:
            yield math.inf

    async def run(self):
        with single_error(), trio.move_on_after(MOST_SECONDS):
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self.serve)
                nursery.start_soon(self.operate)
                async with trio.open_nursery() as bidders:
                    for name in self.tokens:
                        bidders.start_soon(self.bid, name)
                nursery.cancel_scope.cancel()
        assert len(self.outcomes) == len(self.tokens), "the sale did not close for everyone"
        self.happened["seconds"] = trio.current_time()

    async def serve(self):
        is_ample = self.config.deadline == AMPLE_DEADLINE
        timing = Timing(
            deadline=self.config.deadline, join_window=math.inf if is_ample else 5, linger=15
        )
        for lifetime in self.lifetimes():
            with trio.move_on_after(lifetime) as life, suppress(Crash):
                await self.serve_once(timing)
            self.happened["server stopped"] += life.cancelled_caught
            await trio.sleep(self.random.choice([0.01, 1, 20]))

    async def serve_once(self, timing):
        def log(line):
            self.happened["resumed"] += line.startswith("resumed")

        with open_auctioneer(self.config, self.journal, timing, log) as auctioneer, single_error():
            server = self.witness.watching(TcpServer([self.network.listen()], room=100))
            hashes = auctioneer.orders.token_hashes(self.config.token_hashes)
            connections = Connections(auctioneer, hashes, server, Limits())
            try:
                async with trio.open_nursery() as nursery:
                    self.server = nursery, OperatorPort(auctioneer, connections.logins)
                    await run_served(auctioneer, connections, self.results.append, log)
                    nursery.cancel_scope.cancel()
            finally:
                self.server = None

    async def bid(self, name):
        @for_each_seat
        def erratic(values, terms):
            limits = {terms.bundle(items): int(value) for items, value in values.items()}
            return Erratic(limits, Random(self.random.random()))

        values, strategy = self.instance.bidders[name], Straightforward
        if self.has_probes and self.random.random() < 0.8:
            strategy = find_strategy("probed")
            if type(values) is dict and self.random.random() < 0.5:
                strategy = by_trying_all(values, self.instance.buy, self.random)
        strategy = erratic if name in self.erratic else strategy
        make_bidder = partial(start_bidder, name, strategy, values)

        think = self.random.choice([None, partial(self.random.uniform, 0, 2)])
        for lifetime in self.lifetimes():
            await trio.sleep(self.random.choice([0, 0.1, 3]))
            hello = Hello(name, self.tokens[name], self.features)
            with trio.move_on_after(lifetime) as life:
                try:
                    outcome = await bid_remotely(hello, make_bidder, self.network.dial, 600, think)
                except Dismissed as dismissed:
                    if dismissed.code != "login" or name not in self.witness.being_replaced:
                        raise
                    await trio.sleep(1)
                else:
                    self.outcomes[name] = outcome
                    return
            self.happened["bidder stopped"] += life.cancelled_caught

    async def operate(self):
        for number in range(self.random.choice([0, 2, 6])):
            await trio.sleep(self.random.expovariate(1 / 3))
            verb = self.random.choice(VERBS)
            if verb == "cancel" and self.random.random() < 0.7:
                continue
            if verb == "new-token":
                await self.replace_token(self.random.choice(list(self.tokens)), f"token {number}")
            else:
                seconds = self.config.deadline * 1.5 if verb == "deadline" else 5.0
                await self.order(verb, seconds=seconds, name=self.random.choice(list(self.tokens)))
        await trio.sleep(self.random.expovariate(1 / 3))
        await self.order("resume")

    async def replace_token(self, name, token):
        self.witness.being_replaced.add(name)
        await self.order("new-token", name=name, hash=hash_token(token))
        self.witness.revoked.add(self.tokens[name])
        self.tokens[name] = token
        if self.random.random() < 0.5:  # The operator's file does not always follow.
            hashes = {**self.config.token_hashes, name: hash_token(token)}
            self.config = evolve(self.config, token_hashes=hashes)

    async def order(self, verb, **request):
        """Give the order until a server answers, as an operator would."""
        answered = []

        async def ask(port):
            witness, extensions = self.witness, self.witness.extensions
            with suppress(AuctionError):  # It has closed.
                await port.carry_out(verb, request)
                is_obeyed = {
                    "pause": witness.paused_at is not None,
                    "resume": witness.paused_at is None,
                    "extend": witness.extensions > extensions,
                    "silence": request.get("name") in witness.silenced,
                    "cancel": witness.is_cancelled,
                }
                assert is_obeyed.get(verb, True), "an order was answered, and not committed"
                self.happened[verb] += 1
            answered.append(True)

        while not answered:
            if (server := self.server) is not None:
                server[0].start_soon(ask, server[1])
            await trio.sleep(0.5)
            while server is not None and server is self.server and not answered:
                await trio.sleep(0.5)

    def check(self):
        auction = audit(self.journal).auction
        result, terms = auction.result(0), self.config.terms
        for name, told in self.outcomes.items():
            due = result.allocation.get(name, ()), result.payments.get(name, 0)
            assert (told.items, told.payment) == due, f"{name} was told a wrong outcome"
        assert all(served.payments == result.payments for served in self.results)
        late = set(result.silent) - self.witness.silenced
        assert not late or self.config.deadline < AMPLE_DEADLINE, "someone was ruled late"
        assert self.witness.silenced <= set(result.silent), "an order to silence was lost"
        self.happened["late"] += len(late)
        told_cancelled = {told.cancelled for told in self.outcomes.values()}
        assert told_cancelled == {result.cancelled} == {self.witness.is_cancelled}
        if result.cancelled:
            assert not result.allocation
            return
        most = self.witness.most
        if self.market:
            assert self.market.allows(result.allocation), "the award breaks a limit"
        else:
            check_price_of_one_item(auction, result, most)
        self.happened += self.witness.moves
        if self.erratic:
            for bidder, won in auction.ledger.seating.by_bidder(auction.recorded()[0]).items():
                name = auction.names[bidder]
                limit = sum(terms.price(bundle, most[s][bundle]) for s, bundle in won.items())
                worse = (result.payments[name] - limit) * (-1 if terms.buy else 1)
                assert worse <= 0, f"{name} gets a worse price than it bid"
            return
        # One who was late counts as valuing just what it had bid.
        values = {}
        for name in result.silent:
            offers = (most[seat] for seat in auction.ledger.seats_of(auction.names.index(name)))
            values[name] = [
                {terms.names(b): terms.price(b, p) for b, p in t.items()} for t in offers
            ]
        if self.market:
            Judge(self.market.with_offers(values)).assert_is_vickrey(result)
            return
        values = {name: table for name, (table,) in values.items()}
        instance = Instance.of({**self.instance.bidders, **values}, self.instance.items)
        assert_is_vickrey_with_seller(instance.with_reserves(self.instance.reserves), result)

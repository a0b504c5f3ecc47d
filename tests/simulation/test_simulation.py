"""Whole sales under faults close on the Vickrey outcome, and planted faults are caught."""

from collections import Counter

import pytest
import trio

from ibea_async import Instance, Outcome, run_async
from ibea_async.market.mechanism.step import Step
from ibea_async.runtime.actors.auctioneer import Auctioneer
from ibea_async.runtime.actors.bidder import BidderActor
from ibea_async.runtime.actors.clocks import Deadlines
from ibea_async.runtime.actors.sender import Sender
from ibea_async.runtime.actors.stepper import Stepper
from ibea_async.runtime.operating.orders import Orders
from ibea_async.support.concurrency import single_error
from tests.simulation.sale import simulate

FAULTS = "cut, half cut, stall, loss, crash in a commit, server stopped, bidder stopped, late"
ORDERS = "pause, resume, extend, new-token, deadline, silence, cancel"
MOVES = "pass, won on a past offer, tender, limits, seats, probed"


def test_sales_survive_cuts_stalls_restarts_and_orders():
    happened = sum(map(simulate, range(100)), Counter())
    assert all(
        happened[what]
        for what in f"{FAULTS}, {ORDERS}, {MOVES}, resumed, order in mid-step".split(", ")
    )


def test_a_new_login_hears_of_the_bid_that_a_pause_held_for_the_old_one():
    assert simulate(17676)["pause"]


def test_a_large_bid_that_came_before_a_silence_in_mid_step_is_made_final():
    assert simulate(8343)["order in mid-step"]


@pytest.mark.parametrize("seed", [11665, 16467])
def test_a_cancel_in_mid_step_shows_nobody_an_uncommitted_bid(seed):
    assert simulate(seed)["cancel"]


def test_a_seed_repeats():
    assert [simulate(seed) for seed in range(8)] == [simulate(seed) for seed in range(8)]


def before_the_commit(monkeypatch, send):
    start, decide = Auctioneer.__init__, Stepper._decide

    def started(self, *arguments, **options):
        start(self, *arguments, **options)
        self._stepper.auctioneer = self

    def hasty(self, now):
        send(self.auctioneer, step := decide(self, now))
        return step

    monkeypatch.setattr(Auctioneer, "__init__", started)
    monkeypatch.setattr(Stepper, "_decide", hasty)


def quotes_before_the_commit(monkeypatch):
    before_the_commit(monkeypatch, Auctioneer._announce)


def tells_of_gains_before_the_commit(monkeypatch):
    def send(auctioneer, step):
        auctioneer._sender.send(Step(gains=step.gains))

    before_the_commit(monkeypatch, send)


def charges_the_losers(monkeypatch):
    monkeypatch.setattr(
        "ibea_async.runtime.actors.sender.Outcome",
        lambda items, paid, *rest: Outcome(items, paid + (not items), *rest),
    )


def ignores_orders(monkeypatch):
    async def obey(self, order):
        return True

    monkeypatch.setattr(Auctioneer, "_obey", obey)


def halves_deadlines(monkeypatch):
    start = Deadlines.set
    monkeypatch.setattr(Deadlines, "set", lambda self, who, seconds: start(self, who, seconds / 2))


def forgets_new_tokens_on_a_restart(monkeypatch):
    monkeypatch.setattr(Orders, "token_hashes", lambda self, configured: configured)


def never_greets_a_new_login(monkeypatch):
    monkeypatch.setattr(Sender, "_greet", lambda self, session: None)


def never_sends_a_bid_again(monkeypatch):
    take = BidderActor._take_quote

    def once(self, number, quote):
        if self._last_bid is None or self._last_bid.quote != number:
            take(self, number, quote)

    monkeypatch.setattr(BidderActor, "_take_quote", once)


@pytest.mark.parametrize(
    ("plant", "complaint"),
    [
        (quotes_before_the_commit, "before its commit"),
        (tells_of_gains_before_the_commit, "before its commit"),
        (charges_the_losers, "wrong outcome"),
        (ignores_orders, "not committed|revoked token"),
        (halves_deadlines, "before its time"),
        (forgets_new_tokens_on_a_restart, "revoked token|did not close"),
        (never_greets_a_new_login, "ruled late|did not close"),
        (never_sends_a_bid_again, "ruled late|did not close"),
    ],
)
def test_a_planted_fault_is_caught(monkeypatch, plant, complaint):
    plant(monkeypatch)
    with pytest.raises(AssertionError, match=complaint):
        for seed in range(100):
            simulate(seed)


async def test_a_timer_fires_though_the_mock_clock_rounds_against_it(autojump_clock):
    instance = Instance.of({"ann": {"A": 9}, "bob": {"A": 8}, "cy": {"A": 7}})
    for start in (0.1, 0.7, 3.097454631774529):
        await trio.sleep(start)
        options = {"rule": "batch:0.1", "think": "uniform:0,1", "solver": "search"}
        assert (await run_async(instance, exact=True, **options)).payments == {"ann": 8}


async def test_an_error_beside_a_cancellation_is_raised_as_itself():
    with pytest.raises(KeyError), trio.CancelScope() as scope, single_error():
        scope.cancel()
        try:
            await trio.lowlevel.checkpoint()
        except trio.Cancelled as cancelled:
            raise BaseExceptionGroup("both", [cancelled, KeyError()]) from None

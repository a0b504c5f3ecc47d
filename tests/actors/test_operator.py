"""Silencing a bidder, cancelling a sale, and changing its deadline."""

import pickle
from itertools import count
from pathlib import Path

import pytest

import ibea_async as ibea
from ibea_async import Bid, Entry, Instance, lab
from ibea_async.runtime.actors import auctioneer, reconnecting
from ibea_async.runtime.actors.inbox import Inbox
from tests.actors.test_sales import audited, new_sale, served

DUEL = Instance.of({"ann": {"A": 9}, "bob": {"A": 5}, "cy": {"A": 7}})


class Prolongs:
    """Bids nothing for a bundle that it has never named before."""

    def __init__(self, values, terms):
        self._bundles = count(2, 2)

    def bid(self, quote):
        bundle = next(b for b in self._bundles if b.bit_count() == 6)
        return Bid([Entry(bundle | 1, quote.asks[bundle | 1])])


async def test_silencing_ends_a_sale_that_one_bidder_prolongs(tmp_path):
    items = ["A", *map(str, range(30))]
    instance = Instance.of({"ann": {"A": 9}, "bob": {"A": 5}, "pest": {}}, items)
    sale = new_sale(tmp_path, instance, prices="personal")
    async with served(sale) as running:
        running.start(["ann", "bob"])
        running.start(["pest"], strategy=Prolongs)
        await running.until(lambda status: status["bidders"]["pest"]["quotes"] > 40)
        status = await ibea.admin_async(tmp_path, "silence", "pest")
        assert status["bidders"]["pest"]["silenced"] and status["bidders"]["pest"]["late"]
    assert running.result.silent == audited(sale).silent == ("pest",)
    assert running.result.payments == audited(sale).payments == {"ann": 5}
    assert any("operator has made your standing bid final" in line for line in running.heard)
    assert "the operator says: silence pest" in running.log


async def test_nobody_waits_for_a_silenced_bidder_to_join(tmp_path):
    async with served(new_sale(tmp_path, DUEL), join_window=0, linger=0.5) as running:
        running.start(["ann", "bob"])
        await ibea.admin_async(tmp_path, "silence", "cy")
    assert running.result.payments == {"ann": 5}


async def test_a_silence_in_a_pause_survives_a_restart(tmp_path):
    sale = new_sale(tmp_path, DUEL)
    async with served(sale) as running:
        running.start(["ann", "bob"])
        running.start(["cy"], think=100)
        await running.until(lambda status: status["bids"] >= 2)
        for order in (["pause"], ["silence", "cy"]):
            await ibea.admin_async(tmp_path, *order)
        running.nursery.cancel_scope.cancel()
    async with served(sale) as running:
        running.start(DUEL.bidders)
        await ibea.admin_async(tmp_path, "resume")
    assert running.result.payments == audited(sale).payments == {"ann": 5}


@pytest.mark.parametrize("state", ["waiting", "open", "paused"])
async def test_a_cancelled_sale_says_so_ever_after(tmp_path, state):
    sale = new_sale(tmp_path, DUEL)
    async with served(sale, join_window=0, linger=1) as running:
        running.start(["ann", "bob"])
        if state != "waiting":
            running.start(["cy"], think=100)
            await running.until(lambda status: status["bids"] >= 2)
        if state == "paused":
            await ibea.admin_async(tmp_path, "pause")
        await running.until(lambda status: status["bidders"]["ann"]["connected"])
        assert (await ibea.admin_async(tmp_path))["state"] == state
        assert (await ibea.admin_async(tmp_path, "cancel"))["state"] == "cancelled"
    assert set(running.outcomes.values()) == {ibea.Outcome((), 0, cancelled=True)}
    async with served(sale) as again:
        with pytest.raises(ibea.AuctionError, match="was cancelled"):
            await ibea.admin_async(tmp_path, "resume")
        again.start(DUEL.bidders)
    assert again.outcomes["cy"].cancelled
    for result in (running.result, again.result, audited(sale)):
        assert result.cancelled and not result.allocation and result.to_json()["cancelled"]


async def test_a_bidder_of_version_1_hears_that_it_won_nothing(tmp_path):
    async with served(new_sale(tmp_path, DUEL), linger=0.5) as running:
        peer = await running.old_bidder("ann")
        async with peer.stream:
            await peer.until("welcome")
            await ibea.admin_async(tmp_path, "cancel")
            told = await peer.receive()
    assert (told["type"], told["items"], told["payment"]) == ("outcome", [], "0")


async def test_a_new_deadline_reaches_the_quotes_that_are_open(tmp_path):
    async with served(new_sale(tmp_path, DUEL, deadline=0)) as running:
        running.start(["ann", "bob"])
        running.start(["cy"], think=100)
        await running.until(lambda status: status["bids"] >= 2)
        status = await ibea.admin_async(tmp_path, "deadline", 2)
        assert status["deadline"] == 2 and 0 < status["bidders"]["cy"]["seconds_left"] <= 2
    assert running.result.silent == ("cy",) and running.result.payments == {"ann": 5}


async def test_a_new_deadline_holds_until_the_file_has_another(tmp_path):
    async def deadline_after(*order):
        async with served(sale) as running:
            status = await ibea.admin_async(tmp_path, *order)
            running.nursery.cancel_scope.cancel()
        return status["deadline"]

    sale = new_sale(tmp_path, DUEL)
    assert [await deadline_after("deadline", 7), await deadline_after()] == [7, 7]
    assert [await deadline_after("deadline", 0), await deadline_after()] == [None, None]
    sale.auction_file.write_text(sale.auction_file.read_text().replace("= 300", "= 40"))
    assert await deadline_after() == 40


@pytest.mark.parametrize(
    ("order", "cause"),
    [
        (["stop"], "unknown verb"),
        (["silence"], "takes NAME"),
        (["silence", "dee"], "no bidder 'dee'"),
        (["cancel", "now"], "no argument"),
        (["deadline", -1], "from 0 up"),
        (["deadline", float("nan")], "from 0 up"),
    ],
)
def test_a_bad_order_is_refused_before_it_is_sent(tmp_path, order, cause):
    new_sale(tmp_path, DUEL)
    with pytest.raises(ibea.InputError, match=cause):
        ibea.admin(tmp_path, *order)


def test_the_commands_tell_of_a_cancelled_sale(cli, start):
    cli("init", "sale", "--from", "example:example-3", "--no-tls")
    server = start("serve", "sale", "--listen", "127.0.0.1:0", "--linger", 0)
    assert "listening" in server.stderr.readline()
    assert "silenced" in cli("admin", "sale", "silence", "1").out
    assert cli("admin", "sale", "cancel").out.startswith("Done: cancel.\n\nThe sale is cancelled")
    assert "cancelled the sale" in server.communicate(timeout=60)[0] and not server.returncode
    audit = cli("audit", "sale/auction.journal", "--report", "r.html")
    assert "cancelled the sale" in audit.out and "cancelled the sale" in Path("r.html").read_text()
    assert "cancelled" in cli("audit", "sale/auction.journal", "--csv").err


async def test_a_crowd_logs_in_by_turns_and_its_bids_gather(tmp_path, monkeypatch):
    gatherings, gather = [], Inbox.gather
    monkeypatch.setattr(Inbox, "gather", lambda *given: gatherings.append(1) or gather(*given))
    monkeypatch.setattr(auctioneer, "_CROWD", 10)
    monkeypatch.setattr(auctioneer, "_SHORT_SOLVE_SECONDS", 0)
    monkeypatch.setattr(reconnecting, "_LOGINS_AT_ONCE", 2)
    instance = lab.generate("regions", items=4, bidders=20, bundles=2)
    sale = new_sale(tmp_path, instance, rule="stride")
    async with served(sale) as running:
        running.start(instance.bidders, think="uniform:0,0.01")
    assert gatherings and running.result.payments == ibea.vcg(instance).payments
    assert pickle.loads(pickle.dumps(running.log)) == running.log


@pytest.mark.parametrize("seconds", [[5], 10**400, "5", -1, float("nan")])
def test_a_deadline_must_be_a_number(tmp_path, seconds):
    with pytest.raises(ibea.InputError, match="number of seconds"):
        ibea.admin(tmp_path, "deadline", seconds)

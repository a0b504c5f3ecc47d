"""Tenders and limits in a served sale."""

from random import Random

import pytest

from ibea_async import Instance, analyze, read_instance, serve_async
from tests.actors.test_sales import audited, new_sale, served
from tests.journal.test_journal import forge
from tests.markets.brute_force import Judge, random_market

pytestmark = pytest.mark.filterwarnings("ignore::ibea_async.InputWarning")

BIDS = {"Ann": {"A": 30}, "Bob": {"B": 40}, "Cy": {"A+B": 45}}


@pytest.mark.parametrize("payments", ["vickrey", "core"])
async def test_the_files_carry_every_term_and_the_audit_agrees(tmp_path, payments):
    for seed in range(10):
        market = random_market(Random(seed), has_or=seed % 2 == 0)
        sale = new_sale(tmp_path / str(seed), market.instance(), increment=1, payments=payments)
        async with served(sale) as running:
            running.start(market.bidders)
        judge = Judge(market)
        check = judge.assert_is_in_the_core if payments == "core" else judge.assert_is_vickrey
        check(running.result)
        paid = {name: told.payment for name, told in running.outcomes.items() if told.items}
        assert paid == running.result.payments == audited(sale).payments
        again = await serve_async(sale.auction_file, listen="127.0.0.1:0", linger=0)
        assert again.payments == paid


async def test_core_payments_are_served(tmp_path):
    instance = Instance.of(BIDS)
    async with served(new_sale(tmp_path, instance, payments="core")) as running:
        running.start(BIDS)
    assert running.result.revenue == sum(analyze(instance).core_payments.values()) == 45


async def test_a_program_that_does_not_know_of_tenders_is_refused(tmp_path):
    async with served(new_sale(tmp_path, read_instance("example:freight"))) as running:
        peer = await running.old_bidder("Alder", features=["reserves", "jumps", "units"])
        async with peer.stream:
            error = await peer.receive()
        assert error["code"] == "buy" and "tender" in error["reason"]
        running.nursery.cancel_scope.cancel()


async def test_a_program_that_does_not_know_of_limits_takes_part(tmp_path):
    instance = Instance.of(BIDS, max_winners=1, limits=[{"bidders": ["Bob", "Cy"], "most": 1}])
    async with served(new_sale(tmp_path, instance, increment=5), linger=0) as running:
        running.start(["Bob", "Cy"])
        peer = await running.old_bidder("Ann")
        async with peer.stream:
            while (message := await peer.receive())["type"] != "outcome":
                if message["type"] == "quote":
                    ask = max((price for _, price in message["asks"]), default=0)
                    entries = [[[0], ask, "ask"] if ask <= 6 else [[0], 6, "final"]]
                    await peer.send(type="bid", quote=message["quote"], entries=entries)
    assert running.result.payments == {"Bob": 30}
    told = [line for line in running.heard if "you and 1 other bidder together" in line]
    assert len(told) == 2


async def test_the_audit_finds_an_award_over_a_limit(tmp_path, cli):
    async with served(new_sale(tmp_path, Instance.of(BIDS, max_winners=1), rule="sync")) as running:
        running.start(BIDS)

    def award_two(records):
        next(r for r in records if "solves" in r)["solves"][0][1] = [[0, [0]], [1, [1]]]

    forge(tmp_path / "auction.journal", award_two)
    assert cli("audit", tmp_path).refuses("breaks a limit", status=1)

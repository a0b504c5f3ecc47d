"""Sales with strides: served, restarted, and audited."""

import json
import tomllib
from pathlib import Path
from random import Random

import pytest
import trio

import ibea_async as ibea
from bidders import Straightforward
from ibea_async.api.running import Experiment
from ibea_async.files.plugins.rules import find_rule
from ibea_async.market.solver import make_solver
from ibea_async.runtime.journal.records import header_of, record_of
from ibea_async.runtime.journal.replay import replay
from ibea_async.runtime.journal.store import read_journal
from ibea_async.runtime.participants.strategies import find_strategy, start_bidder
from tests.actors.foreign_bidder import take_part
from tests.actors.test_sales import audited, new_sale, served
from tests.economics.test_reserves import assert_is_vickrey_with_seller
from tests.journal.test_journal import first_with, forge
from tests.mechanism.random_auctions import JUMPING, TakesSteps
from tests.mechanism.test_strides import CENTS
from tests.support import assert_is_vickrey, example, random_instance

OWN_RULE = """
from ibea_async import Rule, Update

def update(view):
    view.best_allocation(without=[0, 1])
    allocation = view.best_allocation()
    view.best_allocation(without=2)
    return Update(holdings=allocation, raised=view.contenders - allocation.keys())

def geometric(text):
    def stride(view, bidder):
        view.best_allocation(without=bidder)
        return 10**6 + max(view.bid(bidder).prices.values()) * float(text)

    return Rule(update, headroom=True, stride=stride)
"""


@pytest.mark.parametrize("strategy", JUMPING)
def test_the_auctioneer_and_the_bidder_restart_at_every_quote(strategy):
    for seed in range(6):
        instance = random_instance(random := Random(seed), top=10**8, bidders=4)
        instance = instance.with_reserves(dict.fromkeys(instance.items[:1], 10**6))
        options = {"rule": "stride:30", "exact": True, "increment": 1}
        auction, stored = Experiment(instance, options).auction, []
        header = json.dumps(header_of(auction, ""))
        while True:
            step = auction.step()
            stored.append(json.dumps(record_of(auction, step) | {"time": 0, "solver_seconds": 0}))
            auction = replay(json.loads(header), map(json.loads, stored)).auction
            auction.use(find_rule("stride:30"), make_solver())
            if auction.closed:
                break
            ledger = auction.ledger
            number = random.choice(list(filter(ledger.open_quote, ledger.bidders)))
            name = auction.names[number]
            bidder = start_bidder(
                name, find_strategy(strategy), instance.bidders[name], auction.terms
            )
            if isinstance(bidder, ibea.Resumes):
                bidder.resumed(ledger.past(number))
            auction.accept(number, bidder.bid(ledger.open_quote(number)))
        assert_is_vickrey_with_seller(instance, auction.result(0))
        assert replay(json.loads(header), map(json.loads, stored), "auto").auction.closed


async def test_a_sale_in_cents_turns_away_whoever_cannot_jump(tmp_path):
    sale = ibea.init(tmp_path, CENTS, rule="stride", exact=True)
    settings = tomllib.loads(sale.auction_file.read_text())
    assert [settings[key] for key in ("version", "least_stride", "requires_jumps")] == [
        3,
        "180000",
        True,
    ]

    class Old:
        def __init__(self, values, terms):
            self.bid = Straightforward(values, terms).bid

    async with served(sale) as running:
        with pytest.raises(ibea.InputError, match="cannot jump"):
            await running.bid("Ann", strategy=Old)
        running.start(["Ann", "Bob"])
        config = tomllib.loads(sale.bidder_files["Cy"].read_text())
        await trio.to_thread.run_sync(take_part, config, int(running.address.split(":")[1]))
    assert_is_vickrey(CENTS, running.result)
    assert audited(sale).payments == running.result.payments


async def test_a_login_without_the_feature_is_refused_with_the_reason(tmp_path):
    sale = new_sale(tmp_path, CENTS, rule="stride")
    async with served(sale) as running:
        peer = await running.old_bidder("Ann")
        error = await peer.receive()
        await peer.stream.aclose()
        running.start(CENTS.bidders)
    assert error["code"] == "jumps" and "too fine" in error["reason"]


async def test_at_a_coarse_increment_old_and_new_bidders_mix(tmp_path):
    sale = new_sale(tmp_path, example("3"), rule="stride:20")
    async with served(sale) as running:
        running.start("12")
        running.start("3", strategy=TakesSteps)
    assert_is_vickrey(example("3"), audited(sale))


async def test_a_rule_of_ones_own_is_audited_without_being_loaded(tmp_path):
    (file := tmp_path / "mine.py").write_text(OWN_RULE)
    sale = new_sale(tmp_path / "sale", CENTS, rule=f"{file}:geometric:0.1")
    async with served(sale) as running:
        running.start(["Ann", "Cy"])
        running.start(["Bob"], think=0.02)
    file.unlink()
    with read_journal(sale.auction_file.with_suffix(".journal")) as (_, records):
        assert any(record.get("without") == [[0, [0, 1]], [2, [2]]] for record in records)
    assert_is_vickrey(CENTS, audited(sale))


@pytest.mark.parametrize(
    ("options", "least", "required"),
    [
        ([], "0", False),
        (["--least-stride", 100], "100", False),
        (["--least-stride", 9000], "9000", True),
    ],
)
def test_with_no_values_the_floor_is_given_or_absent(cli, options, least, required):
    blank = ["--items", "A", "--bidders", "x,y", "--increment", "0.01", "--rule", "stride"]
    assert cli("init", "bad", *blank, "--least-stride", "5%").refuses("--least-stride", "amount")
    done = cli("init", "sale", *blank, *options)
    assert done.status == 0 and ("no floor" in done.err) == (not options)
    settings = tomllib.loads(Path("sale/auction.toml").read_text())
    assert (settings["least_stride"], settings["requires_jumps"]) == (least, required)


def widen(records, key):
    next(r for r in records if any(k for _, k in r.get("gaps", ())))[key][-1][1] += 1


def widen_gap_and_headroom(records):
    widen(records, "headroom")
    widen(records, "gaps")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda records: widen(records, "headroom"), "a headroom is not"),
        (widen_gap_and_headroom, "a gap is more"),
        (lambda records: first_with(records, "jumps").pop("jumps"), "needs a jump"),
        (lambda records: first_with(records, "spared").pop("spared"), "a headroom is not"),
    ],
)
async def test_the_audit_finds_a_forged_stride(tmp_path, change, cause):
    sale = new_sale(tmp_path, CENTS, rule="stride")
    async with served(sale) as running:
        running.start(CENTS.bidders)
    forge(tmp_path / "auction.journal", change)
    with pytest.raises(ibea.AuctionError, match=cause):
        audited(sale)

"""An offer stands after a pass, and after a later bid that leaves it out or lowers it."""

import io
import shutil
from decimal import Decimal

import pytest

from bidders import Terminal
from ibea_async import Bid, Entry, Instance, Kind, run
from ibea_async.api.running import Experiment
from ibea_async.cli.printing.trace import Trace
from tests.journal.test_journal import FIXTURES, forge
from tests.mechanism.invariants import Lawful
from tests.support import mask, new_auction

A, B = map(mask, "AB")
RULES = ["sync", "certain", "eager", "catch-up", "stride"]


def climbing(*stages):
    """A strategy that bids on each bundle in turn, up to its limit, and then passes."""

    class Climber:
        def __init__(self, values, terms):
            self.left = list(stages)

        def bid(self, quote):
            while self.left and quote.holding is None:
                bundle, limit = self.left[0]
                if quote.asks[bundle] <= limit:
                    return Bid([Entry(bundle, quote.asks[bundle])])
                del self.left[0]
            return Bid()

    return Climber


def sale(values, strategy, observers=(), **options):
    options = {"strategy": strategy, "increment": 1, "virtual_time": True} | options
    return Experiment(Instance.of(values, "AB"), options).run([Lawful(), *observers])


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("rule", RULES)
def test_one_who_passes_sets_the_price(rule, exact):
    values = {"Ann": {"A": 100}, "Bob": {"A": 60}}
    result = sale(values, {"Bob": climbing((A, 60))}, rule=rule, exact=exact)
    assert list(result.payments) == ["Ann"] and 59 <= result.payments["Ann"] <= 60
    assert not result.silent


@pytest.mark.parametrize("payments", ["vickrey", "core"])
@pytest.mark.parametrize(("cy", "winner"), [(0, "Bob"), (5, "Bob"), (30, "Cy")])
@pytest.mark.parametrize("rule", RULES)
def test_one_who_turns_to_another_item_sets_the_price(rule, cy, winner, payments):
    values = {"Ann": {"A": 100}, "Bob": {"A": 60, "B": 20}, "Cy": {"B": cy}}
    strategy = {"Bob": climbing((A, 60), (B, 20))}
    result = sale(values, strategy, rule=rule, exact=True, payments=payments)
    assert result.allocation == {"Ann": ("A",), winner: ("B",)}
    assert 59 <= result.payments["Ann"] <= 60


def test_a_past_offer_can_win_and_the_trace_shows_it():
    strategy = {"Ann": climbing((A, 9), (B, 0)), "Bob": climbing((A, 10), (B, 0))}
    result = sale({"Ann": {"A": 1}, "Bob": {"A": 1}}, strategy, [trace := Trace()], exact=True)
    assert 8 <= result.revenue <= 10 and "p*" in str(trace) and "p past offer" in str(trace)


@pytest.mark.parametrize("prices", ["dynamic", "personal"])
def test_a_pass_does_what_a_missed_deadline_does(prices):
    def ended_by(leave):
        auction = new_auction(2, "A", prices=prices)
        while not auction.closed:
            for bidder, quote in auction.step().quotes.items():
                if bidder == 1 and quote.asks[A] > 6 and quote.holding is None:
                    leave(auction)
                else:
                    auction.accept(bidder, Bid([Entry(A, quote.asks[A])] * (not quote.holding)))
        return auction.payments(), auction.ledger.bid(1).entries

    passed = ended_by(lambda auction: auction.accept(1, Bid()))
    assert passed == ended_by(lambda auction: auction.silence(1))
    assert passed[1] == (Entry(A, passed[0]["0"], Kind.FINAL),) and passed[0]["0"] >= 5


@pytest.mark.parametrize("presses", [30, 31])
@pytest.mark.parametrize("options", [{}, {"exact": True, "rule": "stride"}])
def test_a_person_who_types_pass_is_not_asked_again(options, presses):
    """After an even or an odd number of bids, so that it passes with a holding and without."""
    keys = io.StringIO("\n" * (presses if not options else presses - 26) + "pass\n")
    offers = []

    class Person(Terminal):
        can_jump = True

        def bid(self, quote):
            bid = super().bid(quote)
            offers.extend(entry.price for entry in bid.entries)
            return bid

    def person(values, terms):
        return Person(values, terms, keys, io.StringIO())

    instance = Instance.of({"Ann": {"A": 1_000_000}, "Bob": {"A": "900000.01"}})
    result = run(instance, strategy={"Bob": person}, virtual_time=True, **options)
    assert not keys.read() and result.payments == {"Ann": max(offers) * result.increment}
    assert result.revenue > Decimal(10_000)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda last: last.pop("overruled"), "not among the bids"),
        (
            lambda last: last["solves"][-1].__setitem__(1, last.pop("overruled")[0][1]),
            "past offers",
        ),
    ],
)
def test_an_audit_holds_the_auctioneer_to_past_offers(cli, tmp_path, change, cause):
    shutil.copytree(FIXTURES.with_name("version-7"), tmp_path, dirs_exist_ok=True)
    forge(tmp_path / "auction.journal", lambda records: change(records[-1]))
    assert cli("audit", "auction.journal").refuses(cause, status=1)


def test_an_older_journal_keeps_the_price_that_a_pass_erased(cli, tmp_path):
    """Commit 76c8812 served it. Bob bid up to 6 on A, and passed."""
    shutil.copytree(FIXTURES.with_name("version-6-faults"), tmp_path, dirs_exist_ok=True)
    audit = cli("audit", "auction.journal", "--json")
    assert audit.json["payments"] == {"Ann": "0"} and "before version 7" in audit.err

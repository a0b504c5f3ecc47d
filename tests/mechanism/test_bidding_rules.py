from decimal import Decimal

import pytest

from ibea_async import Asks, Bid, Entry, Holding, Kind, Quote, Terms, Update, run
from ibea_async.api.running import Experiment
from ibea_async.market.mechanism.bidding_rules import admit
from ibea_async.market.model.bids import MAX_ENTRIES
from ibea_async.market.model.errors import BidRefused, RuleError
from tests.support import example, new_auction

A, B, AB = 1, 2, 3
TERMS = Terms(("A", "B"), Decimal(1))
QUOTE = Quote(Asks({A: 5, AB: 8}), Holding(A, 3))


@pytest.mark.parametrize(
    ("entries", "code"),
    [
        ([Entry(A, 6)], "price"),
        ([Entry(AB, 7)], "price"),
        ([Entry(AB, 7, Kind.REPEAT)], "price"),
        ([Entry(AB, 6, Kind.FINAL)], "price"),
        ([Entry(B, -1, Kind.FINAL)], "price"),
        ([Entry(0, 0)], "bundle"),
        ([Entry(4, 0)], "bundle"),
        ([Entry(B, 0), Entry(B, 0)], "duplicate"),
        ([Entry(B, 0)] * (MAX_ENTRIES + 1), "too-many-entries"),
    ],
)
def test_unlawful_entries_are_refused(entries, code):
    with pytest.raises(BidRefused) as refusal:
        admit(Bid(entries), QUOTE, {}, TERMS)
    assert refusal.value.code == code


def test_a_last_and_final_binds_every_subset():
    with pytest.raises(BidRefused, match="last-and-final"):
        admit(Bid([Entry(A, 5)]), QUOTE, {AB: 4}, TERMS)
    assert admit(Bid([Entry(AB, 8)]), QUOTE, {A: 4}, TERMS)[0].prices[AB] == 8


def test_no_more_steps_than_the_headroom():
    with pytest.raises(BidRefused, match="1 steps taken, of 0"):
        admit(Bid(steps=1), QUOTE, {}, TERMS)


def test_a_holding_that_is_left_out_is_put_back():
    assert admit(Bid(), QUOTE, {}, TERMS)[0].entries == (Entry(A, 3, Kind.REPEAT),)


def test_a_refused_bid_leaves_the_quote_open_and_an_accepted_one_closes_it():
    auction = new_auction(1)
    auction.step()
    with pytest.raises(BidRefused):
        auction.accept(0, Bid([Entry(A, 1)]))
    auction.accept(0, Bid([Entry(A, 0)]))
    with pytest.raises(BidRefused, match="no quote"):
        auction.accept(0, Bid())
    assert auction.queries == 1


def test_a_pivot_hears_nothing_when_its_problem_begins():
    heard = []

    def observe(auction, step, time):
        if auction.pivot is not None:
            heard.append(auction.pivot in step.quotes or auction.pivot in step.gains)

    Experiment(example("4a"), {"rule": "sync", "ties": "paper", "increment": 5}).run([observe])
    assert heard == [False] * 5


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda view: Update(raised=[99]), "raises bidder 99"),
        (lambda view: Update(holdings={0: 1, 2: 3}), "holdings"),
        (lambda view: "yes", "returned str"),
        (lambda view: 1 / 0, "ZeroDivisionError"),
        (lambda view: view.bid(view.arrived[0]).prices.clear(), "AttributeError"),
    ],
)
def test_an_update_that_cannot_be_applied_names_the_rule(answer, cause):
    def my_rule(view):
        return answer(view)

    with pytest.raises(RuleError, match=f"'my_rule'.*{cause}"):
        run(example("4a"), rule=my_rule, think="exponential:1", virtual_time=True)

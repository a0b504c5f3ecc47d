"""A person with OR bids at the terminal."""

import io
from decimal import Decimal

import pytest

from bidders import Terminal
from bidders.pasting import read_pasted
from ibea_async import InputError, Instance, run, vcg, verify
from ibea_async.api.running import Experiment
from ibea_async.lab import generate
from tests.seats.test_mechanism import SECOND_CHOICE
from tests.support import for_each_seat

LANES = {"Ann": {"X": 60, "Y": 50, "Z": 90}, "Bob": {"X": 70, "Y": 80, "Z": 75}}


def tender(bids=LANES):
    return Instance.of(bids, "XYZ", language="or", buy=True, max_prices=100)


def typing(instance, text, name="Ann", **options):
    """The result and the screen, with Enter pressed after the text."""
    screen, keyboard = io.StringIO(), io.StringIO(text + "\n" * 200)
    strategy = {
        name: for_each_seat(lambda values, terms: Terminal(values, terms, keyboard, screen))
    }
    options = {"exact": True, "increment": 1, "rule": "stride:50"} | options
    return run(instance, strategy=strategy, virtual_time=True, **options), screen.getvalue()


def test_one_table_and_one_answer_cover_all_the_seats():
    result, screen = typing(tender(), "")
    assert result.payments == vcg(tender()).payments == {"Ann": 150, "Bob": 90}
    assert screen.count("Your bid>") == screen.count("your cost  your bid")
    assert "1  X              60       100\n2  Y " in screen
    assert max(map(len, screen.splitlines())) <= 60


@pytest.mark.parametrize("line", ["1 down to 75", "x down to 75", "pass 1"])
def test_a_line_changes_only_the_rows_that_it_names(line):
    result, _ = typing(tender(), f"{line}\n")
    assert result.allocation == {"Ann": ("Y",), "Bob": ("X", "Z")}


def test_mistakes_are_explained_and_send_nothing():
    slips = ["9", "down to 70", "X+Y", "1 at 3", "stay", "help"]
    result, screen = typing(tender(), "\n".join([*slips, "auto\n"]))
    for cause in ("no row 9", "say which row", "no row is for X+Y", "only such bid", "no bid to"):
        assert cause in " ".join(screen.split())
    assert result.payments["Ann"] == 150 and screen.count("Sent:") == 1


def test_a_pass_ends_all_the_seats():
    result, screen = typing(tender(), "pass\n")
    assert list(result.allocation) == ["Bob"] and screen.count("Your bid>") == 1


def test_tiers_are_shown_and_kept():
    result, screen = typing(Instance.of(SECOND_CHOICE), "")
    assert result.payments == {"Ann": 0, "Bob": 40}
    assert "holds only if 2 of its bids win" in " ".join(screen.split()) and "(group 1)" in screen


def test_five_hundred_rows_are_pasted_as_or_and_shown_a_few_at_a_time():
    whole = generate("freight", items=1250, bidders=2, bundles=0)
    own = [bid for group in whole.bidders["C1"].groups for bid in group.items()]
    rows = "".join(f"{min(bundle)}\t${cost:,}\r\n" for bundle, cost in own)
    blank = Instance(whole.items, {**whole.bidders, "C1": {}}, whole.reserves, buy=True)
    text = f"paste or\nLane\tRate\n{rows}\nfind l124\nauto\n"
    result, screen = typing(blank, text, "C1", increment="0.01")
    assert result.payments == vcg(whole).payments
    assert "Read 500 bids" in screen and "480 more rows" in screen
    assert len(screen.splitlines()) < 200 + 2 * screen.count("You now hold")


def test_or_bids_cannot_be_pasted_on_shared_prices_but_values_can():
    sale = Instance.of({"Ann": {}, "Bob": {"X": 3}}, "XY")
    result, screen = typing(sale, "paste or\nX 9\n\npaste\nX 9\nY 4\n\n", rule="sync")
    assert "on personal prices" in " ".join(screen.split())
    assert result.payments == {"Ann": 3}


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["X\t5", "W\t6"], "'W'"),
        (["X\t5", "Y\tsix"], "on line 2"),
        (["X\tDallas\t5"], "third column"),
        (["Lane\tCost"], "no line has"),
    ],
)
def test_a_bad_paste_is_refused(lines, cause):
    with pytest.raises(InputError, match=cause):
        read_pasted(lines, tender().terms(Decimal(1)), is_or=True)


def test_a_paste_may_have_groups_blanks_and_decimal_commas():
    lines = ["Lane\tCost\tGroup", "X\t1.234,50\ta", "Y\t7,25\ta", "\t", "Z\t", "X+Z\t9\t"]
    groups = read_pasted(lines, tender().terms(Decimal(1)), is_or=True).groups
    assert [list(group.values()) for group in groups] == [[Decimal("1234.5"), Decimal("7.25")], [9]]


def test_a_person_who_starts_again_without_values_pastes_them_and_goes_on():
    experiment = Experiment(sale := tender(), {"exact": True, "increment": 1, "rule": "stride:10"})
    auction, bidders = experiment.auction, [each.bidder for each in experiment.participants]
    quotes, keyboard = auction.step().quotes, io.StringIO("paste\nZ 90\nY 50\nX 60\n\nauto\n")
    for turn in range(200):
        if turn == 2:
            bidders[0] = Terminal({}, auction.terms, keyboard, io.StringIO())
            bidders[0].resumed(auction.roster.past(0))
        for bidder, quote in quotes.items():
            auction.accept(bidder, bidders[bidder].bid(quote))
        if not (quotes := auction.step().quotes):
            break
    assert verify(sale, auction.result(0), exact=True).passed and not keyboard.read()

"""A person who answers strides, and what that person sees."""

import io
import os
import unicodedata
from decimal import Decimal
from random import Random

import pyte
import pytest

from bidders import Terminal
from ibea_async import Asks, Bid, Entry, Holding, Instance, Kind, Quote, Terms, read_instance, run
from tests.bidders.test_strategies import Typist
from tests.mechanism.test_strides import CENTS
from tests.support import assert_is_vickrey, random_instance

A, B, AB = 1, 2, 3
FINAL = Kind.FINAL
TERMS = Terms(("A", "B"), Decimal("0.01"), True, (Decimal(1000), Decimal(0)))
STRIDE = Quote(Asks({A: 101}), None, 5000, (Entry(A, 100),), may_jump=True)
"""With the reserve, A may go from 1001.01 to 1051.01, and B from 0 to 50."""


def answering(*lines):
    """The bid for these lines, from someone who has bid 1001 on A. Also all that was shown."""
    screen = io.StringIO()
    person = Terminal({}, TERMS, io.StringIO("\n".join(["A", *lines, ""])), screen)
    person.bid(Quote(Asks({A: 100})))
    return person.bid(STRIDE), " ".join(screen.getvalue().split())


@pytest.mark.parametrize(
    ("line", "entries"),
    [
        ("stay", [Entry(A, 5101)]),
        ("a", [Entry(A, 5101)]),
        ("1, B at 12.5", [Entry(A, 5101), Entry(B, 1250)]),
        ("stay, B at 12.5", [Entry(A, 5101), Entry(B, 1250)]),
        ("1,2", [Entry(A, 5101), Entry(B, 0)]),
        (
            "A at 1,020.50 final, A + B at 1030 final",
            [Entry(A, 2050, FINAL), Entry(AB, 3000, FINAL)],
        ),
        ("A final 1020", [Entry(A, 2000, FINAL)]),
        ("A final", [Entry(A, 100, FINAL)]),
        ("up to 1020.999", [Entry(A, 2099, FINAL)]),
        ("Bid for me up to 2,000", [Entry(A, 5101)]),
        ("A up to 1030, B up to 5", [Entry(A, 3000, FINAL), Entry(B, 500, FINAL)]),
        ("pass", []),
    ],
)
def test_a_stride_is_answered_in_money(line, entries):
    bid, shown = answering(line)
    assert bid == Bid(entries, jump=True)
    assert "Your prices rise by 50.00" in shown and "A 1001.01 1051.01" in shown


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("A at 1020", "rises to 1051.01"),
        ("A at 1000.99 final", "from 1001.00 to 1051.00"),
        ("A at 1060", "use 'up to'"),
        ("B at 1.005", "1.00 and 1.01"),
        ("A, B at 12,5", "not an amount"),
        ("A+B at 1020", "rises to 1051.01"),
        ("1020.50", "no row"),
        ("up to 1000.50", "your bid of A at 1001.00"),
        ("A at 1020 final, 1", "two things of A"),
        ("B at 0,100", "not an amount"),
        ("B at $5", "digits alone"),
        ("up to 5, A", "every bundle"),
    ],
)
def test_a_slip_is_explained_and_asked_again(line, cause):
    bid, shown = answering(line, "stay")
    assert bid.entries == (Entry(A, 5101),) and cause in shown.partition("Not sent")[2]


def typing(*lines, screen=None):
    keys = "".join(f"{line}\n" for line in lines)
    return lambda values, terms: Terminal(values, terms, io.StringIO(keys), screen or io.StringIO())


def test_a_limit_bids_as_values_that_much_lower_would():
    strategy = {"Cy": typing("", "bid for me up to 4,500,000")}
    result = run(CENTS, rule="stride", exact=True, strategy=strategy)
    lower = {"South": "1426543.77", "North+South": "4500000"}
    assert_is_vickrey(Instance.of({**CENTS.bidders, "Cy": lower}), result)


def test_a_limit_over_ones_values_changes_nothing():
    strategy = {"Cy": typing("up to 99999999")}
    assert_is_vickrey(CENTS, run(CENTS, rule="stride", exact=True, strategy=strategy))


def test_whatever_was_typed_before_no_bid_that_is_sent_is_refused():
    for seed in range(150):
        instance = random_instance(random := Random(seed), top=100)
        words = ["", "", "stay", "1", "1, 2", "1 final", "2 final, 1", "A at 20", "1 at 30 final"]
        lines = [*random.choices(words, k=6), random.choice(("auto", "up to 60")), "auto"]
        person = typing(*lines, screen=(screen := io.StringIO()))
        options = {"rule": "stride:30", "exact": bool(seed % 2), "increment": 1}
        run(instance, strategy={"b0": person}, virtual_time=True, **options)
        assert "refused" not in screen.getvalue()


def columns(line):
    return sum(2 if unicodedata.east_asian_width(char) == "W" else 1 for char in line)


@pytest.mark.parametrize(
    "sale",
    [
        read_instance("example:spectrum"),
        Instance.of({"x": {"東京" * 40 + "+B": 10**17 + 1}, "y": {"B": 10**17}}),
    ],
)
def test_everything_fits_in_60_columns(sale):
    person = typing(*[""] * 99, screen=(screen := io.StringIO()))
    run(sale, rule="stride", exact=True, strategy=person, virtual_time=True)
    assert "new ask" in screen.getvalue()
    assert max(map(columns, screen.getvalue().replace("> ", ">\n").splitlines())) <= 60


class Emulated(io.StringIO):
    def __init__(self, rows):
        super().__init__()
        self.screen = pyte.Screen(60, rows)
        self.stream = pyte.Stream(self.screen)

    def isatty(self):
        return True

    def write(self, text):
        self.stream.feed(text.replace("\n", "\r\n"))


@pytest.mark.parametrize("rows", [12, 50])
@pytest.mark.parametrize("padding", ["", "." * 60], ids=["short", "wrapped"])
def test_news_leaves_half_typed_input_alone(monkeypatch, rows, padding):
    monkeypatch.setenv("TERM", "xterm")
    terminal = Emulated(rows)

    class Interrupted(io.StringIO):
        def readline(self):
            terminal.write(f"{padding}A +")
            person.heard("the operator has paused the sale; " * 2)
            person.gained(Holding(B, 5))
            terminal.write(" B\n")
            return "A + B\n"

    person = Terminal({}, TERMS, Interrupted(), terminal)
    person.bid(Quote(Asks()))
    typed = ["Your bid> " + "." * 50, "." * 10 + "A + B"] if padding else ["Your bid> A + B"]
    assert [line.rstrip() for line in terminal.screen.display if line.strip()][
        -5 - len(typed) :
    ] == [
        "Suggestion: pass.",
        "the operator has paused the sale; the operator has paused",
        "the sale;",
        "You now hold B at 0.05.",
        *typed,
        "Sent: A+B at 1000.00.",
    ]


@pytest.mark.parametrize(
    ("line", "warning"), [("stay", "over your value: A at 1051.01"), ("B at 5", "stops raising A")]
)
def test_a_costly_jump_must_be_confirmed(line, warning):
    controller, device = os.openpty()
    with open(device) as keyboard, open(controller):
        screen = Typist(controller, ["A", line, "no", "", "yes"])
        person = Terminal({frozenset("A"): Decimal(20)}, TERMS, keyboard, screen)
        person.bid(Quote(Asks({A: 100})))
        assert person.bid(STRIDE).entries == (Entry(A, 2000, FINAL),)
    assert warning in " ".join(screen.getvalue().split())


def test_a_holding_above_a_final_on_a_larger_bundle_is_left_to_the_auctioneer():
    values, terms = {frozenset("A"): Decimal(50)}, Terms(("A", "B"), Decimal(1))
    person = Terminal(values, terms, io.StringIO("A, A+B final\n\n"), io.StringIO())
    person.bid(Quote(Asks({A: 5})))
    assert person.bid(Quote(Asks({A: 6}), Holding(A, 5))) == Bid()

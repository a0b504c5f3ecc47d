import io
import os
import re
import select
import time
from decimal import Decimal
from random import Random

import pytest

from bidders import DemandBidder, Proxy, Straightforward, TablePrincipal, Terminal
from ibea_async import (
    Asks,
    AuctionError,
    Bid,
    Entry,
    Holding,
    Instance,
    Kind,
    Past,
    Quote,
    Terms,
    run,
)
from tests.support import assert_is_vickrey, example, outcome_of, random_instance, true_vickrey

TERMS = Terms(("A", "B"), Decimal(5))
A, B, AB = 1, 2, 3


def values(**table):
    return {frozenset(items): Decimal(value) for items, value in table.items()}


@pytest.mark.parametrize(
    ("asks", "holding", "entries"),
    [
        ({}, None, [Entry(AB, 0)]),
        ({AB: 3}, None, [Entry(B, 0), Entry(AB, 3)]),
        ({B: 5, AB: 8}, None, [Entry(B, 4, Kind.FINAL), Entry(AB, 8)]),
        ({B: 6, AB: 10}, None, []),
        ({B: 6, AB: 10}, Holding(AB, 7), [Entry(AB, 7, Kind.REPEAT)]),
        ({B: 6, AB: 10}, Holding(AB, 8), [Entry(AB, 8, Kind.FINAL)]),
    ],
)
def test_straightforward_bids(asks, holding, entries):
    assert Straightforward(values(B=20, AB=40), TERMS).bid(Quote(Asks(asks), holding)) == Bid(
        entries
    )


def test_headroom_is_taken_until_the_bid_changes():
    quote = Quote(Asks({AB: 1}), headroom=50, standing=(Entry(AB, 0),))
    assert Straightforward(values(B=20, AB=40), TERMS).bid(quote) == Bid(
        [Entry(B, 0), Entry(AB, 3)], 2
    )


@pytest.mark.parametrize("strategy", ["limited:1", "shade:0.5", "shade:0.8", "shade:1.4"])
def test_theorem_7_no_deviation_pays(strategy):
    losses = 0
    for seed in range(150):
        instance = random_instance(Random(seed))
        result = run(
            instance, exact=True, increment=1, strategy={"b0": strategy}, virtual_time=True
        )
        payoff = outcome_of(instance, result.allocation, result.payments)[1]["b0"]
        assert payoff <= true_vickrey(instance)[1]["b0"]
        losses += payoff < true_vickrey(instance)[1]["b0"]
    assert losses


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("rule", ["certain", "catch-up"])
def test_the_proxy_makes_the_straightforward_bids_from_fewer_exact_values(exact, rule):
    proxies, listed = [], 0

    class Compared:
        def __init__(self, values, terms):
            self.honest, self.proxy = (
                Straightforward(values, terms),
                Proxy(TablePrincipal(values, terms), terms),
            )
            proxies.append(self.proxy)

        def bid(self, quote):
            assert self.proxy.bid(quote) == self.honest.bid(quote)
            return self.proxy.bid(quote)

    for seed in range(100):
        instance = random_instance(Random(seed), cents=not exact)
        listed += len(list(instance.listed_values()))
        run(instance, exact=exact, increment=1, rule=rule, strategy=Compared, virtual_time=True)
    assert sum(proxy.exact_values for proxy in proxies) < listed


def test_the_proxy_refuses_a_contradiction():
    class Fickle:
        def bounds(self):
            return {frozenset("A"): (Decimal(10), Decimal(50))}

        def refine(self, items, known):
            return Decimal(60), Decimal(70)

    proxy = Proxy(Fickle(), TERMS)
    assert proxy.bid(Quote(Asks({A: 2}))) == Bid([Entry(A, 2)])
    assert proxy.questions == 0
    with pytest.raises(AuctionError, match="contradict"):
        proxy.bid(Quote(Asks({A: 4})))


def test_a_demand_function_reaches_vcg():
    def strategy(table, terms):
        def demand(quote):
            surplus = {b: v - terms.amount(quote.asks[terms.bundle(b)]) for b, v in table.items()}
            return {b: table[b] for b in table if surplus[b] == max(surplus.values())}

        return DemandBidder(demand, terms)

    for seed in range(150):
        instance = random_instance(Random(seed))
        assert_is_vickrey(instance, run(instance, exact=True, strategy=strategy, virtual_time=True))


def test_the_terminal_asks_again_after_mistakes():
    screen = io.StringIO()
    keys = io.StringIO("C\n9\nA final\na+b, 1 FINAL\n")
    person = Terminal(values(B=20, AB=40), TERMS, keys, screen)
    bid = person.bid(Quote(Asks({B: 2, AB: 3}), seconds_left=30))
    assert bid == Bid([Entry(AB, 3), Entry(B, 1, Kind.FINAL)])
    assert screen.getvalue().count("Not sent") == 3
    assert "30 s left" in screen.getvalue() and "You hold nothing" in screen.getvalue()
    with pytest.raises(AuctionError, match="input ended"):
        person.bid(Quote(Asks()))


def test_a_person_who_takes_each_suggestion_gets_the_vickrey_outcome():
    def person(table, terms):
        return Terminal(table, terms, io.StringIO("\n\nauto\n"), io.StringIO())

    assert_is_vickrey(example("4a"), run(example("4a"), exact=True, strategy={"3": person}))


def test_a_bidder_that_ignores_headroom_still_works():
    class Deaf(Straightforward):
        def bid(self, quote):
            return super().bid(Quote(quote.asks, quote.holding))

    assert_is_vickrey(example("3"), run(example("3"), exact=True, rule="catch-up", strategy=Deaf))


@pytest.mark.parametrize("virtual_time", [True, False])
@pytest.mark.parametrize("answer", [lambda: Bid([Entry(1, 7)]), lambda: None, lambda: 1 / 0])
def test_a_faulty_strategy_is_named(answer, virtual_time):
    class Faulty(Straightforward):
        def bid(self, quote):
            return answer()

    with pytest.raises(AuctionError, match="bidder 'Ann'"):
        run(Instance.of({"Ann": {"A": 1}}), strategy=Faulty, virtual_time=virtual_time)


def test_a_demand_function_may_take_the_terms():
    for demand in (lambda quote: {"A": 9}, lambda quote, terms: {terms.items[0]: 9}):
        assert DemandBidder(demand, TERMS).bid(Quote(Asks())) == Bid([Entry(A, 0)])


class Typist(io.StringIO):
    """A screen that types the next line at each prompt, into a real terminal."""

    def __init__(self, descriptor, lines):
        super().__init__()
        self.descriptor, self.lines = descriptor, lines

    def write(self, text):
        if text.endswith("> "):
            os.write(self.descriptor, f"{self.lines.pop(0)}\n".encode())
        return super().write(text)


@pytest.mark.parametrize(
    ("table", "asks", "lines", "entries"),
    [
        ({}, {}, ["", "", "", "no", "A"], [Entry(A, 0)]),
        ({}, {}, ["pass", "yes"], []),
        ({"A": 10}, {A: 3}, ["", "", "A"], [Entry(A, 3)]),
        ({"A": 10}, {A: 3}, [",", "A final", "y"], [Entry(A, 2, Kind.FINAL)]),
    ],
)
def test_stray_keys_at_a_real_terminal_cost_nothing(table, asks, lines, entries):
    controller, device = os.openpty()
    os.write(controller, b"\nyes\npass\nyes\n")
    with open(device) as keyboard, open(controller):
        select.select([keyboard], [], [], 10)
        time.sleep(0.05)
        person = Terminal(values(**table), TERMS, keyboard, screen := Typist(controller, lines))
        assert person.bid(Quote(Asks(asks))) == Bid(entries) and not screen.lines


def test_a_restarted_person_is_held_to_a_final_and_sees_full_prices():
    terms, screen = (
        Terms(("A", "B"), Decimal(5), reserves=(Decimal(100), Decimal(0))),
        io.StringIO(),
    )
    person = Terminal(values(A=50), terms, io.StringIO("A\nB\n"), screen)
    person.resumed(Past((), {A: 2}, {A: 2}))
    assert person.bid(Quote(Asks({A: 4}))) == Bid([Entry(B, 0)])
    assert re.search(r"A +120 +150", screen.getvalue()) and "Not sent" in screen.getvalue()

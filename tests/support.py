"""Helpers that the tests share. The oracles here use nothing of the package's own solving."""

import socket
import subprocess
from decimal import Decimal
from fractions import Fraction
from functools import cache
from pathlib import Path

import pytest

from ibea_async import Entry, Instance, Kind, Terms, read_instance
from ibea_async.files.plugins.rules import find_rule
from ibea_async.market.mechanism.auction import Auction
from ibea_async.market.mechanism.description import Description
from ibea_async.market.mechanism.settings import Settings
from ibea_async.market.mechanism.standing import StandingBid
from ibea_async.market.solver import make_solver
from tests.forking import IBEA, Forked

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the shared files are absent")


def example(name):
    return read_instance(f"example:example-{name}")


def ibea(*arguments, **options):
    if not options:
        out, err = (process := Forked(*arguments)).communicate(120)
        return subprocess.CompletedProcess(process.args, process.returncode, out, err)
    command = [*IBEA, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, **options)


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"127.0.0.1:{probe.getsockname()[1]}"


def random_instance(random, top=12, cents=False, bidders=5, items=4):
    names = "ABCDEFGH"[: random.randint(1, items)]

    def table():
        bundles = [random.sample(names, random.randint(1, len(names))) for _ in range(3)]
        return {
            frozenset(bundle): Decimal(random.randint(0, top * 100)) / 100
            if cents
            else random.randint(0, top)
            for bundle in bundles[: random.randint(1, 3)]
        }

    return Instance.of({f"b{k}": table() for k in range(random.randint(1, bidders))}, names)


def coalition_value(instance, names):
    tables = [instance.bidders[name] for name in names]

    @cache
    def best(first, left):
        if first == len(tables):
            return Fraction(0)
        taking = [
            Fraction(v) + best(first + 1, left - b) for b, v in tables[first].items() if b <= left
        ]
        return max([best(first + 1, left), *taking])

    return best(0, frozenset(instance.items))


def true_vickrey(instance):
    """The best welfare, and every bidder's Vickrey payoff."""
    everyone = list(instance.bidders)
    best = coalition_value(instance, everyone)
    return best, {n: best - coalition_value(instance, set(everyone) - {n}) for n in everyone}


def worth(instance, name, items):
    values = instance.bidders[name].items()
    return Fraction(max((v for bundle, v in values if bundle <= set(items)), default=0))


def outcome_of(instance, allocation, payments):
    """The welfare, and every bidder's payoff."""
    sold = [item for items in allocation.values() for item in items]
    assert len(sold) == len(set(sold))
    values = {name: worth(instance, name, allocation.get(name, ())) for name in instance.bidders}
    return sum(values.values()), {n: v - Fraction(payments.get(n, 0)) for n, v in values.items()}


def assert_is_vickrey(instance, result):
    assert outcome_of(instance, result.allocation, result.payments) == true_vickrey(instance)


def mask(letters):
    return sum(1 << ord(letter) - ord("A") for letter in letters)


def standing(final=(), **prices):
    kinds = {name: Kind.FINAL if name in final else Kind.ASK for name in prices}
    return StandingBid.of(tuple(Entry(mask(name), p, kinds[name]) for name, p in prices.items()))


def new_auction(bidders, items="AB", rule="sync", **settings):
    terms, names = Terms(tuple(items), Decimal(1), exact=True), list(map(str, range(bidders)))
    return Auction(
        Description(terms, names, "", Settings(**settings)), find_rule(rule), make_solver()
    )


def for_each_seat(strategy):
    strategy.knows_seats = True
    return strategy

"""One simulated auction, and the figures that a sweep wants of it."""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Collection
from decimal import Decimal
from fractions import Fraction
from statistics import fmean
from typing import Any, NamedTuple

from attrs import asdict, evolve

from ibea_async.api.running import Experiment
from ibea_async.files.plugins.rules import find_rule
from ibea_async.market.economics.verification import payoffs, total_welfare
from ibea_async.market.mechanism.auction import Auction
from ibea_async.market.mechanism.step import Step
from ibea_async.market.model.errors import IbeaError
from ibea_async.market.model.instance import Instance, valuations
from ibea_async.market.model.money import EXACT, total
from ibea_async.market.model.result import Result
from ibea_async.runtime.channels.framing import HEADER_BYTES
from ibea_async.runtime.messages.definitions import BidMessage, Gain
from ibea_async.runtime.messages.msgpack_codec import encode
from ibea_async.runtime.messages.quote_stream import QuoteWriter
from ibea_async.runtime.participants.strategies import parse_assignments
from ibea_async.runtime.participants.think_times import split_bidder

from .jobs import Job, Point

Row = dict[str, Any]

_NEEDING_VALUES = ("revealed", "winners_revealed", "losers_revealed", "efficiency", "payoff_error")

_one_at_a_time = threading.Lock()
"""Threads of one worker would only wait for each other, and that would count as solver time."""


class Traffic:
    """Counts the quotes, bids and notices that the wire would carry."""

    def __init__(self) -> None:
        self.messages = self.bytes = 0
        self._writers: defaultdict[int, QuoteWriter] = defaultdict(QuoteWriter)

    def __call__(self, auction: Auction, step: Step, time: float) -> None:
        sent = [auction.roster.quotes_sent(bidder) for bidder in step.quotes]
        messages = [
            encode(self._writers[bidder].write(number, quote), packed=True)
            for number, (bidder, quote) in zip(sent, step.quotes.items(), strict=True)
        ]
        messages += [encode(Gain(holding)) for holding in step.gains.values()]
        for bidder, bid in step.bids:
            number = auction.roster.quotes_sent(bidder) - (bidder in step.quotes)
            messages.append(encode(BidMessage(number, bid), packed=True))
        self.messages += len(messages)
        self.bytes += sum(HEADER_BYTES + len(message) for message in messages)


def measure(job: Job) -> Row:
    """The point and its figures, or the point and an ``error``. `judged` completes the figures."""
    try:
        with _one_at_a_time:
            return _labels(job.point) | _figures(job)
    except Exception as error:
        return failed(job.point, error)


def failed(point: Point, error: BaseException) -> Row:
    if not isinstance(error, IbeaError):
        return _labels(point) | {"error": f"{type(error).__name__}: {error}"}
    return (
        _labels(point) | {"error": str(error)} | ({"traceback": error.trace} if error.trace else {})
    )


def _labels(point: Point) -> Row:
    """``prices`` will say what ran, and ``sync_prices`` what its baseline runs on."""
    return asdict(point) | {"sync_prices": point.prices}


class Achievement(NamedTuple):
    welfare: Fraction
    payoffs: dict[str, Decimal]


def achievement(instance: Instance, result: Result) -> Achievement:
    return Achievement(total_welfare(instance, result), payoffs(instance, result))


def judged(row: Row, ideal: Callable[[], Achievement]) -> Row:
    """A row beside the sealed-bid outcome, which the parent solves once for each file."""
    if (ours := row.pop("achievement", None)) is None:
        return row
    best, zero = ideal(), Decimal(0)
    names = ours.payoffs.keys() | best.payoffs.keys()
    errors = (
        Fraction(ours.payoffs.get(n, zero)) - Fraction(best.payoffs.get(n, zero)) for n in names
    )
    return row | {
        "efficiency": float(ours.welfare / best.welfare) if best.welfare else 1.0,
        "payoff_error": float(sum(map(abs, errors)) / (best.welfare or 1)),
    }


def _figures(job: Job) -> Row:
    point, instance = job.point, job.load()
    thinks = dict(map(split_bidder, (point.think, *point.bidder_think)))
    strategies = parse_assignments(point.strategy)
    experiment = Experiment(
        instance,
        {
            "rule": job.rule or evolve(find_rule(job.local(point.rule)), name=point.rule),
            "think": {bidder: job.local(model) for bidder, model in thinks.items()},
            "delay": point.delay and job.local(point.delay),
            "increment": None if point.exact else point.increment,
            "exact": point.exact,
            "least_stride": point.least_stride,
            "prices": point.prices,
            "seed": point.seed,
            "solver": point.solver,
            "strategy": {bidder: job.local(name) for bidder, name in strategies.items()},
            "virtual_time": True,
        },
    )
    auction, traffic = experiment.auction, Traffic()
    auction.solver.clock = time.thread_time  # Other work on a busy machine is not the solver's.
    result = experiment.run([traffic])
    stats, ledger = result.stats, auction.ledger
    quotes = [auction.roster.quotes_sent(bidder) for bidder in ledger.bidders] or [0]
    return {
        "prices": "personal" if auction.is_personal else point.prices,
        "seconds": stats.elapsed_seconds,
        # As if nobody thought while the solver ran, which never flatters a rule that solves often.
        "charged_seconds": stats.elapsed_seconds + stats.solver_seconds,
        "rounds": stats.rounds,
        "queries": stats.queries,
        "quotes_per_bidder": fmean(quotes),
        "most_quotes": max(quotes),
        "messages": traffic.messages,
        "bytes": traffic.bytes,
        "solves": stats.solves,
        "solver_seconds": stats.solver_seconds,
        **_against_values(experiment.instance, auction, result),
    }


def _against_values(instance: Instance, auction: Auction, result: Result) -> Row:
    if result.unlisted:
        return dict.fromkeys(_NEEDING_VALUES)
    return _revelation(instance, auction, result) | {"achievement": achievement(instance, result)}


def _revelation(instance: Instance, auction: Auction, result: Result) -> Row:
    """Last prices as shares of values: on all listed bundles, the losers', and those that won.

    Losers reveal nearly all under any rule, and most bidders lose. So the first hides the last.
    """
    terms, shown = auction.terms, dict.fromkeys(instance.bidders, Decimal(0))
    winning_bids = result.prices
    if instance.buy:  # What a supplier reveals is how much it could save the buyer.
        net = terms.net_of
        winning_bids = {
            n: net(terms.bundle(won), result.prices[n]) for n, won in result.allocation.items()
        }
        instance = instance.net()
        terms = instance.terms(terms.increment)
    listed = valuations(instance)
    for bidder, (name, own) in enumerate(listed.items()):
        for seat, group in zip(auction.ledger.seats_of(bidder), own.groups, strict=False):
            prices = dict(auction.ledger.past(seat).prices.items())
            for items, value in group.items():
                if (bundle := terms.bundle(items)) in prices:
                    last = min(value, terms.price(bundle, prices[bundle]))
                    shown[name] = EXACT.add(shown[name], last)

    def share_of(names: Collection[str]) -> float | None:
        whole = sum(sum(listed[name].amounts()) for name in names)
        return float(sum(shown[name] for name in names) / whole) if whole else None

    won = instance.welfare(result.allocation)
    return {
        "revealed": share_of(instance.bidders) or 0.0,
        "winners_revealed": float(Fraction(total(winning_bids.values())) / won) if won else None,
        "losers_revealed": share_of(instance.bidders.keys() - result.allocation.keys()),
    }

"""One simulated auction, and the figures that a sweep wants of it."""

from collections import defaultdict
from fractions import Fraction
from typing import Any

from attrs import asdict, frozen

from ...economics.verification import verify
from ...mechanism.auction import Auction
from ...mechanism.step import Step
from ...model.errors import IbeaError
from ...model.instance import Instance
from ...running.experiment import Experiment
from ...running.strategies import parse_assignments
from ...wire.codec import encode
from ...wire.messages import Answer, Gain
from ...wire.quotes import QuoteWriter

Row = dict[str, Any]


@frozen(kw_only=True)
class Point:
    """One run of a sweep."""

    file: str
    rule: str
    think: str
    increment: str
    prices: str
    seed: int
    delay: str | None = None
    solver: str = "search"
    strategy: tuple[str, ...] = ()


class Traffic:
    """Counts the quotes, bids and notices that the wire would carry."""

    def __init__(self) -> None:
        self.messages = self.bytes = 0
        self._writers: defaultdict[int, QuoteWriter] = defaultdict(QuoteWriter)

    def __call__(self, auction: Auction, step: Step, time: float) -> None:
        sent = [auction.ledger.seats[bidder].quotes_sent for bidder in step.quotes]
        frames = [
            encode(self._writers[bidder].write(number, quote))
            for number, (bidder, quote) in zip(sent, step.quotes.items(), strict=True)
        ]
        frames += [encode(Gain(holding)) for holding in step.gains.values()]
        for bidder, bid in step.bids:
            number = auction.ledger.seats[bidder].quotes_sent - (bidder in step.quotes)
            frames.append(encode(Answer(number, bid)))
        self.messages += len(frames)
        self.bytes += sum(map(len, frames))


def measure(point: Point, instance: Instance) -> Row:
    """The point and its figures, or the point and an ``error``."""
    try:
        return asdict(point) | _figures(point, instance)
    except Exception as error:
        return failed(point, error)


def failed(point: Point, error: BaseException) -> Row:
    cause = str(error) if isinstance(error, IbeaError) else f"{type(error).__name__}: {error}"
    return asdict(point) | {"error": cause}


def _figures(point: Point, instance: Instance) -> Row:
    experiment = Experiment(
        instance,
        {
            "rule": point.rule,
            "think": point.think,
            "delay": point.delay,
            "increment": point.increment,
            "prices": point.prices,
            "seed": point.seed,
            "solver": point.solver,
            "strategy": parse_assignments(point.strategy),
            "virtual_time": True,
        },
    )
    traffic = Traffic()
    result = experiment.run([traffic])
    stats, check = result.stats, verify(instance, result, claims=())
    errors = sum(abs(Fraction(error)) for error in check.payoff_errors.values())
    return {
        "seconds": stats.elapsed_seconds,
        # As if nobody thought while the solver ran, which never flatters a rule that solves often.
        "charged_seconds": stats.elapsed_seconds + stats.solver_seconds,
        "rounds": stats.rounds,
        "queries": stats.queries,
        "messages": traffic.messages,
        "bytes": traffic.bytes,
        "solves": stats.solves,
        "solver_seconds": stats.solver_seconds,
        "efficiency": check.efficiency,
        "payoff_error": float(errors / Fraction(check.vickrey.welfare or 1)),
        "revealed": _revealed(instance, experiment.auction),
    }


def _revealed(instance: Instance, auction: Auction) -> float:
    """The last price bid on each listed bundle, as a share of all listed values."""
    terms, shown = auction.terms, Fraction(0)
    for values, seat in zip(instance.bidders.values(), auction.ledger.seats, strict=True):
        for bundle, value in values.items():
            shown += Fraction(min(value, terms.amount(seat.revealed.get(terms.bundle(bundle), 0))))
    return float(shown / (sum(map(Fraction, instance.listed_values())) or 1))

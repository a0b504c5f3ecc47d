"""One run of a sweep, as a row of figures."""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from attrs import asdict

from ibea_async.market.economics.verification import payoffs, total_welfare
from ibea_async.market.model.errors import IbeaError
from ibea_async.market.model.instance import Instance
from ibea_async.market.model.money import format_amount
from ibea_async.market.model.result import Result, amounts_to_json
from ibea_async.runtime.participants.strategies import parse_assignments

from .curves import Stop, curve_of
from .designs.choosing import design_of
from .designs.stated_values import StatesNoValues
from .deviations import DeviationGain, best_gain
from .jobs import Job, Point, Row

FIGURES = (
    *("seconds", "charged_seconds", "rounds", "queries", "quotes_per_bidder", "most_quotes"),
    *("messages", "bytes", "solves", "solver_seconds"),
    *("revealed", "winners_revealed", "losers_revealed", "efficiency", "payoff_error"),
    *("revenue", "bundles_revealed", "deviation_gain"),
)
"""The numbers in a row. Each is None where it means nothing, or the values are unknown."""

_one_at_a_time = threading.Lock()
"""Threads of one worker would only wait for each other, and that would count as solver time."""


class Achievement(NamedTuple):
    """The amounts that a row gives as shares of the best welfare."""

    welfare: Fraction
    payoffs: dict[str, Decimal]
    revenue: Decimal | None
    gain: DeviationGain | None = None
    stops: Sequence[Stop] = ()


def achievement(instance: Instance, result: Result) -> Achievement:
    kept = dict.fromkeys(instance.bidders, Decimal(0)) | payoffs(instance, result)
    revenue = None if instance.buy else result.revenue
    return Achievement(total_welfare(instance, result), kept, revenue)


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
    """``prices`` will say what ran, and ``sync_prices`` what was asked for, as `sync` runs on."""
    return asdict(point, filter=lambda key, _: key.name != "curves") | {"sync_prices": point.prices}


def _figures(job: Job) -> Row:
    point, instance = job.point, job.load()
    design = design_of(job.rule or point.rule)(job, instance)
    profile = {who: job.local(name) for who, name in parse_assignments(point.strategy).items()}
    result, figures, stops = design.observe(profile)
    row: Row = {"prices": None} | dict.fromkeys((*FIGURES, "spend", "deviators", "payoffs"))
    row |= figures | {
        "solves": result.stats.solves,
        "solver_seconds": result.stats.solver_seconds,
        "bundles_revealed": result.stats.bundles_revealed,
        "spend": None if result.spend is None else format_amount(result.spend),
    }
    if point.curves:
        row["curve"] = None
    if result.unlisted:
        return row
    ours = achievement(instance, result)
    if point.deviation is not None:
        with suppress(StatesNoValues):
            gain = best_gain(job, design, instance, result)
            ours, row["deviators"] = ours._replace(gain=gain), gain.bidders
    if stops:
        close = Stop(row["quotes_per_bidder"], row["bundles_revealed"], ours.welfare)
        ours = ours._replace(stops=[*stops, close])
    return row | {"payoffs": amounts_to_json(ours.payoffs), "achievement": ours}


def judged(row: Row, ideal: Callable[[], Achievement]) -> Row:
    """A row beside the sealed-bid outcome, which the parent solves once for each file."""
    if (ours := row.pop("achievement", None)) is None:
        return row
    best = ideal()

    def share(amount: Fraction | Decimal | int) -> float | None:
        if best.welfare:
            return float(Fraction(amount) / best.welfare)
        return None if amount else 0.0

    errors = (abs(Fraction(ours.payoffs[n]) - Fraction(kept)) for n, kept in best.payoffs.items())
    return row | {
        "efficiency": share(ours.welfare) if best.welfare else 1.0,
        "payoff_error": share(sum(errors)),
        "revenue": None if ours.revenue is None else share(ours.revenue),
        "deviation_gain": None if ours.gain is None else share(ours.gain.amount),
        **({"curve": curve_of(ours.stops, best.welfare)} if ours.stops else {}),
    }

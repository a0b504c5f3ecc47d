"""Simulating every combination of some instances, rules and settings."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

from ibea_async.files.formats import read_instance
from ibea_async.files.formats.writing import write_json
from ibea_async.files.plugins.rules import RuleLike
from ibea_async.market.economics.vickrey import vcg
from ibea_async.market.model.choices import Payments, PriceMode, SolverName
from ibea_async.market.model.errors import InputError
from ibea_async.market.model.instance import Instance
from ibea_async.market.model.money import Amount
from ibea_async.runtime.participants.think_times import split_bidder

from ..one_or_many import listed
from . import checkpoints, planning, workers
from .jobs import Job, Point, Row
from .measure import Achievement, achievement, judged, measure
from .planning import Source

DEFAULT_RULES = ("certain", "eager", "catch-up")


def sweep(
    instances: Source | Iterable[Source] | Mapping[str, Instance],
    *,
    rules: RuleLike | Iterable[RuleLike] = DEFAULT_RULES,
    think: str | float | Iterable[str | float] = "lognormal:1,1",
    increment: Amount | Iterable[Amount] = "2%",
    exact: bool = False,
    least_stride: Amount | None = None,
    prices: PriceMode | Iterable[PriceMode] = "dynamic",
    delay: str | float | Iterable[str | float | None] | None = None,
    seeds: int = 3,
    seed: int = 0,
    strategy: str | Iterable[str] = (),
    baseline: RuleLike = "sync",
    payments: Payments | Iterable[Payments] = "vickrey",
    deviation: str | Iterable[str] = (),
    curves: bool = False,
    solver: SolverName = "search",
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: str | PathLike[str] | None = None,
    read: Callable[[str], Instance] = read_instance,
    on_row: Callable[[Row, int], None] = lambda row, total: None,
) -> list[Row]:
    """Compare auctions by simulating one for every combination of the settings.

    Each of ``rules``, ``think``, ``increment``, ``prices``, ``delay``, ``strategy``, ``payments``
    and ``deviation`` takes one value, or several to compare.

    Args:
        instances: Instances, paths or names such as ``gsvm:101-200``, or instances by label.
        rules: Update rules, as names, functions or `Rule` objects. Or other auctions: ``"vcg"``
            for sealed bids, and ``"clock"``, ``"clock:raised"`` or ``"clock:profit-max"``.
        think: Models of the seconds that a bidder takes to answer. One in the form
            ``BIDDER=MODEL`` holds for that bidder in every run.
        increment: Amounts, or shares of the median value such as ``"2%"``.
        exact: Run each rule that has strides exactly, at the values' last digit. The others would
            take too long at that, and keep ``increment``.
        least_stride: The floor for each rule that has strides, as for `ibea_async.run`.
        prices: ``"dynamic"`` or ``"personal"``.
        delay: Models of the network's one-way delay. None means no delay.
        seeds: How many seeds to run for each combination.
        seed: The first seed.
        strategy: A strategy's name for all bidders, or ``BIDDER=STRATEGY`` for one. Several for
            the same bidders are compared.
        baseline: The rule that `summarise` measures gains against. It always runs.
        payments: ``"vickrey"`` or ``"core"``.
        deviation: A strategy for each bidder to play in turn, while the rest are straightforward.
            Or ``"ring:FACTOR"``, in which the winners shade together, or ``"split"``, in which
            each bidder in turn bids under two names. The best gain is in ``deviation_gain``.
        curves: Give each run a ``curve``: its efficiency had it been stopped early.
        solver: ``"search"``, ``"auto"``, ``"maxsat"`` or ``"mip"``.
        jobs: How many processes to use. With more than one, functions must be importable, and a
            script must make this call under ``if __name__ == "__main__":``.
        scheduler: The address of a Dask scheduler, to use in place of local processes.
        checkpoint: A file that keeps finished runs, so that they are not repeated. It keeps only
            those whose rule was given by name.
        read: The function that turns a path or a name into an instance.
        on_row: A function to call with each finished row and the total number of runs.

    Returns:
        A row for each run, as ``ibea bench --json`` gives them. A figure that means nothing for a
        row is None, and money is a string. A run that fails has an ``error`` in place of its
        figures, and the others go on.

    Raises:
        InputError: A file or a setting cannot be used, or a function cannot be sent to a process.
        AuctionError: The Dask scheduler cannot be reached.
    """
    strategies, deviations = listed(strategy), listed(deviation)
    is_text = all(isinstance(name, str) for name in (*strategies, *filter(None, deviations)))
    if not is_text or any(isinstance(given, Mapping) for given in (think, strategy, deviation)):
        raise InputError("a sweep takes think, strategy and deviation as text, as in 'Ann=proxy'")
    rules = listed(rules)
    named_rules = planning.by_name([baseline, *rules])
    own_options = planning.stride_options(baseline, rules, exact, least_stride)
    thinks = [split_bidder(str(model)) for model in listed(think)]
    loaders = planning.loaders_of(instances, read)
    axes: dict[str, Iterable[Any]] = {
        "think": [model for who, model in thinks if who is None] or ["lognormal:1,1"],
        "delay": [None if model is None else str(model) for model in listed(delay)] or [None],
        "increment": list(map(str, listed(increment))),
        "prices": listed(prices),
        "file": list(loaders),
        "seed": range(seed, seed + seeds),
        "rule": list(named_rules),
        "strategy": planning.profiles(strategies),
        "payments": listed(payments),
        "deviation": deviations or [None],
    }
    bidder_think = tuple(f"{who}={model}" for who, model in thinks if who is not None)
    points: dict[Point, None] = {}
    for values in product(*axes.values()):
        labels = dict(zip(axes, values, strict=True))
        labels["strategy"] = planning.as_it_runs(labels["strategy"], named_rules[labels["rule"]])
        labels |= own_options[labels["rule"]]
        points[Point(**labels, solver=solver, bidder_think=bidder_think, curves=curves)] = None
    planning.check(list(points))
    planned = planning.jobs_for(points, loaders, named_rules)
    path = Path(checkpoint) if checkpoint else None
    return _run(planned, planning.name_of(baseline), path, jobs, scheduler, on_row)


def _run(
    jobs: list[Job],
    baseline: str,
    checkpoint: Path | None,
    cores: int,
    scheduler: str | None,
    on_row: Callable[[Row, int], None],
) -> list[Row]:
    loaders = {job.point.file: job.load for job in jobs}

    @cache
    def content(file: str) -> str:
        return hashlib.sha256(write_json(loaders[file]()).encode()).hexdigest()

    @cache
    def ideal(file: str) -> Achievement:
        instance = loaders[file]()
        return achievement(instance, vcg(instance))

    # A rule that was not given by name has no text, so nothing would show that it had changed.
    kept = {job.point: job for job in jobs if checkpoint and job.rule is None}

    def key(point: Point) -> str:
        """A large file's takes seconds, so none is made before it is needed."""
        return checkpoints.fingerprint(kept[point], content(point.file))

    saved = checkpoints.read_checkpoint(checkpoint) if checkpoint else {}
    label = {"baseline": baseline}  # No run depends on it, so it is in no key.
    begun = {row["file"] for row in saved.values()}
    rows = {p: saved[key(p)] | label for p in kept if p.file in begun and key(p) in saved}
    for row in rows.values():
        on_row(row, len(jobs))
    waiting = [job for job in jobs if job.point not in rows]
    if scheduler is not None:
        finished = workers.on_cluster(waiting, scheduler)
    elif cores > 1:
        finished = workers.on_cores(waiting, cores)
    else:
        finished = ((job.point, measure(job)) for job in waiting)
    for point, row in finished:
        row = rows[point] = judged(row | label, partial(ideal, point.file))
        if checkpoint and point in kept and "error" not in row:
            checkpoints.append(checkpoint, key(point), row)
        on_row(row, len(jobs))
    return [rows[job.point] for job in jobs]

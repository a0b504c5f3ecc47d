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
from ibea_async.files.plugins.rules import RuleLike, find_rule
from ibea_async.market.economics.vickrey import vcg
from ibea_async.market.mechanism.settings import Settings
from ibea_async.market.model.choices import PriceMode, SolverName
from ibea_async.market.model.errors import InputError
from ibea_async.market.model.increment import choose_terms, parse_amount_or_share
from ibea_async.market.model.instance import Instance
from ibea_async.market.model.money import Amount
from ibea_async.market.rules.fitting import require_strides
from ibea_async.market.solver import make_solver
from ibea_async.market.spectrum import expanded, is_model_name
from ibea_async.runtime.participants.strategies import find_strategy, parse_assignments
from ibea_async.runtime.participants.think_times import parse_think, split_bidder

from ..one_or_many import listed
from . import checkpoints, workers
from .jobs import Job, Point, Text, text_of
from .measure import Achievement, Row, achievement, judged, measure

_Source = Instance | str | PathLike[str]

DEFAULT_RULES = ("certain", "eager", "catch-up")


def sweep(
    instances: _Source | Iterable[_Source] | Mapping[str, Instance],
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
    solver: SolverName = "search",
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: str | PathLike[str] | None = None,
    read: Callable[[str], Instance] = read_instance,
    on_row: Callable[[Row, int], None] = lambda row, total: None,
) -> list[Row]:
    """Compare update rules by simulating an auction for every combination of the settings.

    Each of ``rules``, ``think``, ``increment``, ``prices`` and ``delay`` takes one value, or
    several to compare.

    Args:
        instances: Instances, paths or names such as ``gsvm:101-200``, or instances by label.
        rules: Rules, as names, functions or `Rule` objects. `sync` always runs, as the baseline.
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
        strategy: A strategy's name for all bidders, or ``BIDDER=STRATEGY`` for one.
        solver: ``"search"``, ``"auto"``, ``"maxsat"`` or ``"mip"``.
        jobs: How many processes to use. With more than one, functions must be importable, and a
            script must make this call under ``if __name__ == "__main__":``.
        scheduler: The address of a Dask scheduler, to use in place of local processes.
        checkpoint: A file that keeps finished runs, so that they are not repeated. It keeps only
            those whose rule was given by name.
        read: The function that turns a path or a name into an instance.
        on_row: A function to call with each finished row and the total number of runs.

    Returns:
        A row for each run, as ``ibea bench --csv --runs`` gives them. A run that fails has an
        ``error`` in place of its figures, and the others go on.

    Raises:
        InputError: A file or a setting cannot be used, or a function cannot be sent to a process.
        AuctionError: The Dask scheduler cannot be reached.
    """
    if isinstance(think, Mapping) or isinstance(strategy, Mapping) or callable(strategy):
        raise InputError("a sweep takes think and strategy as text, as in 'Ann=proxy'")
    named_rules = _by_name(["sync", *listed(rules)])
    own_options = _stride_options(named_rules, exact, least_stride)
    thinks = [split_bidder(str(model)) for model in listed(think)]
    delays = [None if model is None else str(model) for model in listed(delay)] or [None]
    fixed: dict[str, Any] = {
        "solver": solver,
        "strategy": tuple(listed(strategy)),
        "bidder_think": tuple(f"{who}={model}" for who, model in thinks if who is not None),
    }
    increments, modes = list(map(str, listed(increment))), listed(prices)
    _check([model for _, model in thinks], delays, increments, modes, fixed["strategy"], solver)
    loaders = _loaders(instances, read)
    common = [model for who, model in thinks if who is None] or ["lognormal:1,1"]
    grid = product(
        common, delays, increments, modes, loaders, range(seed, seed + seeds), named_rules
    )
    points = dict.fromkeys(
        Point(
            file=f,
            rule=r,
            think=t,
            delay=d,
            increment=i,
            prices=p,
            seed=s,
            **fixed,
            **own_options[r],
        )
        for t, d, i, p, f, s, r in grid
    )
    read_once = cache(text_of)
    planned = [
        _job(point, loaders[point.file], named_rules[point.rule], read_once) for point in points
    ]
    return _run(planned, Path(checkpoint) if checkpoint else None, jobs, scheduler, on_row)


def _by_name(rules: list[RuleLike]) -> dict[str, RuleLike]:
    named: dict[str, RuleLike] = {}
    for rule in rules:
        name = find_rule(rule).name
        if named.setdefault(name, rule) != rule:
            raise InputError(f"two rules are called {name}: give each a name, with Rule(name=...)")
    return named


def _stride_options(
    rules: dict[str, RuleLike], exact: bool, least_stride: Amount | None
) -> dict[str, dict[str, Any]]:
    """By rule, the options that only those with strides take."""
    found = {name: find_rule(rule) for name, rule in rules.items()}
    if exact:
        require_strides(list(found.values()), "a sweep's --exact")
    if least_stride is not None:
        require_strides(list(found.values()), "--least-stride")
        parse_amount_or_share(least_stride, "least stride")
    options = {"exact": exact, "least_stride": None if least_stride is None else str(least_stride)}
    return {name: {} if rule.stride is None else options for name, rule in found.items()}


def _check(
    thinks: list[str],
    delays: list[str | None],
    increments: list[str],
    modes: list[str],
    strategies: tuple[str, ...],
    solver: str,
) -> None:
    """So that a slip fails at once, and not in every run."""
    make_solver(solver)
    for mode in modes:
        Settings(prices=mode)
    for model in filter(None, (*thinks, *delays)):
        parse_think(model)
    for step in increments:
        choose_terms(Instance((), {}), step, exact=False)
    for strategy in parse_assignments(strategies).values():
        find_strategy(strategy)
        if strategy == "terminal":
            raise InputError("a sweep has nobody at its terminal: choose another strategy")


def _loaders(
    instances: _Source | Iterable[_Source] | Mapping[str, Instance], read: Callable[[str], Instance]
) -> dict[str, Callable[[], Instance]]:
    """A value model is made where it is needed, since a hundred of them would not fit in memory."""
    if isinstance(instances, Mapping):
        return {name: partial(_same, instance) for name, instance in instances.items()}
    loaders: dict[str, Callable[[], Instance]] = {}
    for number, source in enumerate(listed(instances)):
        if isinstance(source, Instance):
            loaders[str(number)] = partial(_same, source)
            continue
        for name in expanded(str(source)):
            loaders[name] = (
                partial(read, name) if is_model_name(name) else partial(_same, read(name))
            )
    return loaders


def _same(instance: Instance) -> Instance:
    return instance


def _job(
    point: Point,
    load: Callable[[], Instance],
    rule: RuleLike,
    read: Callable[[str, str], Text | None],
) -> Job:
    models = [
        split_bidder(model)[1] for model in (point.think, *point.bidder_think, point.delay or "")
    ]
    references = [(model, "time") for model in models]
    references += [(name, "strategy") for name in parse_assignments(point.strategy).values()]
    references += [(rule, "rule")] if isinstance(rule, str) else []
    texts = {reference: text for reference, role in references if (text := read(reference, role))}
    return Job(point, load, texts, None if isinstance(rule, str) else rule)


def _run(
    jobs: list[Job],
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
    keys = {
        job.point: checkpoints.fingerprint(job, content(job.point.file))
        for job in jobs
        if checkpoint and job.rule is None
    }
    saved = checkpoints.read_checkpoint(checkpoint) if checkpoint else {}
    rows = {point: saved[key] for point, key in keys.items() if key in saved}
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
        row = rows[point] = judged(row, partial(ideal, point.file))
        if checkpoint and point in keys and "error" not in row:
            checkpoints.append(checkpoint, keys[point], row)
        on_row(row, len(jobs))
    return [rows[job.point] for job in jobs]

"""A sweep's settings, checked and multiplied out into jobs."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache, partial
from itertools import product
from os import PathLike
from typing import Any

from ibea_async.files.plugins.rules import RuleLike, find_rule
from ibea_async.market.mechanism.rule import Rule
from ibea_async.market.mechanism.settings import Settings
from ibea_async.market.model.errors import InputError
from ibea_async.market.model.increment import choose_terms, parse_amount_or_share
from ibea_async.market.model.instance import Instance
from ibea_async.market.model.money import Amount
from ibea_async.market.rules.fitting import require_strides
from ibea_async.market.solver import make_solver
from ibea_async.market.spectrum import expanded, is_model_name
from ibea_async.runtime.participants.strategies import find_strategy, parse_assignments
from ibea_async.runtime.participants.think_times import parse_think, split_bidder
from ibea_async.support.text import quoted

from ..one_or_many import listed
from .designs.choosing import is_update_rule
from .designs.stated_values import is_truthful
from .deviations import strategy_in
from .jobs import Job, Point, Text, text_of

Source = Instance | str | PathLike[str]
Loaders = Mapping[str, Callable[[], Instance]]


def name_of(rule: RuleLike) -> str:
    if not (isinstance(rule, str | Rule) or callable(rule)):
        raise InputError(f"a rule is a name or a function, and not {quoted(rule)}")
    with _hinting(rule, "a sweep also takes vcg, clock and clock:BIDS"):
        return find_rule(rule).name if is_update_rule(rule) else str(rule)


@contextmanager
def _hinting(reference: object, hint: str) -> Iterator[None]:
    """An error in a user's own file needs no hint."""
    try:
        yield
    except InputError as error:
        if ".py" not in str(reference):
            error.args = (f"{error}; {hint}",)
        raise


def by_name(rules: Iterable[RuleLike]) -> dict[str, RuleLike]:
    named: dict[str, RuleLike] = {}
    for rule in rules:
        if named.setdefault(name := name_of(rule), rule) != rule:
            raise InputError(f"two rules are called {name}: give each a name, with Rule(name=...)")
    return named


def stride_options(
    baseline: RuleLike, rules: Sequence[RuleLike], exact: bool, least_stride: Amount | None
) -> dict[str, dict[str, Any]]:
    """By rule, the options that only those with strides take."""
    found = {name_of(rule): find_rule(rule) for rule in (baseline, *rules) if is_update_rule(rule)}
    if exact and (any(map(is_update_rule, rules)) or "vcg" not in (baseline, *rules)):
        require_strides(list(found.values()), "a sweep's --exact")
    if least_stride is not None:
        require_strides(list(found.values()), "--least-stride")
        parse_amount_or_share(least_stride, "least stride")
    options = {"exact": exact, "least_stride": None if least_stride is None else str(least_stride)}
    return defaultdict(dict, {name: options for name in found if found[name].stride is not None})


def profiles(options: Iterable[str]) -> list[tuple[str, ...]]:
    """Each way to take one of the strategies that are given for each bidder, and for the rest."""
    by_bidder = defaultdict[str | None, list[str]](list)
    for option in options:
        (bidder,) = parse_assignments([option])
        by_bidder[bidder].append(option)
    return list(product(*by_bidder.values()))


def as_it_runs(profile: tuple[str, ...], rule: RuleLike) -> tuple[str, ...]:
    """Without quotes, all the truthful strategies are one."""
    return () if is_truthful(parse_assignments(profile)) and not is_update_rule(rule) else profile


def loaders_of(
    instances: Source | Iterable[Source] | Mapping[str, Instance], read: Callable[[str], Instance]
) -> Loaders:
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


def check(points: Sequence[Point]) -> None:
    """So that a slip fails at once, and not in every run."""
    for solver, prices, payments in {(p.solver, p.prices, p.payments) for p in points}:
        make_solver(solver)
        Settings(prices=prices, payments=payments)
    for model in {model for point in points for model in _time_models(point)}:
        parse_think(model)
    for step in {point.increment for point in points}:
        choose_terms(Instance((), {}), step, exact=False)
    for deviation in {point.deviation for point in points if point.deviation is not None}:
        with _hinting(deviation, "a deviation is one strategy, ring:FACTOR or split"):
            find_strategy(strategy_in(deviation))
    for strategy in {strategy for point in points for strategy in _strategies(point)}:
        find_strategy(strategy)
        if strategy == "terminal":
            raise InputError("a sweep has nobody at its terminal: choose another strategy")


def jobs_for(points: Iterable[Point], loaders: Loaders, rules: Mapping[str, RuleLike]) -> list[Job]:
    read_once = cache(text_of)
    return [_job(point, loaders[point.file], rules[point.rule], read_once) for point in points]


def _job(
    point: Point,
    load: Callable[[], Instance],
    rule: RuleLike,
    read: Callable[[str, str], Text | None],
) -> Job:
    references = [(model, "time") for model in _time_models(point)]
    references += [(name, "strategy") for name in _strategies(point)]
    references += [(rule, "rule")] if isinstance(rule, str) and is_update_rule(rule) else []
    texts = {reference: text for reference, role in references if (text := read(reference, role))}
    return Job(point, load, texts, None if isinstance(rule, str) else rule)


def _time_models(point: Point) -> list[str]:
    thinks = [split_bidder(model)[1] for model in (point.think, *point.bidder_think)]
    return list(filter(None, (*thinks, point.delay)))


def _strategies(point: Point) -> list[str]:
    deviations = [] if point.deviation is None else [strategy_in(point.deviation)]
    return [*parse_assignments(point.strategy).values(), *deviations]

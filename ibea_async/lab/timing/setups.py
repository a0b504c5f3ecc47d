"""What is to be timed: one setup for each combination of the options."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any, get_args

from attrs import evolve, frozen

from ibea_async.files.plugins.rules import find_rule
from ibea_async.market.mechanism.description import Description
from ibea_async.market.mechanism.rule import Rule
from ibea_async.market.mechanism.settings import Settings, check_choice
from ibea_async.market.model.choices import SolverName, TimedTransport
from ibea_async.market.model.errors import InputError
from ibea_async.market.model.instance import Instance, Values
from ibea_async.market.model.money import Amount, format_amount
from ibea_async.market.model.terms import Terms
from ibea_async.market.model.valuation import valuation_of
from ibea_async.market.rules.fitting import fit, require_strides
from ibea_async.runtime.actors.participant import Participant
from ibea_async.runtime.actors.stopwatch import Stopwatch, Wait
from ibea_async.runtime.participants.strategies import (
    Strategies,
    asks_for_probes,
    assign,
    find_strategy,
    start_bidder,
)
from ibea_async.runtime.participants.think_times import ThinkModels, streams

from ..one_or_many import listed

MAX_BIDDERS = 100_000
MADE_UP = "made-up"

_TOP_VALUE = 60

Row = dict[str, Any]


@frozen
class Crowd:
    """An auction's bidders, as they can be sent to another process."""

    values: Mapping[str, Values]
    terms: Terms
    strategy: Strategies
    think: ThinkModels | None
    delay: ThinkModels | None
    seed: int

    def share(self, names: Sequence[str]) -> "Crowd":
        """These bidders alone, each as it would be in the whole crowd."""
        kept = {None, *names}

        def own(given: Any) -> Any:
            is_by_bidder = isinstance(given, Mapping)
            return {k: v for k, v in given.items() if k in kept} if is_by_bidder else given

        values = {name: self.values[name] for name in names}
        return evolve(
            self,
            values=values,
            strategy=own(self.strategy),
            think=own(self.think),
            delay=own(self.delay),
        )

    def participants(self, waits: list[Wait]) -> list[Participant]:
        """They add their waits to the list."""
        names = list(self.values)
        strategies = assign(self.strategy, names)
        thinks = streams(self.think, names, self.seed)
        delays = streams(self.delay, names, self.seed, prefix="link/")
        return [
            Participant(
                name,
                start_bidder(name, strategies[name], self.values[name], self.terms),
                think,
                delay,
                Stopwatch(name, waits.append),
            )
            for name, think, delay in zip(names, thinks, delays, strict=True)
        ]


@frozen
class Setup:
    sale: str
    """`MADE_UP`, or a digest of the values."""
    crowd: Crowd
    rule: Rule
    transport: str
    solver: str
    settings: Settings
    has_journal: bool

    @property
    def description(self) -> Description:
        return Description(self.crowd.terms, self.crowd.values, self.rule.name, self.settings)

    def labels(self) -> Row:
        crowd, least = self.crowd, self.settings.least_stride
        return {
            "rule": self.rule.name,
            "transport": self.transport,
            "bidders": len(crowd.values),
            "delay": crowd.delay if isinstance(crowd.delay, int | float) else _label(crowd.delay),
            "journal": self.has_journal,
            "think": _label(crowd.think),
            "strategy": _label(crowd.strategy),
            "solver": self.solver,
            "prices": self.settings.prices,
            "sale": self.sale,
            "increment": format_amount(crowd.terms.increment),
            "least_stride": None if least is None else format_amount(crowd.terms.amount(least)),
        }


def _label(given: object) -> str | None:
    """A model or a strategy, or those for several bidders, as the command line has them."""
    if not isinstance(given, Mapping):
        return None if given is None else getattr(given, "__name__", str(given))
    parts = (("" if who is None else f"{who}=") + str(_label(what)) for who, what in given.items())
    return " ".join(sorted(parts, key=lambda part: ("=" in part, part))) or None


def setups_for(
    sale: Instance | None,
    *,
    rules: object,
    transport: object,
    bidders: object,
    delay: object,
    think: object,
    strategy: object,
    solver: object,
    prices: object,
    increment: Amount | None,
    least_stride: Amount | None,
    journal: bool,
    seed: int,
) -> list[Setup]:
    """`lab.latency` describes the options. Any fault in them is raised here."""
    counts, transports, solvers = listed(bidders), _each(transport), _each(solver, "auto")
    if sale is not None and counts:
        raise InputError("a file has its own bidders: give it, or --bidders, but not both")
    if not all(2 <= count <= MAX_BIDDERS for count in counts):
        raise InputError(f"--bidders must be from 2 to {MAX_BIDDERS:,}")
    for name in transports:
        check_choice("transport", name, get_args(TimedTransport))
    for name in solvers:
        check_choice("solver", name, get_args(SolverName))
    found = list(map(find_rule, listed(rules)))
    if least_stride is not None:
        require_strides(found, "--least-stride")
    thinks, delays, strategies = _each(think), _each(delay), _each(strategy, "straightforward")
    _check_strategies(strategies, is_networked=transports != ["memory"])
    sales = [sale] if sale is not None else list(map(_made_up, counts or [2]))
    label = MADE_UP if sale is None else _digest(sale)
    increment = 1 if sale is None and not increment else increment
    setups = []
    for name, instance, one_way, rule in product(transports, sales, delays, found):
        fitted, _ = fit(rule, instance, increment, False, least_stride if rule.stride else None)
        for how, solving, mode, pace in product(
            strategies, solvers, _each(prices, "dynamic"), thinks
        ):
            is_probed = any(map(asks_for_probes, assign(how, instance.bidders).values()))
            terms = evolve(fitted.terms, allows_probes=is_probed)
            crowd = Crowd(dict(instance.bidders), terms, how, pace, one_way, seed)
            settings = evolve(fitted.settings, prices="personal" if is_probed else mode)
            setups.append(Setup(label, crowd, rule, name, solving, settings, journal))
    for instance in sales:
        for models in (*thinks, *delays):
            streams(models, list(instance.bidders), seed)
    return setups


def _each(given: object, default: object = None) -> list[Any]:
    """The values to compare. A mapping is one value, which gives each bidder its own."""
    values = [given] if isinstance(given, Mapping) else listed(given)
    return [value for k, value in enumerate(values) if value not in values[:k]] or [default]


def _check_strategies(strategies: Iterable[Strategies], is_networked: bool) -> None:
    for given in strategies:
        for strategy in given.values() if isinstance(given, Mapping) else [given]:
            if find_strategy(strategy) is find_strategy("terminal"):
                raise InputError("the strategy 'terminal' needs a person, so it cannot be timed")
            if is_networked and not isinstance(strategy, str):
                raise InputError(
                    "other processes load a strategy by name: give path.py:name or module:name"
                )


def _made_up(count: int) -> Instance:
    """One item. The values depend on nothing but the count, so that rows can be compared."""
    return Instance.of({f"b{k}": {"A": _TOP_VALUE - k % _TOP_VALUE} for k in range(count)})


def _digest(sale: Instance) -> str:
    net = {name: valuation_of(own).table for name, own in sale.net().bidders.items()}
    values = [sorted((sorted(b), format_amount(v)) for b, v in net[name].items()) for name in net]
    return (
        "values-"
        + hashlib.sha256(repr((values, sorted(sale.supply.items()))).encode()).hexdigest()[:8]
    )

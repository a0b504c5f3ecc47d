"""One whole auction on one machine."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, get_args

from attrs import evolve

from ibea_async.files.plugins.rules import RuleLike, find_rule
from ibea_async.market.economics.totals import with_totals
from ibea_async.market.mechanism.auction import Auction, Observer
from ibea_async.market.mechanism.settings import CHOICES, check_choice
from ibea_async.market.model.bidder_protocols import Bidder
from ibea_async.market.model.bundles import Bundle
from ibea_async.market.model.choices import (
    Mechanism,
    Payments,
    Pivots,
    PriceMode,
    SolverName,
    Ties,
    Transport,
)
from ibea_async.market.model.errors import InputError
from ibea_async.market.model.instance import Instance, require_instance, valuations
from ibea_async.market.model.money import Amount
from ibea_async.market.model.result import Result
from ibea_async.market.model.terms import Terms
from ibea_async.market.rules.fitting import default_rule, fit
from ibea_async.market.solver import make_solver
from ibea_async.market.solver.problem import without
from ibea_async.runtime.actors.auctioneer import Auctioneer
from ibea_async.runtime.actors.clocks import Timing
from ibea_async.runtime.actors.nursery import run_local
from ibea_async.runtime.actors.participant import Participant, can_jump
from ibea_async.runtime.participants.probed.starting import FirstAnswers, from_calls
from ibea_async.runtime.participants.strategies import (
    Strategies,
    asks_for_probes,
    assign,
    optimisers_in,
    start_bidder,
)
from ibea_async.runtime.participants.think_times import ThinkModels, streams
from ibea_async.runtime.participants.unlisted_values import (
    check_increment,
    known_welfare,
    unlisted_values,
)
from ibea_async.runtime.recording.event_log import event_log
from ibea_async.runtime.simulator import simulate
from ibea_async.support.collector import collector_paused
from ibea_async.support.concurrency import run_in_thread

from .calling import require_trio, run_outside_trio, same_arguments_as
from .setting_up import File

_MOST_SINGLE_STEPS = 1_000


def run(
    instance: Instance,
    *,
    increment: Amount | None = None,
    exact: bool = False,
    rule: RuleLike | None = None,
    least_stride: Amount | None = None,
    prices: PriceMode = "dynamic",
    ties: Ties = "incumbent",
    pivots: Pivots = "keep",
    mechanism: Mechanism = "ibea",
    payments: Payments = "vickrey",
    solver: SolverName = "auto",
    strategy: Strategies = "straightforward",
    transport: Transport = "memory",
    think: ThinkModels | None = None,
    delay: ThinkModels | None = None,
    virtual_time: bool = False,
    seed: int = 0,
    dump_wcnf: File | None = None,
    events: File | None = None,
) -> Result:
    """Run a whole auction on this machine, with a program bidding for each bidder.

    Prices rise step by step until demand meets supply. By default the winners then pay, to within
    some increments, what a sealed-bid Vickrey auction would charge them. Inside Trio, use
    `run_async`.

    Args:
        instance: The items, the bidders' values, and any reserves and limits. If it is a tender,
            prices fall from its maximum prices, and the winners are paid.
        increment: One price rise: an amount of money, or ``"N%"`` of the median positive value,
            rounded to two digits. None is ``"1%"``, or with ``exact`` the values' greatest common
            divisor. Values count less their reserves. An `Optimiser` counts as listing its most
            valuable bundle, and makes an exact increment 0.01 or finer.
        exact: Have bidders bid only on their very best bundles, and not on all within an increment
            of the best, so that the outcome is exactly Vickrey's. Each value must be a multiple of
            the increment.
        rule: How prices rise while some bidders have yet to answer: ``"certain"``, ``"sync"``,
            ``"eager"``, ``"catch-up"``, ``"batch:SECONDS"``, ``"stride"``, ``"stride:PERCENT"``,
            or your own as ``"module:name"``, ``"path.py:name"``, ``"path.py:name:TEXT"``, a `Rule`
            or a function. With ``"stride"`` a fine increment costs no more quotes than a coarse
            one. None is ``"certain"``, or ``"stride"`` in an exact sale whose prices would take
            over 1,000 single steps, if every bidder can jump and winners pay Vickrey's prices.
            So it is with OR bids that could make over 4,096 bundles, or with a probed bidder.
        least_stride: For a rule with strides, the least by which a loser may raise its prices in
            one answer: an amount of money, or ``"N%"`` of the median value. None is the rule's own
            floor, which for ``"stride"`` is its percent of the median value.
        prices: ``"dynamic"`` has bidders share one table of prices for as long as they can.
            ``"personal"`` gives each its own from the start, and is implied by core payments,
            limits, overlap, probes, so many OR bids, and a rule that needs it. On personal prices,
            each group of a bidder's OR bids has a *seat*, and bids by itself.
        ties: Which of several best allocations to take. ``"incumbent"`` keeps the present one.
            ``"paper"`` breaks ties as the paper's figures do.
        pivots: To find payments, the auction goes on without each winner in turn. ``"keep"``
            finishes with one winner before the next, and ``"random"`` draws one each round.
        mechanism: ``"ibundle"`` stops once the winners are known, and they get no Vickrey
            discounts.
        payments: ``"vickrey"``, or ``"core"`` for the least total at which the final prices stay
            in equilibrium.
        solver: How the best allocation is found. Each one proves its answer optimal, and
            ``"auto"`` chooses by how hard the auction turns out to be.
        strategy: How bidders bid: a name like ``"proxy"``, ``"limited:2"`` or ``"path.py:name"``,
            or a callable that makes a `Bidder` from `Values` and `Terms`. A dict gives one for
            each bidder by name, with the key None for the rest. See `TakesSeats` for OR bids.
            With ``"probed"`` or an `Optimiser`, a bidder reveals only a few of its bundles.
        transport: Whether messages go through memory, or through sockets on loopback.
        think: How long a bidder takes over each answer: seconds, or a model that is one of
            ``"fixed:T"``, ``"uniform:LO,HI"``, ``"exponential:MEAN"``,
            ``"lognormal:MEDIAN,SIGMA"``, ``"stragglers:T,SHARE,FACTOR"`` and ``"trace:FILE"``.
            A dict gives one for each bidder, as for ``strategy``.
        delay: How long each message takes one way, given like ``think``.
        virtual_time: Use a simulated clock, on which nothing really waits and solves take no time.
            One seed then gives one run. It cannot go with ``transport="tcp"``.
        seed: For think times, delays, random pivots and the paper's ties.
        dump_wcnf: A folder in which to write each solve's MaxSAT formula.
        events: A file in which to write each quote, bid, update, solve and round as JSON Lines.

    Returns:
        The winners, their items and their payments. All its prices are money, as `Decimal`.

    Raises:
        InputError: If an option cannot be used, or the increment is so small that prices could
            take over a million steps, unless the rule has strides and every bidder can jump.
        AuctionError: If the auction cannot finish, as when a rule or a strategy raises an
            exception, or a strategy with no ``refused`` method makes an unlawful bid.
        TypeError: If ``instance`` is not an `Instance`.
    """
    options = dict(locals())
    return Experiment(options.pop("instance"), options).run()


@same_arguments_as(run)
async def run_async(instance: Instance, **options: Any) -> Result:
    """Run a whole auction on this machine, as `run` does, from inside Trio.

    Cancelling it stops the bidders and any solve in progress. A strategy that is thinking in a
    thread is abandoned. Under asyncio it raises `InputError`: there, call `run` with
    ``asyncio.to_thread``.
    """
    require_trio("run_async")
    experiment = await run_in_thread(Experiment, instance, options)
    return await experiment.run_async()


class Experiment:
    """An auction and its bidders, checked and ready to run once. The options are `run`'s."""

    def __init__(self, instance: Instance, options: Mapping[str, Any]) -> None:
        require_instance(instance)
        defaults = run.__kwdefaults__ or {}
        if unknown := options.keys() - defaults.keys():
            raise TypeError(f"unknown option {min(unknown)!r}")
        options = {**defaults, **options}
        self.instance = instance
        self._transport = options["transport"]
        self._is_virtual = options["virtual_time"]
        check_choice("transport", self._transport, get_args(Transport))
        if self._is_virtual and self._transport == "tcp":
            raise InputError("virtual time has no sockets: leave out --transport tcp")
        self._events = options["events"]
        seed, names = options["seed"], list(instance.bidders)
        thinks = streams(options["think"], names, seed)
        delays = streams(options["delay"], names, seed, prefix="link/")
        self._strategies = assign(options["strategy"], names)
        self._bidders: dict[str, tuple[object, Bidder]] = {}
        choices: dict[str, Any] = {name: str(options[name]) for name in CHOICES}
        named = options["rule"]
        first = FirstAnswers.of(instance, optimisers_in(instance, self._strategies))
        if first.calls or any(map(asks_for_probes, self._strategies.values())):
            named = "stride" if named is None else named
            choices["prices"] = "personal" if choices["prices"] == "dynamic" else choices["prices"]
        self._calls = first.calls
        options["increment"] = first.increment(options["increment"], options["exact"])
        self._is_increment_given = "%" not in str(options["increment"] or "%")
        rule = find_rule(self._default_rule(options) if named is None else named)
        amounts = options["increment"], options["exact"], options["least_stride"]
        sale, self.instance = fit(rule, first.instance, *amounts, seed=seed, **choices)
        self.auction = Auction(sale, rule, make_solver(options["solver"], options["dump_wcnf"]))
        terms = self.auction.terms
        with collector_paused():
            self.participants = list(map(Participant, names, self._started(terms), thinks, delays))
            self._listed = self._listed_by_seat(terms)
        self._fitted, self.instance = self.instance, first.restored(self.instance)
        if len(self._listed) == len(names):  # With seats, a solve seldom needs anything loaded.
            self.auction.solver.prepare(self.auction.problem().having(self._listed))

    def _listed_by_seat(self, terms: Terms) -> dict[int, dict[Bundle, int]]:
        net = valuations(self.instance.net()).values()
        return {
            bidder + place * len(net): dict.fromkeys(map(terms.bundle, group), 1)
            for bidder, own in enumerate(net)
            for place, group in enumerate(own.groups)
        }

    def _default_rule(self, options: Mapping[str, Any]) -> str:
        # Other payments are read from the final prices, which strides change.
        is_vickrey = (options["mechanism"], options["payments"]) == ("ibea", "vickrey")
        return default_rule(
            self.instance,
            options["increment"],
            options["exact"],
            _MOST_SINGLE_STEPS,
            lambda terms: all(map(can_jump, self._started(terms))),
            is_vickrey=is_vickrey,
        )

    def _started(self, terms: Terms) -> Iterable[Bidder]:
        """A strategy is called once only, unless OR bids are multiplied out after all."""
        with collector_paused():
            for name, values in self.instance.bidders.items():
                basis, bidder = self._bidders.get(name, ((), None))
                if name in self._calls:
                    self._bidders[name] = (), from_calls(self._calls[name], terms)
                elif bidder is None or basis != (id(values), terms.increment):
                    bidder = start_bidder(name, self._strategies[name], values, terms)
                    self._bidders[name] = (id(values), terms.increment), bidder
        return [bidder for _, bidder in self._bidders.values()]

    def run(self, observers: Sequence[Observer] = ()) -> Result:
        if not self._is_virtual:
            return run_outside_trio("run", partial(self.run_async, observers))
        with self._with_events(observers) as observers:
            return self._result(simulate(self.auction, self.participants, observers))

    async def run_async(self, observers: Sequence[Observer] = ()) -> Result:
        if self._is_virtual:
            try:
                return await run_in_thread(self.run, observers)
            finally:
                self.auction.solver.stop.set()
        with self._with_events(observers) as observers:
            auctioneer = Auctioneer(self.auction, Timing(), observers=observers)
            result = await run_local(auctioneer, self.participants, self._transport)
        return self._result(result.stats.elapsed_seconds)

    @contextmanager
    def _with_events(self, observers: Sequence[Observer]) -> Iterator[Sequence[Observer]]:
        if self._events is None:
            yield observers
        else:
            complain = partial(warnings.warn, category=RuntimeWarning, stacklevel=2)
            with event_log(Path(self._events), complain) as log:
                yield [*observers, log]

    def _result(self, seconds: float) -> Result:
        """With what needs the values: the welfare, and the asks on bundles never bid on."""
        instance, terms = self.instance, self.auction.terms
        listed = without(self._listed, self.auction.ledger.probed)
        result = self.auction.result(seconds, listed)
        unlisted = unlisted_values(instance, terms, self.participants, result)
        unchecked = {name: told for name, told in unlisted.items() if name not in self._calls}
        check_increment(self._fitted, terms, unchecked, self._is_increment_given)
        known = known_welfare(instance, unlisted, result)
        return with_totals(evolve(result, unlisted=tuple(unlisted)), instance, known)

"""One whole auction on one machine."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Unpack, get_args

import trio
from attrs import evolve

from ..actors.auctioneer import Auctioneer
from ..actors.clocks import Timing
from ..actors.nursery import run_local
from ..actors.participant import Participant
from ..mechanism.auction import Auction, Observer
from ..mechanism.settings import CHOICES, Settings, check_choice
from ..model.choices import Transport
from ..model.errors import InputError
from ..model.increment import choose_terms
from ..model.instance import Instance
from ..model.money import to_decimal
from ..model.result import Result
from ..rules import find_rule
from ..solver import make_solver
from ..support.collector import collector_paused
from .calling import require_trio
from .event_log import event_log
from .run_options import Options
from .simulator import simulate
from .strategies import assign, start_bidder
from .think_times import streams


def run(instance: Instance, **options: Unpack[Options]) -> Result:
    """Run an auction to its close, from code that is not inside Trio."""
    return Experiment(instance, options).run()


async def run_async(instance: Instance, **options: Unpack[Options]) -> Result:
    """Run an auction inside Trio. Cancelling it stops the bidders and any solve in progress."""
    require_trio("run_async")
    experiment = await trio.to_thread.run_sync(
        Experiment, instance, options, abandon_on_cancel=True
    )
    return await experiment.run_async()


class Experiment:
    """An auction and its bidders, checked and ready to run once."""

    def __init__(self, instance: Instance, options: Options) -> None:
        if not isinstance(instance, Instance):
            raise TypeError("expected an Instance: see read_instance and Instance.of")
        if unknown := options.keys() - Options.__annotations__.keys():
            raise TypeError(f"unknown option {min(unknown)!r}")
        self.instance = instance
        self._transport = options.get("transport", "memory")
        self._is_virtual = options.get("virtual_time", False)
        check_choice("transport", self._transport, get_args(Transport))
        if self._is_virtual and self._transport == "tcp":
            raise InputError("virtual time has no sockets: leave out --transport tcp")
        self._events = options.get("events")
        seed, names = options.get("seed", 0), list(instance.bidders)
        thinks = streams(options.get("think"), names, seed)
        delays = streams(options.get("delay"), names, seed, prefix="link/")
        terms = choose_terms(instance, options.get("increment"), options.get("exact", False))
        choices: dict[str, Any] = {k: str(value) for k, value in options.items() if k in CHOICES}
        self.auction = Auction(
            terms,
            names,
            find_rule(options.get("rule", "certain")),
            make_solver(options.get("solver", "auto"), options.get("dump_wcnf")),
            Settings(seed=seed, **choices),
        )
        strategies = assign(options.get("strategy", {}), names)
        with collector_paused():
            self.participants = [
                Participant(name, start_bidder(name, strategies[name], values, terms), think, delay)
                for (name, values), think, delay in zip(
                    instance.bidders.items(), thinks, delays, strict=True
                )
            ]
            self._listed = {
                bidder: dict.fromkeys(map(terms.bundle, values), 1)
                for bidder, values in enumerate(instance.net().bidders.values())
            }
        self.auction.solver.prepare(self._listed)

    def run(self, observers: Sequence[Observer] = ()) -> Result:
        if not self._is_virtual:
            return trio.run(self.run_async, observers)
        with self._with_events(observers) as observers:
            return self._result(simulate(self.auction, self.participants, observers))

    async def run_async(self, observers: Sequence[Observer] = ()) -> Result:
        if self._is_virtual:
            try:
                return await trio.to_thread.run_sync(self.run, observers, abandon_on_cancel=True)
            finally:
                self.auction.solver.interrupt()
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
        result = self.auction.result(seconds, self._listed)
        return evolve(result, welfare=to_decimal(self.instance.welfare(result.allocation)))

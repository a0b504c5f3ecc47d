"""One whole auction on one machine."""

from collections.abc import Sequence
from typing import Unpack

import trio
from attrs import evolve

from ..mechanism.auction import Auction, Observer
from ..mechanism.settings import CHOICES, Settings, check_choice
from ..model.errors import InputError
from ..model.increment import choose_terms
from ..model.instance import Instance
from ..model.money import to_decimal
from ..model.result import Result
from ..rules import find_rule
from ..runtime.local import TRANSPORTS, Participant, run_local
from ..solver import make_solver
from .options import Options
from .simulator import simulate
from .strategies import assign, start_bidder
from .think import parse_think


def run(instance: Instance, **options: Unpack[Options]) -> Result:
    """Run an auction to its close, from code that is not inside Trio."""
    return Experiment(instance, options).run()


async def run_async(instance: Instance, **options: Unpack[Options]) -> Result:
    """Run an auction inside Trio. Cancelling it stops the bidders and any solve in progress."""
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
        check_choice("transport", self._transport, TRANSPORTS)
        if self._is_virtual and self._transport == "tcp":
            raise InputError("virtual time has no sockets: leave out --transport tcp")
        if options.get("delay") and not self._is_virtual:
            raise InputError("--delay models a network, so it needs --virtual-time")
        seed = options.get("seed", 0)
        think, delay = (
            parse_think(m) if m else None for m in (options.get("think"), options.get("delay"))
        )
        terms = choose_terms(instance, options.get("increment"), options.get("exact", False))
        names = list(instance.bidders)
        self.auction = Auction(
            terms,
            names,
            find_rule(options.get("rule", "certain")),
            make_solver(options.get("solver", "auto"), options.get("dump_wcnf")),
            Settings(seed=seed, **{k: str(value) for k, value in options.items() if k in CHOICES}),
        )
        self.participants = [
            Participant(
                name,
                start_bidder(name, strategy, instance.bidders[name], terms),
                think.stream(seed, name) if think else None,
            )
            for name, strategy in assign(options.get("strategy", {}), names).items()
        ]
        self._delays = {k: delay.stream(seed, f"link/{n}") for k, n in enumerate(names) if delay}
        self.auction.solver.prepare(
            {
                k: {terms.bundle(b): 1 for b in instance.bidders[name]}
                for k, name in enumerate(names)
            }
        )

    def run(self, observers: Sequence[Observer] = ()) -> Result:
        if self._is_virtual:
            return self._valued(simulate(self.auction, self.participants, self._delays, observers))
        return trio.run(self.run_async, observers)

    async def run_async(self, observers: Sequence[Observer] = ()) -> Result:
        if not self._is_virtual:
            result = await run_local(self.auction, self.participants, self._transport, observers)
            return self._valued(result)
        try:
            return await trio.to_thread.run_sync(self.run, observers, abandon_on_cancel=True)
        finally:
            self.auction.solver.interrupt()

    def _valued(self, result: Result) -> Result:
        """Add what needs the values: the welfare, and the asks on bundles never bid on."""
        terms, prices = self.auction.terms, {}
        for bidder, (name, values) in enumerate(self.instance.bidders.items()):
            asks, bid_on = self.auction.ledger.asks(bidder), result.final_prices[name]
            others = {b: terms.amount(asks[terms.bundle(b)]) for b in values if b not in bid_on}
            prices[name] = {**bid_on, **others}
        welfare = to_decimal(self.instance.welfare(result.allocation))
        return evolve(result, welfare=welfare, final_prices=prices)

"""The sealed-bid Vickrey-Clarke-Groves auction."""

import threading
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, wait
from contextlib import suppress
from decimal import Decimal
from os import PathLike

from attrs import evolve, frozen

from ibea_async.support.exiting import may_be_abandoned

from ..model.bundles import Bundle
from ..model.choices import SolverName
from ..model.instance import Instance, require_instance, valuations
from ..model.money import total
from ..model.result import Result, Stats
from ..model.terms import unit_count
from ..solver import make_solver
from ..solver.attempt import Attempt
from ..solver.base import Solver
from ..solver.effort import Interrupted
from ..solver.problem import Allocation, revenue
from .market import Market

_STOPPING_SECONDS = 0.4
"""Of a time limit, for the solver to stop and the process to end."""


def vcg(
    instance: Instance, *, solver: SolverName = "auto", dump_wcnf: str | PathLike[str] | None = None
) -> Result:
    """Solve the sealed-bid Vickrey auction (VCG), in which every bidder states its true values.

    The items go where they are worth the most in total, and each winner pays the harm that it does
    to the others. This is the outcome that `run` aims at.

    Args:
        instance: The items, the bidders' values and any reserves. OR bids may be of any number.
        solver: How the best allocation is found, as for `run`.
        dump_wcnf: A folder in which to write each solve's MaxSAT formula.

    Returns:
        The outcome, in money. Its ``prices`` are the winners' values.

    Raises:
        InputError: If the solver is unknown.
        AuctionError: If the solver's answers contradict each other, which would be our fault.
    """
    require_instance(instance)
    return VickreyAuction(instance, make_solver(solver, dump_wcnf)).result()


@frozen
class OutOfTime:
    """What is known when time runs out. The best allocation's welfare is at most the bound."""

    allocation: Mapping[str, tuple[str, ...]]
    values: Mapping[str, Decimal]
    welfare_bound: Decimal
    is_best: bool
    """Whether only the payments are missing."""

    @property
    def welfare(self) -> Decimal:
        return total(self.values.values())


class VickreyAuction:
    """Each group of OR bids wins or loses as a bidder would, so none need be combined."""

    def __init__(self, instance: Instance, solver: Solver) -> None:
        self._began = time.perf_counter()
        groups = [(name, g) for name, own in valuations(instance).items() for g in own.groups]
        tables = {str(number): group for number, (_, group) in enumerate(groups)}
        self._market = Market(evolve(instance, bidders=tables), solver)
        self._groups_of: defaultdict[str, list[int]] = defaultdict(list)
        for number, (name, _) in enumerate(groups):
            self._groups_of[name].append(number)

    def result(self) -> Result:
        market, solver = self._market, self._market.solver
        allocation, prices, payments = {}, {}, {}
        for name, bundle, value in self._winners(market.optimum):
            allocation[name] = market.terms.names(bundle)
            prices[name] = market.terms.price(bundle, value)
            discount = market.discount(self._groups_of[name])
            payments[name] = market.terms.price(bundle, value - discount)
        return Result(
            allocation=allocation,
            payments=payments,
            prices=prices,
            welfare=market.winners_value(),
            stats=Stats(
                solves=solver.solves,
                solver_seconds=solver.seconds,
                elapsed_seconds=time.perf_counter() - self._began,
                solver_stages=dict(sorted(solver.stages.items())),
            ),
        )

    def result_within(self, seconds: float) -> Result | OutOfTime:
        """It solves in another thread, since a compile cannot be stopped, but can be left."""
        outcome: Future[Result] = Future()

        def work() -> None:
            with may_be_abandoned():
                try:
                    outcome.set_result(self.result())
                except BaseException as error:
                    outcome.set_exception(error)

        threading.Thread(target=work, daemon=True).start()
        wait([outcome], max(0.0, seconds - _STOPPING_SECONDS))
        self._market.solver.stop.set()
        with suppress(Interrupted, TimeoutError):
            return outcome.result(min(seconds, _STOPPING_SECONDS / 2))
        return self._best_so_far()

    def _best_so_far(self) -> OutOfTime:
        market, terms = self._market, self._market.terms
        attempt = market.solver.running or Attempt(market.problem, {})
        found = market.solution or attempt.so_far()
        winners = list(self._winners(market.problem.filled_up(found.allocation)))
        values = {name: terms.price(bundle, value) for name, bundle, value in winners}
        # The bound is on values less reserves, and a better allocation might sell everything.
        bound = terms.price((1 << unit_count(terms)) - 1, found.bound)
        return OutOfTime(
            allocation={name: terms.names(bundle) for name, bundle, _ in winners},
            values=values,
            welfare_bound=total(values.values()) if found.is_optimal else bound,
            is_best=found.is_optimal,
        )

    def _winners(self, allocation: Allocation) -> Iterator[tuple[str, Bundle, int]]:
        """Each with all that it wins, and its value for that."""
        market = self._market
        for name, own in self._groups_of.items():
            if won := {group: allocation[group] for group in own if group in allocation}:
                yield (
                    name,
                    market.problem.rows.supply.together(won.values()),
                    revenue(market.bids, won),
                )

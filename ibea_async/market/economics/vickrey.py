"""The sealed-bid Vickrey-Clarke-Groves auction."""

import heapq
import threading
import time
from collections.abc import Mapping
from concurrent.futures import Future, wait
from contextlib import suppress
from decimal import Decimal
from os import PathLike

from attrs import evolve, frozen

from ibea_async.support.exiting import may_be_abandoned

from ..model.choices import SolverName
from ..model.instance import Instance, require_instance, valuations, without_max_price
from ..model.limits import limits_reached
from ..model.money import difference, times, total
from ..model.result import Result, Stats, seats_won, unbought
from ..model.terms import all_units
from ..solver import make_solver
from ..solver.attempt import Attempt
from ..solver.base import Solver
from ..solver.effort import Interrupted
from .market import Market
from .totals import cost_elsewhere, with_totals

_STOPPING_SECONDS = 0.4
"""Of a time limit, for the solver to stop and the process to end."""


def vcg(
    instance: Instance, *, solver: SolverName = "auto", dump_wcnf: str | PathLike[str] | None = None
) -> Result:
    """Solve the sealed-bid Vickrey auction (VCG), in which every bidder states its true values.

    The items go where they are worth the most in total, and each winner pays the harm that it does
    to the others. This is the outcome that `run` aims at.

    In a tender, the total cost is the least, and each winner is paid its cost plus what it saves
    the buyer. As much as can be had is bought of any item with no maximum price. If less could be
    had without some winner, its payment has no bound, and is left out.

    Args:
        instance: The items, the bidders' values and any reserves. OR bids may be of any number.
        solver: How the best allocation is found, as for `run`.
        dump_wcnf: A folder in which to write each solve's MaxSAT formula.

    Returns:
        The outcome, in money. Its ``prices`` are the winners' values, or their costs.

    Raises:
        InputError: If the solver is unknown.
        AuctionError: If the solver's answers contradict each other, which would be our fault.
    """
    require_instance(instance)
    return VickreyAuction(instance, make_solver(solver, dump_wcnf)).result()


@frozen
class OutOfTime:
    """What is known when time runs out. The totals are of welfare, or in a tender of cost."""

    allocation: Mapping[str, tuple[str, ...]]
    values: Mapping[str, Decimal]
    total: Decimal
    bound: Decimal
    """No allocation has a better total."""
    is_best: bool
    """Whether only the payments are missing."""


class VickreyAuction:
    def __init__(self, instance: Instance, solver: Solver) -> None:
        self._began, self._instance = time.perf_counter(), instance
        self._most_paid = _most_paid(instance)
        if self._most_paid is not None:  # So that no saving is worth a unit that could be bought.
            stand_in = total([times(self._most_paid, 2), Decimal(1)])
            prices = dict.fromkeys(instance.items, stand_in) | dict(instance.reserves)
            instance = evolve(instance, reserves=prices)
        self._market = Market(instance, solver)

    def result(self, in_core: bool = False) -> Result:
        market, solver = self._market, self._market.solver
        allocation, prices = market.allocation(), market.payments({})
        payments = market.payments(market.core_payoffs() if in_core else market.vickrey_payoffs())
        if self._most_paid is not None:
            payments = {name: paid for name, paid in payments.items() if paid <= self._most_paid}
        listed = valuations(self._instance).values()
        result = Result(
            allocation=allocation,
            payments=payments,
            prices=prices,
            limits_reached=limits_reached(self._instance.limits, allocation),
            unbought=unbought(market.terms, allocation),
            seats_won=seats_won(market.seating, market.terms, market.names, market.optimum),
            stats=Stats(
                bundles_revealed=sum(len(group) for own in listed for group in own.groups),
                solves=solver.solves,
                solver_seconds=solver.seconds,
                elapsed_seconds=time.perf_counter() - self._began,
                solver_stages=dict(sorted(solver.stages.items())),
            ),
        )
        return with_totals(result, self._instance, total(prices.values()))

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
        winnings = market.problem.winnings(market.problem.filled_up(found.allocation)).items()
        values = {market.names[who]: terms.price(*won) for who, won in winnings}
        allocation = {market.names[who]: terms.names(won.bundle) for who, won in winnings}
        elsewhere = cost_elsewhere(self._instance, unbought(terms, allocation) or {})
        achieved = total([*values.values(), elsewhere])
        if terms.buy:
            bound = max(Decimal(0), difference(achieved, terms.amount(found.bound - found.revenue)))
        else:  # The bound is net of reserves, and a better allocation might sell everything.
            bound = terms.price(all_units(terms), found.bound)
        bound = achieved if found.is_optimal else bound
        return OutOfTime(allocation, values, achieved, bound, found.is_optimal)


def _most_paid(instance: Instance) -> Decimal | None:
    """If some item has no maximum price, a bound on any least total cost, and so on a payment."""
    if not without_max_price(instance):
        return None
    need = {item: instance.supply.get(item, 1) for item in instance.items}
    groups = (group for own in valuations(instance).values() for group in own.groups)
    dearest = heapq.nlargest(sum(need.values()), (max(g.values()) for g in groups if g))
    return total([*dearest, cost_elsewhere(instance, need)])

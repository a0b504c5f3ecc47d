"""The sealed-bid Vickrey-Clarke-Groves auction."""

import time
from collections import defaultdict
from os import PathLike

from attrs import evolve

from ..model.choices import SolverName
from ..model.instance import Instance
from ..model.or_bids import groups_of
from ..model.result import Result, Stats
from ..solver.problem import revenue
from .market import Market, solver_for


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
    engine, began = solver_for(instance, solver, dump_wcnf), time.perf_counter()
    # Each group of OR bids wins or loses as a bidder would, so none need be combined.
    groups = [
        (name, group) for name, values in instance.bidders.items() for group in groups_of(values)
    ]
    market = Market(
        evolve(instance, bidders={str(k): g for k, (_, g) in enumerate(groups)}), engine
    )
    parts: defaultdict[str, list[int]] = defaultdict(list)
    for number, (name, _) in enumerate(groups):
        parts[name].append(number)
    allocation, prices, payments = {}, {}, {}
    for name, own in parts.items():
        if won := {part: market.optimum[part] for part in own if part in market.optimum}:
            bundle, value = engine.supply.together(won.values()), revenue(market.problem, won)
            payoff = market.discount(own)
            allocation[name], prices[name] = (
                market.terms.names(bundle),
                market.terms.price(bundle, value),
            )
            payments[name] = market.terms.price(bundle, value - payoff)
    return Result(
        allocation=allocation,
        payments=payments,
        prices=prices,
        welfare=market.winners_value(),
        stats=Stats(
            solves=engine.solves,
            solver_seconds=engine.seconds,
            elapsed_seconds=time.perf_counter() - began,
            solver_stages=dict(sorted(engine.stages.items())),
        ),
    )

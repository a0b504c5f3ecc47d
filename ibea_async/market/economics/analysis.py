"""The equilibrium analysis of sections 2 and 3, for one instance."""

from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from itertools import combinations
from typing import Any

from attrs import field, frozen

from ibea_async.support.text import plural

from ..model.choices import SolverName
from ..model.instance import FEW_TO_MULTIPLY, Instance, Values, require_instance, under_limits
from ..model.money import difference, format_amount, total, units_in
from ..model.or_bids import OrBids
from ..model.result import amounts_to_json, unbought
from ..model.terms import headline_total
from ..model.words import words_for
from ..payments.core import best_coalition
from ..solver import make_solver
from .market import Market

MAX_COALITIONS = 1 << 12

_STAGES = ("Vickrey payments", "core payments", "coalitions")


@frozen
class Verdict:
    """Whether an instance has some property.

    Attributes:
        holds: True, False, or None if it was not decided.
        reason: Why, in words.
        coalition: If it is False, the bidders who show that.
    """

    holds: bool | None
    reason: str
    coalition: tuple[str, ...] = ()


@frozen(kw_only=True)
class Analysis:
    """What `analyze` finds. Amounts are money, and values and payments are by winner.

    Attributes:
        allocation: The items that each winner gets in the allocation with the most value.
        welfare: The sum of the winners' values. In a tender it is the total cost.
        values: What each winner's items are worth to it, or in a tender cost it.
        vickrey_payments: What `vcg` charges.
        core_payments: Of the payments with the least revenue that no group of bidders would
            outbid, those nearest to Vickrey's.
        greedy_chain_payments: Each winner in turn keeps what it adds once the earlier winners are
            gone (section 3.2). One of these can be negative.
        individual_minimal_prices: For each winner, the prices on its bundles that leave it its
            Vickrey payoff. The others' prices are then their values.
        group_minimal_prices: For each bidder, the prices that leave it its core payoff. Both leave
            out a bidder whose OR bids are too many to multiply out.
        substitutes: Whether each group of bidders adds at least the sum of what its members add.
            Vickrey payments are in the core just when that holds.
        complements: Whether each winner adds no less when more winners are present. It is left
            undecided after 4,096 coalitions.
        critical_agents: The winners who add something, and without whom the others can do no
            better than the losers alone.
        limit_costs: For each limit, in words, how much better the welfare or the total cost would
            be without that one. Unsold items count at their reserves.
        unbought: In a tender, the units of each item that nobody supplies. In a sale it is None.
        greedy_chain_note: An explanation if a greedy-chain payment is out of range, or else None.
    """

    allocation: Mapping[str, tuple[str, ...]]
    welfare: Decimal
    values: Mapping[str, Decimal]
    vickrey_payments: Mapping[str, Decimal]
    core_payments: Mapping[str, Decimal]
    greedy_chain_payments: Mapping[str, Decimal]
    individual_minimal_prices: Mapping[str, Values]
    group_minimal_prices: Mapping[str, Values]
    substitutes: Verdict
    complements: Verdict
    critical_agents: tuple[str, ...]
    limit_costs: Mapping[str, Decimal] = field(factory=dict)
    unbought: Mapping[str, int] | None = None
    greedy_chain_note: str | None = None

    def to_json(self) -> dict[str, Any]:
        """The analysis as ``ibea analyze --json`` prints it."""
        words = words_for(self.unbought is not None)
        document: dict[str, Any] = {
            "allocation": {name: list(items) for name, items in self.allocation.items()},
            words.welfare_key: format_amount(self.welfare),
            "vickrey_payments": amounts_to_json(self.vickrey_payments),
            f"vickrey_{words.revenue_key}": format_amount(total(self.vickrey_payments.values())),
            "core_payments": amounts_to_json(self.core_payments),
            f"core_{words.revenue_key}": format_amount(total(self.core_payments.values())),
            "greedy_chain_payments": amounts_to_json(self.greedy_chain_payments),
            "critical_agents": list(self.critical_agents),
        }
        for name, verdict in (("substitutes", self.substitutes), ("complements", self.complements)):
            document[f"agents_are_{name}"] = verdict.holds
            document[f"{name}_reason"] = verdict.reason
            document[f"{name}_coalition"] = list(verdict.coalition)
        if self.unbought is not None:
            document["unbought"] = dict(self.unbought)
        if self.limit_costs:
            document["limit_costs"] = amounts_to_json(self.limit_costs)
        if self.greedy_chain_note:
            document["greedy_chain_note"] = self.greedy_chain_note
        document["individual_minimal_prices"] = _tables_to_json(self.individual_minimal_prices)
        document["group_minimal_prices"] = _tables_to_json(self.group_minimal_prices)
        return document


def analyze(
    instance: Instance,
    *,
    solver: SolverName = "auto",
    on_progress: Callable[[str, float, float], None] = lambda text, done, total: None,
) -> Analysis:
    """Find an instance's best allocation and its Vickrey and core payments, with no auction.

    Payments are in the core if no group of bidders could offer the seller more and be better off.
    The time that this takes grows quickly with the number of winners.

    Args:
        instance: The items, the bidders' values and any reserves.
        solver: How the best allocation is found, as for `run`.
        on_progress: Called at each solve with a line of text, the stages done, and how many stages
            there are.

    Returns:
        An `Analysis`, with ``allocation``, ``vickrey_payments``, ``core_payments``, the verdicts
        ``substitutes`` and ``complements``, and more. Its amounts are money, as `Decimal`.

    Raises:
        InputError: If the solver is unknown.
    """
    require_instance(instance)
    engine = make_solver(solver)

    def begin(stage: int) -> None:
        engine.on_solve = lambda: on_progress(
            f"{_STAGES[stage]}: {plural(engine.solves, 'solve')}", stage, len(_STAGES)
        )

    begin(0)
    market = Market(instance, engine)
    vickrey = market.vickrey_payoffs()
    begin(1)
    core = market.core_payoffs()
    begin(2)
    losers_alone = market.value_without(market.winnings)
    chained = market.payments(_greedy_chain(market))
    if instance.buy:
        whole = market.payments({w: won.price for w, won in market.winnings.items()})
        is_odd = any(payment > whole[name] for name, payment in chained.items())
    else:
        is_odd = any(payment < 0 for payment in chained.values())
    return Analysis(
        allocation=market.allocation(),
        welfare=headline_total(market.terms, market.optimum.values(), market.welfare),
        limit_costs=_limit_costs(instance, market, solver),
        unbought=unbought(market.terms, market.allocation()),
        greedy_chain_note=words_for(instance.buy).greedy_chain_note if is_odd else None,
        values=market.payments({}),
        vickrey_payments=market.payments(vickrey),
        core_payments=market.payments(core),
        greedy_chain_payments=chained,
        individual_minimal_prices=_translated(market, vickrey),
        group_minimal_prices=_translated(market, dict.fromkeys(range(len(market.names)), 0) | core),
        substitutes=_substitutes(market, vickrey),
        complements=_complements(market),
        critical_agents=_named(
            market,
            (w for w, gain in vickrey.items() if gain and market.welfare - gain == losers_alone),
        ),
    )


def _limit_costs(instance: Instance, market: Market, solver: SolverName) -> dict[str, Decimal]:
    """One that is not reached can cost something too, by barring a large bundle."""
    costs = {}
    for limit in instance.limits:
        others = [other for other in instance.limits if other != limit]
        freer = Market(under_limits(instance, others), make_solver(solver))
        best, actual = (each.terms.amount(each.welfare) for each in (freer, market))
        costs[str(limit)] = difference(best, actual)
    return costs


def _greedy_chain(market: Market) -> dict[int, int]:
    """Section 3.2: each winner in turn keeps what it adds once the earlier ones are gone."""
    winners = list(market.winnings)
    return {
        winner: market.value_without(winners[:place]) - market.value_without(winners[: place + 1])
        for place, winner in enumerate(winners)
    }


def _translated(market: Market, payoffs: Mapping[int, int | Fraction]) -> dict[str, Values]:
    """The prices that leave each bidder its payoff on every bundle worth that much."""
    terms, found = market.terms, dict[str, Values]()
    for bidder, payoff in payoffs.items():
        values, offers = market.tables[name := market.names[bidder]], market.bids[bidder]
        if isinstance(values, OrBids):
            if values.bound_on_bundles() > FEW_TO_MULTIPLY:
                continue
            offers = {terms.bundle(b): units_in(value, market.unit) for b, value in values.items()}
        found[name] = {
            terms.key(bundle): terms.price(bundle, max(0, value - payoff))
            for bundle, value in offers.items()
        }
    return found


def _substitutes(market: Market, vickrey: Mapping[int, int]) -> Verdict:
    """Agents are substitutes just when Vickrey payoffs are in the core, which one solve decides."""
    blocking = best_coalition(market.problem, market.optimum, vickrey, market.solver)
    blockers = market.seating.bidders_of(blocking)
    left_out = [winner for winner in vickrey if winner not in blockers and vickrey[winner]]
    if market.welfare - market.problem.revenue(blocking) >= sum(vickrey[w] for w in left_out):
        return Verdict(True, "every coalition adds at least the sum of what its members add")
    together = market.terms.amount(market.welfare - market.value_without(left_out))
    apart = market.terms.amount(sum(vickrey[winner] for winner in left_out))
    reason = f"together these bidders add {together:f}, but one by one they add {apart:f}"
    return Verdict(False, reason, _named(market, left_out))


def _complements(market: Market) -> Verdict:
    """Definition 10, with the losers always present: a winner adds no less to more winners."""
    winners = list(market.winnings)
    seen: set[frozenset[int]] = set()
    for size in range(len(winners) - 1):
        for absent in combinations(winners, size):
            for first, second in combinations([w for w in winners if w not in absent], 2):
                groups = [(*absent, *more) for more in ((), (first,), (second,), (first, second))]
                seen.update(map(frozenset, groups))
                if len(seen) > MAX_COALITIONS:
                    reason = f"{len(winners)} winners have more than {MAX_COALITIONS} coalitions"
                    return Verdict(None, f"{reason}, and none of the first shows a violation")
                both, no_first, no_second, neither = map(market.value_without, groups)
                if both - no_first < no_second - neither:
                    one, other = market.names[first], market.names[second]
                    reason = f"{one} adds more to the other winners listed when {other} is absent"
                    return Verdict(False, reason, _named(market, set(winners) - set(absent)))
    return Verdict(True, "each winner adds no less when more winners are present")


def _named(market: Market, bidders: Iterable[int]) -> tuple[str, ...]:
    return tuple(market.names[bidder] for bidder in sorted(bidders))


def _tables_to_json(tables: Mapping[str, Values]) -> dict[str, Any]:
    return {
        name: [{"bundle": sorted(bundle), "price": format_amount(p)} for bundle, p in table.items()]
        for name, table in tables.items()
    }

"""The combinatorial clock auction with truthful bidders, as a baseline.

The rules are those of Soumalias, Weissteiner, Heiss and Seuken (AAAI 2024).
"""

import math
import time
from collections.abc import Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import get_args

from ..mechanism.settings import check_choice
from ..model.bundles import Bundle, positions_of
from ..model.choices import ClockBids, Payments, SolverName
from ..model.errors import InputError
from ..model.instance import (
    Instance,
    Values,
    multiplied_out,
    needs_seats,
    require_instance,
    valuations,
)
from ..model.money import Amount, tidy, to_decimal
from ..model.or_bids import OrBids
from ..model.result import Result, Stats
from ..model.supply import for_each_unit, supply_of
from ..model.terms import Terms
from ..payments.sealed_bid import SealedBid
from ..solver import make_solver
from ..solver.base import Solver
from ..solver.problem import Allocation, Problem
from ..solver.rows import Rows
from ..spectrum import MODELS, model_of, opening_prices
from .linear_demand import LinearDemand
from .separable_demand import SeparableDemand

_GROWTH = Fraction(105, 100)
_MAX_ROUNDS = 100
_PROFIT_MAX_BUNDLES = 100
_PLACES = 9

_Demand = LinearDemand | SeparableDemand
_Opening = Mapping[str, Amount] | Amount | None
_Bids = dict[int, dict[Bundle, Fraction]]


def clock(
    instance: Instance,
    *,
    bids: ClockBids = "clock",
    payments: Payments = "vickrey",
    opening: Mapping[str, Amount] | Amount | None = None,
    solver: SolverName = "auto",
) -> Result:
    """Run a combinatorial clock auction with truthful bidders, to compare with `run`.

    Each item has a price for one unit, which rises by 5% while bidders demand more units than there
    are, for up to 100 rounds. If they then demand just the supply of every item, they pay those
    prices. Otherwise a sealed-bid auction follows.

    Args:
        instance: The items, their supply, the bidders' values and any reserves.
        bids: What bidders offer in the sealed-bid auction. ``"clock"`` is each bundle that they
            demanded, at the most that it cost then. ``"raised"`` is the same bundles at their
            values. ``"profit-max"`` adds the 100 most profitable bundles at the last prices.
        payments: In the sealed-bid auction, ``"vickrey"``, or ``"core"`` for the least revenue
            that no group of bidders would outbid.
        opening: The opening prices of one unit, in money above any reserves: one amount, amounts by
            item, or a value model's name, like ``"gsvm"``, for its published ones. By
            default an instance of a model's shape gets those, and any other gets prices from its
            values.
        solver: How the best allocation is found, as for `run`.

    Returns:
        The outcome, in money. Prices and payments are rounded down to nine places, and
        ``final_prices`` are the bids that were made.

    Raises:
        InputError: If a choice is unknown, an opening price is zero or for no item on sale, or a
            bidder's OR bids overlap and add up to too many bundles to list. It takes no tender and
            no limits.
    """
    require_instance(instance)
    check_choice("bids", bids, get_args(ClockBids))
    check_choice("payments", payments, get_args(Payments))
    auction = ClockAuction(instance, opening, solver)
    auction.run()
    return auction.result(bids, payments)


class ClockAuction:
    """The clock auction, round by round. It gives a result as if the latest had been the last."""

    def __init__(self, instance: Instance, opening: _Opening, solver: str) -> None:
        if instance.buy or instance.limits:
            what = "a tender (--buy)" if instance.buy else "limits (--max-winners, --cap)"
            raise InputError(f"the clock auction does not take {what}: use run or vcg")
        self._began, self._instance, self._solver = time.perf_counter(), instance, solver
        net, self._terms = _net(instance), instance.terms(Decimal(1))
        self._supply = supply_of(self._terms.supply)
        self._bidders = [_demand_of(values, self._terms) for values in net.bidders.values()]
        self._opening = _opening_prices(net, opening)
        self._round = 0
        self._by_unit: list[Fraction] = []
        self._demands: list[Bundle] = []
        self._offers: _Bids = {number: {} for number in range(len(self._bidders))}
        """Each bundle's highest cost when it was demanded."""

    def run(self) -> None:
        for _ in self.rounds():
            pass

    def rounds(self) -> Iterator[int]:
        """Each round's number, once the bidders have answered it."""
        prices = [Fraction(0)] * len(self._opening)
        for self._round in range(1, _MAX_ROUNDS + 1):
            by_unit = self._by_unit = for_each_unit(prices, self._supply)
            self._demands = [bidder.best(by_unit, 1)[0] for bidder in self._bidders]
            for number, bundle in enumerate(self._demands):
                if bundle:
                    cost = sum((by_unit[unit] for unit in positions_of(bundle)), Fraction(0))
                    self._offers[number][bundle] = cost
            yield self._round
            rising = {item for item, units in enumerate(self._excess_demand()) if units > 0}
            if self._round == 1:
                prices = self._opening
            elif rising:
                prices = [p * _GROWTH if i in rising else p for i, p in enumerate(prices)]
            else:
                return

    def result(self, bids: str, payments: str | None) -> Result:
        """With None for ``payments``, winners pay their bids, which takes no more solves."""
        terms, names, offers = self._terms, list(self._instance.bidders), self._offers
        solver = make_solver(self._solver)
        if not any(self._excess_demand()):
            allocation = {bidder: bundle for bidder, bundle in enumerate(self._demands) if bundle}
            discounts: Mapping[int, Fraction] = {}
        else:
            offers = offers if bids == "clock" else self._offers_at_values(bids)
            allocation, discounts = _winners(offers, Rows.of(terms), payments, solver)
        sold = {names[bidder]: terms.names(bundle) for bidder, bundle in allocation.items()}
        return Result(
            allocation=sold,
            prices={names[w]: _money(terms, b, offers[w][b]) for w, b in allocation.items()},
            payments={
                names[w]: _money(terms, b, offers[w][b] - discounts.get(w, 0))
                for w, b in allocation.items()
            },
            welfare=to_decimal(self._instance.welfare(sold)),
            final_prices={
                names[bidder]: {terms.key(b): _money(terms, b, p) for b, p in made.items()}
                for bidder, made in offers.items()
            },
            stats=Stats(
                rounds=self._round,
                queries=self._round * len(names),
                bundles_revealed=sum(map(len, offers.values())),
                solves=solver.solves,
                solver_seconds=solver.seconds,
                elapsed_seconds=time.perf_counter() - self._began,
                solver_stages=dict(sorted(solver.stages.items())),
            ),
        )

    def _offers_at_values(self, bids: str) -> _Bids:
        offers = {}
        for number, bidder in enumerate(self._bidders):
            more = bidder.best(self._by_unit, _PROFIT_MAX_BUNDLES) if bids == "profit-max" else ()
            offers[number] = {b: bidder.value(b) for b in (*self._offers[number], *more) if b}
        return offers

    def _excess_demand(self) -> list[int]:
        """For each item, the units demanded less those on sale."""
        excess = [-self._supply.count_of(item) for item in range(len(self._opening))]
        for bundle in self._demands:
            for item, count in self._supply.quantities(bundle):
                excess[item] += count
        return excess


def default_opening(instance: Instance) -> dict[str, Decimal]:
    return dict.fromkeys(instance.items, Decimal(1)) | _default_prices(_net(instance))


def _net(instance: Instance) -> Instance:
    return (instance if needs_seats(instance) else multiplied_out(instance)).net()


def _demand_of(values: Values, terms: Terms) -> _Demand:
    """Any other OR bids are multiplied out."""
    if isinstance(values, OrBids) and (demand := SeparableDemand(values, terms)).is_separable:
        return demand
    return LinearDemand(values, terms)


def _opening_prices(instance: Instance, opening: _Opening) -> list[Fraction]:
    prices = _default_prices(instance)
    if isinstance(opening, str) and opening in MODELS:
        opening = opening_prices(opening)
    if opening is not None:
        given = Instance(instance.items, {}).with_reserves(opening, "an opening price")
        named = opening.keys() if isinstance(opening, Mapping) else instance.items
        if not all(map(given.reserves.get, named)):
            raise InputError("an opening price must be above zero, or it could never rise")
        prices |= given.reserves
    return [Fraction(prices.get(item, 1)) for item in instance.items]


def _default_prices(instance: Instance) -> dict[str, Decimal]:
    """A model's published ones, or a twentieth of each item's highest even share of a value."""
    if model := model_of(instance):
        return dict(opening_prices(model))
    shares: dict[str, Fraction] = {}
    for values in (group for own in valuations(instance).values() for group in own.groups):
        for bundle, value in values.items():
            share = Fraction(value) / len(bundle)
            shares.update({item: share for item in bundle if share > shares.get(item, 0)})
    return {item: tidy(share / 20) for item, share in shares.items()}


def _winners(
    offers: _Bids, rows: Rows, payments: str | None, solver: Solver
) -> tuple[Allocation, dict[int, Fraction]]:
    scale = math.lcm(*(bid.denominator for made in offers.values() for bid in made.values()))
    bids = {who: {b: int(bid * scale) for b, bid in made.items()} for who, made in offers.items()}
    sale = SealedBid(Problem(bids, rows), solver)
    if payments is None:
        return sale.optimum, {}
    discounts = sale.core_payoffs() if payments == "core" else sale.vickrey_payoffs()
    return sale.optimum, {winner: Fraction(kept) / scale for winner, kept in discounts.items()}


def _money(terms: Terms, bundle: Bundle, amount: Fraction) -> Decimal:
    """Clock prices are never rounded, and soon have a hundred digits. Reports round them down."""
    return terms.price(bundle, Fraction(math.floor(amount * 10**_PLACES), 10**_PLACES))

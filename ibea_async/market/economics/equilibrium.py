"""Checks of given prices for competitive equilibrium, and their discounts (section 3.1)."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from attrs import evolve

from ibea_async.support.text import quoted

from ..model.asks import Asks
from ..model.errors import InputError
from ..model.instance import Instance, Values, valuations
from ..model.items import Items
from ..model.money import EXACT, Amount, parse_amount, units_in
from ..model.or_bids import OrBids
from ..model.prices import asks_on
from ..model.terms import Terms, unit_count
from ..model.valuation import Valuation, valuation_of
from ..solver import make_solver
from ..solver.problem import Allocation
from .market import Market


class PriceCheck:
    """Check whether some prices are a competitive equilibrium (CE).

    They are if one allocation both earns the seller the most and gives each bidder what it likes
    best at its prices. Every amount here is money, and prices include any reserves. In a tender,
    read the buyer for the seller, and savings for revenue.

    Args:
        instance: The items, the bidders' values and any reserves.
        prices: ``{bidder: {bundle: price}}``, written as for `Instance.of`, or a result's
            ``final_prices``. A bundle's price is the highest listed on any subset of it.
            Where those are by seat, each seat must like its part best, and has the tolerance.
        tolerance: How far under a bidder's best surplus still counts as the best.
        seller_tolerance: How far under the seller's best revenue still counts as the best.

    Raises:
        InputError: If a bidder or an item is unknown, or an amount cannot be used.
    """

    def __init__(
        self,
        instance: Instance,
        prices: Mapping[str, Mapping[Any, Amount]],
        *,
        tolerance: Amount = 0,
        seller_tolerance: Amount = 0,
    ) -> None:
        by_seat: dict[str, Any] = {
            name: own for name, own in prices.items() if _is_by_seat(instance, name, own)
        }
        plain = {name: own for name, own in prices.items() if name not in by_seat}
        read = Instance.of(plain, instance.items, supply=instance.supply)
        given = evolve(instance, bidders={**read.bidders, **by_seat}).net().bidders
        self._instance = instance
        self._check_names(given)
        self._tolerance = parse_amount(tolerance)
        terms, worth, tables = instance.terms(Decimal(1)), list[Values](), dict[str, Values]()
        for name, listed in valuations(instance).items():
            values = listed.net(terms)
            if name not in by_seat:
                values = Valuation(terms.net(listed.multiplied_out(terms)))
            closed = []
            for own, priced in zip(
                values.groups, valuation_of(given.get(name, {})).groups, strict=True
            ):
                bundles = list(dict.fromkeys((*own, *priced)))
                closed.append(_closed(priced, bundles, terms))
                worth.append(_closed(own, bundles, terms))
            tables[name] = values.with_groups(closed) if isinstance(values, OrBids) else closed[0]
        self._seller = Market(instance, make_solver(), tables)
        self._seller_tolerance = Fraction(parse_amount(seller_tolerance)) / self._seller.unit
        self._responses = {
            seat: self._best_responses(values, table)
            for values, (seat, table) in zip(worth, self._seller.groups.items(), strict=True)
        }

    def is_ce(self, without: Iterable[str] = ()) -> bool:
        """Whether some allocation is best for the seller and for every bidder.

        Args:
            without: The names of bidders to leave out.

        Raises:
            InputError: If one of them is unknown.
        """
        return self._is_supported(without, losers_must_be_content=True)

    def is_quasi_ce(self, without: Iterable[str] = ()) -> bool:
        """Whether some allocation is best for the seller and its winners, if not for the losers.

        Args:
            without: The names of bidders to leave out.

        Raises:
            InputError: If one of them is unknown.
        """
        return self._is_supported(without, losers_must_be_content=False)

    def is_universal_ce(self) -> bool:
        """Whether the prices are CE with everyone present, and without each bidder in turn."""
        winners = self._supported_allocation(frozenset(), losers_must_be_content=True)
        # Without a loser the same allocation still does, so only winners need leaving out.
        names, bidders = self._seller.names, self._seller.seating.bidders_of(winners or ())
        return winners is not None and all(self.is_ce([names[b]]) for b in sorted(bidders))

    def discounts(self) -> dict[str, Decimal]:
        """For each bidder, how much less the seller could earn at these prices without it.

        If the prices are universal CE, a winner's price less this is its Vickrey payment.
        """
        seller = self._seller
        bidders = range(len(seller.names))
        return seller.amounts({j: seller.welfare - seller.value_without([j]) for j in bidders})

    def _check_names(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self._instance.bidders:
                raise InputError(f"unknown bidder {quoted(name)}")

    def _best_responses(self, values: Values, prices: Values) -> tuple[dict[int, int], bool]:
        """The bundles that the bidder would take, with their prices, and whether it needs one."""
        surplus = {b: EXACT.subtract(values[b], price) for b, price in prices.items()}
        enough = EXACT.subtract(max([Decimal(0), *surplus.values()]), self._tolerance)
        bundles = {
            self._seller.terms.bundle(bundle): units_in(price, self._seller.unit)
            for bundle, price in prices.items()
            if surplus[bundle] >= enough
        }
        return bundles, enough > 0

    def _is_supported(self, without: Iterable[str], losers_must_be_content: bool) -> bool:
        self._check_names(names := set(without))
        absent = frozenset(j for j, name in enumerate(self._seller.names) if name in names)
        return self._supported_allocation(absent, losers_must_be_content) is not None

    def _supported_allocation(
        self, absent: frozenset[int], losers_must_be_content: bool
    ) -> Allocation | None:
        bidder_of = self._seller.seating.bidder_of
        present = {j: pair for j, pair in self._responses.items() if bidder_of(j) not in absent}
        needy = {j for j, (_, needs) in present.items() if needs and losers_must_be_content}
        best = self._seller.value_without(absent)
        offers = {j: bundles for j, (bundles, _) in present.items()}
        # A bonus above all revenue makes the solver serve every needy bidder if it can. It must
        # also cover the overlap that serving them causes, which is at most every unit for each.
        dearest_unit = max(self._seller.problem.rows.overdraft, default=0)
        bonus = best + 1 + dearest_unit * unit_count(self._seller.terms) * len(needy)
        favoured = {
            j: {b: price + bonus for b, price in table.items()} if j in needy else table
            for j, table in offers.items()
        }
        found = self._seller.solver.solve(self._seller.problem.having(favoured))
        earned = self._seller.problem.having(offers).revenue(found)
        is_supported = needy <= found.keys() and earned >= best - self._seller_tolerance
        return found if is_supported else None


def _is_by_seat(instance: Instance, name: str, prices: object) -> bool:
    values = instance.bidders.get(name)
    if not (isinstance(prices, OrBids) and isinstance(values, OrBids)):
        return False
    return prices.tier_sizes == values.tier_sizes


def _closed(listed: Values, bundles: list[Items], terms: Terms) -> Values:
    """The highest listed amount on a subset of each bundle."""
    amounts = sorted({Decimal(0), *listed.values()})
    rank = {amount: place for place, amount in enumerate(amounts)}
    ranks = Asks({terms.bundle(bundle): rank[amount] for bundle, amount in listed.items()})
    masks = list(map(terms.bundle, bundles))
    highest = dict(asks_on(ranks, dict.fromkeys(masks, 0)).items())
    return {bundle: amounts[highest[mask]] for bundle, mask in zip(bundles, masks, strict=True)}

"""An auction's outcome beside the sealed-bid one, and beside the paper's bounds."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import cache
from typing import Any, get_args

from attrs import frozen

from ibea_async.support.text import some_names

from ..mechanism.settings import check_choice
from ..model.choices import Claim
from ..model.errors import InputError
from ..model.instance import Instance, Values
from ..model.money import EXACT, difference, format_amount, to_decimal, total
from ..model.result import Result, amounts_to_json
from ..model.valuation import valuation_of
from ..model.words import words_for
from .equilibrium import PriceCheck
from .totals import amount_won, cost_elsewhere
from .vickrey import vcg

CLAIMS: tuple[Claim, ...] = get_args(Claim)


@frozen(kw_only=True)
class Verification:
    """What `verify` finds. Amounts are money, and a payoff is a value less a payment.

    In a tender, a payoff is a payment less a cost, and the welfare is what the total cost is under
    that of buying everything at the maximum prices.

    Attributes:
        vickrey: The sealed-bid outcome that the result was compared with.
        efficiency: The welfare as a share of the best, with unsold items at their reserves.
        welfare_loss: How far the welfare is under the best.
        welfare_bound: The most that the loss may be.
        payoff_errors: The payoff less the Vickrey payoff, for each winner of either outcome.
        shortfall_bound: The most by which any one payoff may be under Vickrey's.
        excess_bound: The most that the errors may add up to.
        checks: Whether each claim holds.
    """

    vickrey: Result
    efficiency: float
    welfare_loss: Decimal
    welfare_bound: Decimal
    payoff_errors: Mapping[str, Decimal]
    shortfall_bound: Decimal
    excess_bound: Decimal
    checks: Mapping[str, bool]

    @property
    def passed(self) -> bool:
        """Whether every claim that was checked holds."""
        return all(self.checks.values())

    def to_json(self) -> dict[str, Any]:
        """The findings as ``ibea run --verify --json`` prints them, under ``verify``."""
        best, words = self.vickrey, words_for(self.vickrey.buy)
        amounts = {
            f"optimal_{words.welfare_key}": best.total_cost or best.welfare or Decimal(0),
            f"vickrey_{words.revenue_key}": best.revenue,
            "welfare_loss": self.welfare_loss,
            "welfare_bound": self.welfare_bound,
            "payoff_shortfall_bound": self.shortfall_bound,
            "total_payoff_excess_bound": self.excess_bound,
        }
        return {
            "passed": self.passed,
            "efficiency": self.efficiency,
            **{key: format_amount(amount) for key, amount in amounts.items()},
            "vickrey_payments": amounts_to_json(self.vickrey.payments),
            "payoff_errors": amounts_to_json(self.payoff_errors),
            "checks": dict(self.checks),
        }


def payoffs(instance: Instance, result: Result) -> dict[str, Decimal]:
    found = {}
    for name in result.allocation:
        listed, paid = (
            amount_won(instance, instance.bidders[name], result, name),
            result.payments[name],
        )
        found[name] = difference(paid, listed) if instance.buy else difference(listed, paid)
    return found


def total_welfare(instance: Instance, result: Result) -> Fraction:
    """The winners' values, and the reserves of the items that the seller keeps.

    In a tender it is the saving on the maximum prices of what is bought.
    """
    sold = Counter(item for items in result.allocation.values() for item in items)
    own = (amount_won(instance, instance.bidders[name], result, name) for name in result.allocation)
    of_winners = Fraction(total(own))
    if instance.buy:
        bought = {item: min(count, instance.supply.get(item, 1)) for item, count in sold.items()}
        return Fraction(cost_elsewhere(instance, bought)) - of_winners
    unsold = {item: instance.supply.get(item, 1) - sold[item] for item in instance.reserves}
    kept = sum(Fraction(instance.reserves[item]) * count for item, count in unsold.items())
    return of_winners + kept


def verify(
    instance: Instance,
    result: Result,
    *,
    exact: bool = False,
    claims: Iterable[Claim] = CLAIMS,
    vickrey: Result | None = None,
) -> Verification:
    """Check that an auction ended as near to the sealed-bid Vickrey outcome as the paper proves.

    The bounds are those of Theorems 4 and 6. They grow with the increment, and assume that bidders
    bid straightforwardly on their true values. Where bidders had seats, each counts as a bidder.

    Args:
        instance: The instance that the auction ran on.
        result: How it ended.
        exact: Allow no error in welfare or payoffs, as for a run with ``exact=True``.
        claims: What to check. ``"welfare"`` and ``"payoffs"`` compare those with Vickrey's.
            ``"ce_prices"`` and ``"universal_ce_prices"`` put the final prices to `PriceCheck`.
            That allows a bidder two increments, or one if exact, and the seller two for each
            possible winner.
        vickrey: The result of `vcg` on the instance, if you have it, to save solving it again.

    Returns:
        A `Verification`, with ``passed``, each claim's verdict in ``checks``, ``efficiency``, and
        the errors and bounds in money. A claim that fails raises nothing.

    Raises:
        InputError: If a claim is unknown, or a bidder bid on values that the instance does not
            list, as with a demand function.
    """
    if result.unlisted:
        raise InputError(
            "the outcome cannot be compared with Vickrey's, since the values are unknown for "
            f"{some_names(result.unlisted)}: the bids were not made on those in the instance"
        )
    for claim in (claims := tuple(claims)):
        check_choice("a claim", claim, CLAIMS)
    vickrey = vickrey or vcg(instance)
    step = Fraction(0 if exact else result.increment or 0)
    bidders = sum(
        len(valuation_of(result.final_prices.get(b, {})).groups) for b in instance.bidders
    )
    most_winners = min(sum(instance.supply.get(item, 1) for item in instance.items), bidders)
    best, achieved = total_welfare(instance, vickrey), total_welfare(instance, result)
    ours, ideal, zero = payoffs(instance, result), payoffs(instance, vickrey), Decimal(0)
    errors = {
        name: difference(ours.get(name, zero), ideal.get(name, zero))
        for name in instance.bidders
        if name in ours or name in ideal
    }
    welfare_bound = to_decimal(3 * most_winners * step)
    shortfall_bound = to_decimal((2 + 4 * most_winners) * step)
    excess_bound = to_decimal(max(0, 4 * bidders - 2) * most_winners * step)

    @cache
    def prices() -> PriceCheck:
        # A bid is within one increment of the best offer, and may be one under the ask. A loser's
        # bundles that are no longer in its bid are priced at the ask, an increment over its value.
        unit = Fraction(result.increment or 0)
        return PriceCheck(
            instance,
            {**result.final_prices, **_implied_prices(instance, result)},
            tolerance=to_decimal(2 * step + unit * exact),
            seller_tolerance=to_decimal(2 * most_winners * unit),
        )

    tests: dict[Claim, Callable[[], bool]] = {
        "welfare": lambda: (
            best - achieved <= Fraction(welfare_bound)
            and all(limit.room(result.allocation) >= 0 for limit in instance.limits)
        ),
        "payoffs": lambda: (
            total(errors.values()) <= excess_bound
            and all(error.copy_negate() <= shortfall_bound for error in errors.values())
        ),
        "ce_prices": lambda: prices().is_ce(),
        "universal_ce_prices": lambda: prices().is_universal_ce(),
    }
    return Verification(
        vickrey=vickrey,
        efficiency=float(achieved / best) if best else 1.0,
        welfare_loss=to_decimal(best - achieved),
        welfare_bound=welfare_bound,
        payoff_errors=errors,
        shortfall_bound=shortfall_bound,
        excess_bound=excess_bound,
        checks={claim: tests[claim]() for claim in claims},
    )


def _implied_prices(instance: Instance, result: Result) -> dict[str, Values]:
    """A probed bidder's price for any bundle, listed or not, is its value less one surplus."""
    terms, implied = instance.terms(Decimal(1)), dict[str, Values]()
    for name in result.probed:
        values = terms.net(valuation_of(instance.bidders[name]).multiplied_out(terms))
        listed = result.final_prices[name]
        top, offers = max(values.values(), default=Decimal(0)), terms.net(listed).values()
        surplus = EXACT.subtract(top, max(offers, default=top))
        nets = {items: max(Decimal(0), EXACT.subtract(v, surplus)) for items, v in values.items()}
        prices = {items: terms.gross(terms.bundle(items), net) for items, net in nets.items()}
        implied[name] = {**prices, **listed}
    return implied


def claims_of(mechanism: str, payments: str) -> tuple[Claim, ...]:
    """What the theory promises of straightforward bidders under these options."""
    if mechanism == "ibundle":
        return ("welfare", "ce_prices")
    return tuple(claim for claim in CLAIMS if claim != "payoffs" or payments == "vickrey")

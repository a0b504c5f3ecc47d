"""How much of their values the bidders showed."""

from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal, localcontext
from fractions import Fraction

from ibea_async.market.model.instance import Instance, Values, valuations
from ibea_async.market.model.money import EXACT, total
from ibea_async.market.model.result import Result

from .jobs import Row


def revelation(
    instance: Instance, result: Result, offers: Mapping[str, Sequence[Values]] | None
) -> Row:
    """Last offers as shares of values: on all listed bundles, the losers', and those that won.

    Losers reveal nearly all under any rule, and most bidders lose. So the first hides the last.
    ``offers`` are in money, for each of a bidder's groups.
    """
    winning_bids = result.prices
    if instance.buy:  # What a supplier reveals is how much it could save the buyer.
        terms, instance = instance.terms(Decimal(1)), instance.net()
        winning_bids = {
            name: terms.net_of(terms.bundle(won), result.prices[name])
            for name, won in result.allocation.items()
        }
        offers = offers and {name: list(map(terms.net, own)) for name, own in offers.items()}
    won = instance.welfare(result.allocation)
    by_winners = float(Fraction(total(winning_bids.values())) / won) if won else None
    if offers is None:
        return {"winners_revealed": by_winners}
    listed = valuations(instance)
    shown = {name: _shown(own.groups, offers[name]) for name, own in listed.items()}

    def share_of(names: Collection[str]) -> float | None:
        whole = sum(sum(listed[name].amounts()) for name in names)
        return float(sum(shown[name] for name in names) / whole) if whole else None

    return {
        "revealed": share_of(instance.bidders) or 0.0,
        "winners_revealed": by_winners,
        "losers_revealed": share_of(instance.bidders.keys() - result.allocation.keys()),
    }


def _shown(groups: Sequence[Values], offers: Sequence[Values]) -> Decimal:
    lasts = (
        min(price, group[items])
        for group, own in zip(groups, offers, strict=False)
        for items, price in own.items()
        if items in group
    )
    with localcontext(EXACT):
        return sum(lasts, Decimal(0))

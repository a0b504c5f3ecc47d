"""What a bundle is worth to a bidder with OR bids, which takes a solve among its own bids."""

from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import Decimal

from ..model.instance import Instance
from ..model.items import key_of
from ..model.money import total
from ..model.or_bids import OrBids
from ..model.result import unbought
from ..model.valuation import Values
from ..solver import make_solver
from .market import Market


def worth_of(bids: OrBids, items: Sequence[str]) -> Decimal:
    """The most that its bids inside these items add up to.

    In a tender it is the least that they ask for just these items, or else for more, or else 0.
    """
    whole, buy = key_of(items), bids.terms.buy
    inside = ({b: amount for b, amount in own.items() if key_of(b) <= whole} for own in bids.groups)
    market = _market(bids, inside, items, bids.terms.overlap)
    if buy and unbought(market.terms, market.allocation()):
        market = _market(bids, (_cut_to(items, own) for own in bids.groups), items, overlap=True)
    return (
        Decimal(0)
        if unbought(market.terms, market.allocation())
        else total(market.payments({}).values())
    )


def _market(bids: OrBids, groups: Iterable[Values], items: Sequence[str], overlap: bool) -> Market:
    """In a tender, the maximum prices are so high that as much as can be is bought."""
    own, counts, buy = bids.with_groups(groups), Counter(items), bids.terms.buy
    prices = dict.fromkeys(counts if buy else (), total([*own.amounts(), Decimal(1)]))
    sale = Instance(tuple(counts), {bids.bidder: own}, prices, counts, (), buy, overlap)
    return Market(sale, make_solver())


def _cut_to(items: Sequence[str], group: Values) -> Values:
    """The least cost of each part of these items that some bid covers."""
    dearest_first = sorted(group.items(), key=lambda bid: bid[1], reverse=True)
    wanted = Counter(items)
    parts = ((list((wanted & Counter[str](b)).elements()), cost) for b, cost in dearest_first)
    return {key_of(part): cost for part, cost in parts if part}

"""Cases in which bidders have OR bids, each group with a seat, and making those simpler."""

from collections.abc import Iterator
from random import Random

from attrs import evolve

from ibea_async.market.model.seating import TierSizes

from .cases import Case


def with_seats(case: Case, random: Random, most: int) -> Case:
    """The case's bidders become the seats of fewer, some of whom get a rival tier or a least."""
    tables, bidders, left = list(case.values), list[TierSizes](), len(case.values)
    while left:
        count = random.randint(1, min(most, left))
        start, sizes, left = len(tables) - left, [count], left - count
        if count < most and random.randrange(2):
            others = random.choices(case.values, k=random.randint(1, min(count, most - count)))
            tables[start + count : start + count] = others
            sizes.append(len(others))
        bidders.append(tuple(_tier(size, random.choice((0, 0, size, size - 1))) for size in sizes))
    has_seats = len(tables) > len(bidders)
    return evolve(case, values=tuple(tables), tier_sizes=tuple(bidders)) if has_seats else case


def with_fewer_seats(case: Case) -> Iterator[Case]:
    """First with each seat as a bidder, then without one seat, and then without one least."""
    if not (case.limits or case.overlap_prices):
        yield evolve(case, tier_sizes=(), order=())
    place = 0
    for bidder, tiers in enumerate(case.tier_sizes):
        for tier, (size, least) in enumerate(tiers):
            smaller = [_tier(size - 1, min(least, size - 1))] * (size > 1)
            for gone in range(place, place + size) if smaller or len(tiers) > 1 else ():
                values = (*case.values[:gone], *case.values[gone + 1 :])
                yield _with_tier(evolve(case, values=values), bidder, tier, smaller)
            if least > 1:
                yield _with_tier(case, bidder, tier, [(size, 0)])
            place += size


def _tier(size: int, least: int) -> tuple[int, int]:
    """A least of 1 says nothing, and a saved case might not keep it."""
    return size, least if least > 1 else 0


def _with_tier(case: Case, bidder: int, tier: int, new: TierSizes) -> Case:
    sizes = list(case.tier_sizes)
    sizes[bidder] = (*sizes[bidder][:tier], *new, *sizes[bidder][tier + 1 :])
    return evolve(case, tier_sizes=tuple(sizes))

"""A freight tender, in which each carrier bids on many lanes, each by itself."""

from decimal import Decimal
from random import Random

from ibea_async.market.model.instance import Instance, InstanceBuilder

SHARE_OF_LANES = 0.4
_PERCENT_PAID_AT_MOST = 130


def freight_tender(random: Random, lanes: int, carriers: int, packages: int) -> Instance:
    """A carrier's cost is within a fifth of a lane's usual one, and a package saves 5% to 20%."""
    usual = {f"L{number}": random.randint(50_000, 300_000) for number in range(1, lanes + 1)}
    builder = InstanceBuilder(usual, buy=True)
    for name in (f"C{number}" for number in range(1, carriers + 1)):
        served = sorted(random.sample(range(lanes), max(1, round(SHARE_OF_LANES * lanes))))
        own = {f"L{k + 1}": usual[f"L{k + 1}"] * random.randint(800, 1200) // 1000 for k in served}
        offers: list[tuple[tuple[str, ...], int]] = [
            ((lane,), cents) for lane, cents in own.items()
        ]
        for _ in range(packages if len(own) > 1 else 0):
            together = tuple(random.sample(list(own), random.randint(2, min(5, len(own)))))
            offers.append(
                (together, sum(map(own.__getitem__, together)) * random.randint(80, 95) // 100)
            )
        for number, (bundle, cents) in enumerate(offers):
            builder.add(name, bundle, _money(cents), group=number)
    most = {lane: _money(cents * _PERCENT_PAID_AT_MOST // 100) for lane, cents in usual.items()}
    return builder.build().with_reserves(most)


def _money(cents: int) -> Decimal:
    return Decimal(cents).scaleb(-2)

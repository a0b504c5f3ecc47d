"""The spectrum value models GSVM, LSVM, SRVM and MRVM. A seed gives the same instance as in SATS.

The models are defined in floating point. Each value is rounded as it is listed, to six places or in
MRVM to thousands, and is exact from then on.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from functools import cache

from attrs import field, frozen

from ibea_async.support.collector import collector_paused
from ibea_async.support.text import quoted

from ..model.errors import InputError
from ..model.instance import Instance, Values
from ..model.or_bids import OrBids
from ..model.valuation import valuation_of
from .bidders import ITEM_COUNT, ModelBidder, gsvm_bidders, lsvm_bidders
from .multi_region import SUPPLY as REGIONAL_SUPPLY
from .multi_region import RegionBidder, mrvm_bidders
from .single_region import SUPPLY, BandBidder, srvm_bidders

ITEMS = tuple(map(str, range(ITEM_COUNT)))


@frozen
class _Model:
    """The clock opens at ``opening_factor`` times an item's mean value."""

    bidders: Callable[[int], Iterator[ModelBidder | BandBidder | RegionBidder]]
    opening_factor: float
    items: tuple[str, ...] = ITEMS
    supply: Mapping[str, int] = field(factory=dict)


MODELS = {
    "gsvm": _Model(gsvm_bidders, 1.6),
    "lsvm": _Model(lsvm_bidders, 0.2),
    "srvm": _Model(srvm_bidders, 0.2, tuple(SUPPLY), SUPPLY),
    "mrvm": _Model(mrvm_bidders, 0.2, tuple(REGIONAL_SUPPLY), REGIONAL_SUPPLY),
}

_OPENING_SEEDS = range(201, 1201)
_MAX_SEEDS = 10_000


def value_model(model: str, seed: int) -> Instance:
    """Each bidder lists every permitted bundle that has nothing in it of no use to that bidder."""
    sale, bidders = MODELS[model], dict[str, Values]()
    instance = Instance(sale.items, bidders, supply=dict(sale.supply))
    with collector_paused():
        for number, bidder in enumerate(sale.bidders(seed)):
            if isinstance(bidder, RegionBidder):
                bidders[str(number)] = OrBids(
                    str(number), bidder.groups(), instance.terms(Decimal(1))
                )
            else:
                bidders[str(number)] = _listed(bidder)
    return instance


def is_model_name(name: str) -> bool:
    return name.lower().startswith(tuple(f"{model}:" for model in MODELS))


def named_model(name: str) -> Instance | None:
    """The instance that a name like ``gsvm:101`` stands for, or None for any other name."""
    if not is_model_name(name):
        return None
    model, _, seed = name.lower().partition(":")
    if not re.fullmatch(r"-?[0-9]{1,19}", seed):
        raise InputError(
            f"{quoted(name)} needs one seed, as in {model}:101; only bench takes a range"
        )
    return value_model(model, int(seed))


def expanded(name: str) -> list[str]:
    """The names in a range like ``gsvm:101-200``, or any other name by itself."""
    found = re.fullmatch(r"(\w+):([0-9]{1,19})-([0-9]{1,19})", name)
    if not found or not is_model_name(name):
        return [name]
    first, last = int(found[2]), int(found[3])
    if not 0 <= last - first < _MAX_SEEDS:
        raise InputError(f"{quoted(name)} must run upwards, over {_MAX_SEEDS:,} seeds at most")
    return [f"{found[1]}:{seed}" for seed in range(first, last + 1)]


def model_of(instance: Instance) -> str | None:
    """The model whose items, supply, bidders and numbers of bundles an instance has, if any."""
    listed = list(map(valuation_of, instance.bidders.values()))
    counts = [sum(map(len, own.groups)) for own in listed]
    if [len(own.tier_sizes) for own in listed] == [1] * 7 + [3] * 3:
        model = "mrvm"
    elif counts == [56] * 6 + [4095]:
        model = "gsvm"
    elif len(counts) == 6 and counts[0] == (1 << ITEM_COUNT) - 1:
        model = "lsvm"
    elif counts == [27, 27, 172] + [1049] * 4:
        model = "srvm"
    else:
        return None
    sale = MODELS[model]
    return (
        model if (set(instance.items), instance.supply) == (set(sale.items), sale.supply) else None
    )


@cache
def opening_prices(model: str) -> dict[str, Decimal]:
    """The clock's, as published: a multiple of one unit's mean value alone, over other seeds."""
    sale = MODELS[model]
    bidders = [bidder for seed in _OPENING_SEEDS for bidder in sale.bidders(seed)]
    totals = dict.fromkeys(sale.items, 0.0)
    for bidder in bidders:
        for item, value in bidder.values_alone().items():
            totals[sale.items[item]] += value
    factor = sale.opening_factor / len(bidders)
    return {item: Decimal(f"{total * factor:.12f}") for item, total in totals.items()}


def _listed(bidder: ModelBidder | BandBidder) -> Values:
    if isinstance(bidder, BandBidder):
        return {bundle: Decimal(f"{value:.6f}") for bundle, value in bidder.values().items()}

    from .valuing import subset_values

    bundles: list[frozenset[str]] = [frozenset()]
    for item in sorted(bidder.base_values):
        single = frozenset([ITEMS[item]])
        bundles += [bundle | single for bundle in bundles]
    return {
        bundle: Decimal(f"{value:.6f}")
        for bundle, value in zip(bundles, subset_values(bidder), strict=True)
        if 0 < len(bundle) <= bidder.most_items
    }

"""The spectrum value models GSVM and LSVM. A seed gives the same instance as it does in SATS.

The models are defined in floating point. Each value is rounded to six places as it is listed, and
is exact from then on.
"""

import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import cache

from ..model.errors import InputError
from ..model.instance import Instance, Values
from ..support.collector import collector_paused
from ..support.text import quoted
from .bidders import ITEM_COUNT, ModelBidder, gsvm_bidders, lsvm_bidders

MODELS: dict[str, Callable[[int], Iterator[ModelBidder]]] = {
    "gsvm": gsvm_bidders,
    "lsvm": lsvm_bidders,
}
ITEMS = tuple(map(str, range(ITEM_COUNT)))

_OPENING_FACTORS = {"gsvm": 1.6, "lsvm": 0.2}
_OPENING_SEEDS = range(201, 1201)
_MAX_SEEDS = 10_000


def value_model(model: str, seed: int) -> Instance:
    """Every permitted bundle of each bidder's items of interest."""
    with collector_paused():
        return Instance(ITEMS, {str(k): _listed(b) for k, b in enumerate(MODELS[model](seed))})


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
    if not (found := re.fullmatch(r"(gsvm|lsvm):([0-9]{1,19})-([0-9]{1,19})", name, re.I)):
        return [name]
    first, last = int(found[2]), int(found[3])
    if not 0 <= last - first < _MAX_SEEDS:
        raise InputError(f"{quoted(name)} must run upwards, over {_MAX_SEEDS:,} seeds at most")
    return [f"{found[1]}:{seed}" for seed in range(first, last + 1)]


def model_of(instance: Instance) -> str | None:
    """The model whose items, bidders and numbers of bundles an instance has, if any."""
    counts = [len(values) for values in instance.bidders.values()]
    if set(instance.items) != set(ITEMS):
        return None
    if counts == [56] * 6 + [4095]:
        return "gsvm"
    return "lsvm" if len(counts) == 6 and counts[0] == (1 << ITEM_COUNT) - 1 else None


@cache
def opening_prices(model: str) -> dict[str, Decimal]:
    """The clock's, as published: a multiple of each item's mean value alone, over other seeds."""
    bidders = [bidder for seed in _OPENING_SEEDS for bidder in MODELS[model](seed)]
    totals = [0.0] * ITEM_COUNT
    for bidder in bidders:
        for item, base in bidder.base_values.items():
            totals[item] += base * bidder.synergy(1)
    factor = _OPENING_FACTORS[model] / len(bidders)
    return {item: Decimal(f"{t * factor:.12f}") for item, t in zip(ITEMS, totals, strict=True)}


def _listed(bidder: ModelBidder) -> Values:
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

"""One bidder's bids, from any of the shapes that `Instance.of` takes."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any, NamedTuple

from ibea_async.support.text import quoted

from .errors import InputError

_AMOUNT_KEYS = ("value", "cost")


class ListedBid(NamedTuple):
    bundle: Any
    amount: object
    group: Hashable
    tier: Hashable = None
    least: object = None


def listed_bids(bidder: str, given: Any, language: str) -> Iterator[ListedBid]:
    """An item may be called ``tiers`` too, but its value is then no list."""
    if not (isinstance(given, Mapping) and isinstance(tiers := given.get("tiers"), list | tuple)):
        yield from _bids_in(bidder, given, are_apart=language == "or")
        return
    if len(given) > 1:
        raise InputError(f"bidder {quoted(bidder)} has 'tiers', so all its bids must be in those")
    for number, tier in enumerate(tiers, 1):
        if not isinstance(tier, Mapping) or not {"bids"} <= tier.keys() <= {"bids", "least"}:
            raise InputError(f"each tier of bidder {quoted(bidder)} takes 'bids', and any 'least'")
        for bid in _bids_in(bidder, tier["bids"], are_apart=True):
            yield bid._replace(tier=number, least=tier.get("least"))


def _bids_in(bidder: str, given: Any, are_apart: bool) -> Iterator[ListedBid]:
    """A bid that stands alone is a group of its own, under its number."""
    if isinstance(given, Mapping):
        for number, (bundle, amount) in enumerate(given.items()):
            yield ListedBid(bundle, amount, number if are_apart else None)
        return
    if not isinstance(given, list | tuple) or not all(map(_is_a_bid, given)):
        raise InputError(
            f"bidder {quoted(bidder)} needs {{bundle: value}}, or a list of bids that each have "
            "'bundle', 'value' and any 'group'"
            + ". A function goes in an Optimiser"
            * callable(given)
        )
    are_apart = are_apart or any("group" in bid for bid in given)
    for number, bid in enumerate(given):
        alone = number if are_apart else None
        group = alone if bid.get("group") in (None, "") else str(bid["group"])
        yield ListedBid(bid["bundle"], bid.get("value", bid.get("cost")), group)


def _is_a_bid(bid: object) -> bool:
    keys = bid.keys() - {"group"} if isinstance(bid, Mapping) else None
    return any(keys == {"bundle", amount} for amount in _AMOUNT_KEYS)

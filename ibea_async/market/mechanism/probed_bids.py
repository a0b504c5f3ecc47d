"""The rules for the bids of a probed bidder.

Its prices all move together, so whatever it does, they are some fixed values less one surplus. It
leaves no offer behind, and can hold a sale up only by adding bundles, of which there is a limit.
"""

from collections.abc import Mapping
from typing import NamedTuple

from ..model.asks import Asks
from ..model.bids import Bid, Quote
from ..model.bundles import Bundle
from ..model.entries import Kind
from ..model.errors import BidRefused
from ..model.prices import Prices
from ..model.probes import Probe, score
from ..model.representation import compact_prices
from ..model.supply import supply_of
from ..model.terms import Terms
from .bidding_rules import check_bundles, check_none_is_negative
from .standing import StandingBid, standing_bid


class ProbeAnswer(NamedTuple):
    """What a bid says of the bundles that are still unlisted: none scores over ``rest``."""

    rest: int
    added: int
    has_reached_limit: bool


def admit_probed(
    bid: Bid, quote: Quote, before: StandingBid, terms: Terms
) -> tuple[StandingBid, Asks, ProbeAnswer | None]:
    """The standing bid, its asks and its answer to any probe. Or else it raises `BidRefused`."""
    most = len(before.entries) + (quote.probe.limit if quote.probe else not before.entries)
    if len(bid.entries) > most:
        raise _refusal(f"may have {most:,} entries now, and not {len(bid.entries):,}")
    entries, earlier = tuple(bid.entries), dict(before.prices.items())
    check_bundles(entries, terms)
    prices, kind = {bundle: price for bundle, price, _ in entries}, entries[0].kind
    if len(prices) < len(entries):
        raise BidRefused("duplicate", "a bid has two entries on one bundle")
    if bid.steps or kind is Kind.REPEAT or any(entry.kind is not kind for entry in entries):
        raise _refusal("takes no steps, and has all its entries at the ask or all last-and-final")
    check_none_is_negative(entries, terms)
    highest = _highest_after_rise(prices, earlier, kind, quote, before.is_final) if earlier else 0
    added = {bundle: price for bundle, price in prices.items() if bundle not in earlier}
    if not all(0 <= price <= highest for price in added.values()):
        raise _refusal("opens at 0, and adds no price under 0 or over its highest one")
    answer = _answer_to(quote.probe, added, terms) if quote.probe else None
    is_unmoved = bool(earlier) and before.is_final == (kind is Kind.FINAL)
    changed = added if is_unmoved and highest == max(earlier.values()) else prices
    asks = compact_prices({b: price + (kind is Kind.FINAL) for b, price in changed.items()})
    return standing_bid(entries, supply_of(terms.supply)), quote.asks.updated(asks, ()), answer


def _highest_after_rise(
    prices: Prices, earlier: Prices, kind: Kind, quote: Quote, was_final: bool
) -> int:
    if not earlier.keys() <= prices.keys():
        raise _refusal("keeps every bundle that it has listed")
    rise, *others = {prices[bundle] - price for bundle, price in earlier.items()}
    top = max(earlier, key=earlier.__getitem__)
    whole = quote.asks[top] - earlier[top] + quote.headroom
    if was_final:
        is_lawful = kind is Kind.FINAL and not rise
    else:
        is_lawful = rise == whole if kind is Kind.ASK else 0 <= rise < max(whole, 1)
    if others or not is_lawful:
        raise _refusal(
            "moves all its prices together, to the ask and through the whole headroom, or else "
            "less far and as last-and-final"
        )
    return prices[top]


def _answer_to(probe: Probe, added: Mapping[Bundle, int], terms: Terms) -> ProbeAnswer:
    supply = supply_of(terms.supply)
    found = [score(bundle, price, probe.prices, supply) for bundle, price in added.items()]
    if found and min(found) < probe.floor:
        raise _refusal("adds only bundles whose scores reach the floor")
    if len(found) == probe.limit:
        return ProbeAnswer(min(found), len(found), has_reached_limit=True)
    return ProbeAnswer(probe.floor - 1, len(found), has_reached_limit=False)


def _refusal(rule: str) -> BidRefused:
    return BidRefused("probes", f"a probed bid {rule}")

"""The rules that a bid must follow to become its bidder's standing bid.

Each rule judges one entry. Of a long bid, arrays first pick out the *suspects*, which are the few
entries that could break a rule, and only those are judged.
"""

from collections.abc import Mapping, Sequence
from functools import reduce
from operator import or_

from ..model import bulk
from ..model.asks import Asks
from ..model.bids import MAX_ENTRIES, MAX_PRICE, Bid, Quote
from ..model.bundles import Bundle
from ..model.entries import Entry, Holding, Kind
from ..model.errors import BadPrice, BidRefused
from ..model.money import EXACT
from ..model.representation import is_many, is_table
from ..model.supply import UnitSupply, supply_of
from ..model.terms import Terms, unit_count
from .standing import StandingBid, standing_bid

_MUST_JUMP = "this sale's increment is too fine for single steps, so headroom needs a jump"


def admit(
    bid: Bid, quote: Quote, finals: Mapping[Bundle, int], terms: Terms
) -> tuple[StandingBid, Asks]:
    """Check a bid against the quote that it answers, and put back a holding that it left out.

    Returns the standing bid and the asks that it was made at, or raises `BidRefused`.
    """
    if type(bid.steps) is not int or not 0 <= bid.steps <= quote.headroom:
        raise BidRefused("headroom", f"{bid.steps} steps taken, of {quote.headroom} allowed")
    if len(bid.entries) > MAX_ENTRIES:
        raise BidRefused("too-many-entries", f"a bid may have at most {MAX_ENTRIES:,} entries")
    if terms.requires_jumps and quote.headroom and bid.entries and not bid.jump:
        raise BidRefused("headroom", _MUST_JUMP)
    holding, item_count = quote.holding, unit_count(terms)
    supply = supply_of(terms.supply)
    if isinstance(supply, UnitSupply):
        _check_units_are_in_order(bid.entries, supply)
    asks = _after_jump(bid, quote, item_count) if bid.jump else quote.asks_after(bid.steps)
    entries = suspects = bid.entries
    if is_many(entries) or is_table(finals):
        entries = bulk.EntryTable.of(entries).in_order()
        suspects = _suspects(entries, asks, holding, finals, item_count)
    seen: set[Bundle] = set()
    for entry in suspects:
        bundle, price, kind = entry
        _check_on_sale(bundle, bundle, item_count)
        if bundle in seen:
            raise BidRefused("duplicate", "a bid has two entries on one bundle")
        seen.add(bundle)
        if kind is not Kind.ASK or price != asks[bundle] or type(price) is not int:
            _check_price(entry, asks[bundle], holding)
        if finals:
            _check_promises(entry, finals)
    check_none_is_negative(entries, terms)
    if holding is not None and holding.bundle not in seen:  # A held entry is a suspect.
        entries = (*entries, _entry_for(holding, asks, finals))
    return standing_bid(entries if is_table(entries) else tuple(entries), supply), asks


def check_bundles(entries: Sequence[Entry], terms: Terms) -> None:
    """Each entry must have a bundle that is on sale, at a whole price."""
    item_count = unit_count(terms)
    for bundle, price, _ in entries:
        _check_on_sale(bundle, bundle, item_count)
        _check_is_whole(price)
    if isinstance(supply := supply_of(terms.supply), UnitSupply):
        _check_units_are_in_order(entries, supply)


def check_none_is_negative(entries: Sequence[Entry], terms: Terms) -> None:
    """In a tender, no supplier may offer to pay the buyer."""
    for bundle, price, _ in entries if terms.buy else ():
        if EXACT.multiply(terms.increment, price) > terms.reserve(bundle):
            raise BadPrice("price", "the price {} is negative", bundle, price)


def _after_jump(bid: Bid, quote: Quote, item_count: int) -> Asks:
    """The asks that a jump writes, each of which must lie within the headroom.

    Without the lower limit, a winner who is raised in Phase II could go last-and-final under its
    earlier price, and so pay less than Vickrey's.
    """
    if bid.steps or quote.holding is not None:
        raise BidRefused("headroom", "a jump takes no steps, and answers no quote with a holding")
    suspects = bid.entries
    if is_many(suspects):
        table = bulk.EntryTable.of(suspects)
        _check_on_sale(int(table.bundles.min()), int(table.bundles.max()), item_count)
        rises = table.prices.clip(-1, MAX_PRICE + 1) - quote.asks.on(table.bundles)
        rises = rises + (table.kinds == bulk.FINAL)
        suspects = table.where((rises < 0) | (rises > quote.headroom) | (table.prices > MAX_PRICE))
    for bundle, price, kind in suspects:
        _check_on_sale(bundle, bundle, item_count)
        _check_is_whole(price)
        lowest = quote.asks[bundle] - (kind is Kind.FINAL)
        highest = min(lowest + quote.headroom, MAX_PRICE)
        if not lowest <= price <= highest:
            reason = f"a jump's entry of kind {kind} needs a price from {{}} to {{}}, and not {{}}"
            raise BadPrice("price", reason, bundle, max(0, lowest), highest, price)
    return quote.asks_after_jump(bid.entries)


def _suspects(
    table: "bulk.EntryTable",
    asks: Asks,
    holding: Holding | None,
    finals: Mapping[Bundle, int],
    item_count: int,
) -> Sequence[Entry]:
    """The held entry, and any that is repeated, is off its ask, or is over a promise."""
    bundles, prices, kinds = table.bundles, table.prices, table.kinds
    if len(table):
        _check_on_sale(int(bundles[0]), int(bundles[-1]), item_count)
    is_suspect = (kinds == bulk.REPEAT) | (prices != asks.on(bundles) - (kinds == bulk.FINAL))
    is_suspect |= (prices < 0) | (bundles == (holding.bundle if holding else 0))
    is_repeated = bundles[1:] == bundles[:-1]
    is_suspect[1:] |= is_repeated
    is_suspect[:-1] |= is_repeated
    if finals:
        promised = bulk.PriceTable.of(finals)
        limits = bulk.lowest_around(promised.bundles, promised.prices, bundles)
        is_suspect |= (limits != bulk.NONE) & (prices > limits)
    return table.where(is_suspect)


def _check_units_are_in_order(entries: Sequence[Entry], supply: UnitSupply) -> None:
    """Or one quantity could go by several names, each with an ask of its own."""
    if is_table(entries):
        firsts = bulk.run_starts(entries.bundles)
    else:
        firsts = reduce(or_, (b & ~(b << 1) for b, _, _ in entries if type(b) is int), 0)
    if firsts & supply.later_units:
        raise BidRefused("bundle", "a bundle must have the first of each item's units")


def _check_on_sale(lowest: Bundle, highest: Bundle, item_count: int) -> None:
    if type(lowest) is not int or lowest <= 0 or highest >> item_count:
        raise BidRefused("bundle", "a bundle is empty, or has an item that is not on sale")


def _check_is_whole(price: object) -> None:
    if type(price) is not int:
        raise BidRefused("price", f"the price {price!r} is not a whole number of increments")


def _check_promises(entry: Entry, finals: Mapping[Bundle, int]) -> None:
    """A last-and-final price is a promise to bid no more on that bundle, or on any part of it."""
    bundle, price, _ = entry
    if is_table(finals):
        finals = finals.where(finals.bundles & bulk.numbers([bundle]) == bundle)
        finals = finals.where(finals.prices < price)
    for earlier, promised in finals.items():
        if price > promised and bundle & earlier == bundle:
            reason = "the price {} is above {}, which was bid as last-and-final on this bundle"
            raise BadPrice("last-and-final", f"{reason} or a larger one", bundle, price, promised)


def _check_price(entry: Entry, ask: int, holding: Holding | None) -> None:
    bundle, price, kind = entry
    if kind is Kind.ASK:
        allowed = price == ask
    elif kind is Kind.REPEAT:
        allowed = holding == (bundle, price) and price < ask
    elif kind is Kind.FINAL:
        floor = holding.price if holding is not None and holding.bundle == bundle else 0
        allowed = price == ask - 1 >= floor or holding == (bundle, price)
    else:
        raise BidRefused("kind", f"{kind!r} is not a member of Kind")
    _check_is_whole(price)
    if not allowed:
        reason = f"an entry of kind {kind} cannot have price {{}} at ask {{}}"
        raise BadPrice("price", reason, bundle, price, ask)


def _entry_for(holding: Holding, asks: Asks, finals: Mapping[Bundle, int]) -> Entry:
    if holding.bundle in finals:
        return Entry(*holding, Kind.FINAL)
    return Entry(*holding, Kind.ASK if holding.price == asks[holding.bundle] else Kind.REPEAT)

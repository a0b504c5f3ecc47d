"""Update rules with one deliberate fault each."""

import os
from collections import Counter, defaultdict
from itertools import combinations, repeat

from ibea_async import Update
from ibea_async.market.model.supply import supply_of
from ibea_async.market.rules.certain import anon_certain, unhappy_certain


def _safe_bids(view, bidders):
    return {b: view.bid(b) for b in sorted(bidders) if view.bid(b).is_wholly_safe}


def _like_certain(view, bids):
    unhappy = unhappy_certain(bids)
    anonymous = {bidder for bidder in bids if view.is_anonymous(bidder)}
    raised = (unhappy - anonymous) | anon_certain(bids, unhappy, anonymous)
    return Update(raised=raised - {view.pivot})


def sound(view):
    return _like_certain(view, _safe_bids(view, view.contenders))


def without_anon_certain(view):
    return Update(raised=unhappy_certain(_safe_bids(view, view.contenders)))


def ignores_safety(view):
    return _like_certain(view, {bidder: view.bid(bidder) for bidder in sorted(view.contenders)})


def counts_the_pivot(view):
    """Lets the pivot's entries make members redundant, though the pivot cannot win."""
    pivot = {} if view.pivot is None else {view.pivot: view.bid(view.pivot)}
    return _like_certain(view, _safe_bids(view, view.contenders) | pivot)


def raises_the_pivot(view):
    if view.pivot is not None and view.is_current(view.pivot) and view.bid(view.pivot).competitive:
        return Update(raised=[view.pivot])
    return sound(view)


def eager_on_shared_prices(view):
    allocation = view.best_allocation()
    return Update(holdings=allocation, raised=view.contenders - allocation.keys())


def raises_whoever_arrived(view):
    return Update(raised=view.arrived)


def dies(view):
    os._exit(1)


def raise_twins(view):
    """The guide's rule. It is right with one of each item, and the rest below are too."""
    seen, raised = set(), set()
    for bidder in sorted(view.contenders):
        entries = tuple(view.bid(bidder).entries)
        if len(entries) == 1 and view.is_anonymous(bidder):
            if entries in seen:
                raised.add(bidder)
            seen.add(entries)
    return Update(raised=raised) if raised else None


def safe_if_sharing_an_item(view):
    bids = {bidder: view.bid(bidder) for bidder in sorted(view.contenders)}
    pairs = {bidder: combinations(bid.prices, 2) for bidder, bid in bids.items()}
    return _like_certain(view, {k: bids[k] for k in bids if all(a & b for a, b in pairs[k])})


def _too_many_for(view, bundle, bidders):
    wanted, supply = Counter(view.terms.names(bundle)), view.terms.supply
    counts = dict(zip(view.terms.items, supply or repeat(1), strict=False))
    return any(count * bidders > counts[item] for item, count in wanted.items())


def _raise_equal_bids(view, spare):
    """Raises the last of some equal bids, if they and ``spare`` more could not all win."""
    equal = defaultdict(list)
    for bidder in sorted(view.contenders):
        if len(entries := view.bid(bidder).entries) == 1 and view.is_anonymous(bidder):
            equal[entries[0]].append(bidder)
    crowds = ((entry.bundle, crowd) for entry, crowd in equal.items() if len(crowd) > 1)
    return Update(raised=[c[-1] for b, c in crowds if _too_many_for(view, b, len(c) + spare)])


def one_more_bid_than_units(view):
    """`raise_twins` put right."""
    return _raise_equal_bids(view, spare=0)


def as_many_bids_as_units(view):
    return _raise_equal_bids(view, spare=1)


def feasible_if_no_two_clash(view):
    supply, holdings = supply_of(view.terms.supply), {}
    for bidder in sorted(view.contenders):
        bundle = view.bid(bidder).entries[0].bundle
        if all(supply.fit_together([bundle, held]) for held in holdings.values()):
            holdings[bidder] = bundle
    return Update(holdings=holdings) if len(holdings) > 2 and supply.has_units else None

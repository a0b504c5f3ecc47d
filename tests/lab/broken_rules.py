"""Update rules with one deliberate fault each."""

import os

from ibea_async import Update
from ibea_async.rules.certain import anon_certain, unhappy_certain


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

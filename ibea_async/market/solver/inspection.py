"""Optima that can be seen at a glance."""

from ..model.supply import Supply, share_an_item
from .problem import Allocation, Problem, dearest


def by_inspection(problem: Problem, supply: Supply) -> Allocation | None:
    """The optimum, where one row's price or the bidders' own best offers already prove it."""
    if supply.has_units:
        tops = ((bidder, *dearest(offers)) for bidder, offers in problem.items())
        best = {bidder: bundle for bidder, bundle, weight in tops if weight}
        return best if supply.fit_together(best.values()) else None
    common, sold, is_clash, top = -1, 0, False, 0
    everyone: Allocation = {}
    alone: Allocation = {}
    for bidder, offers in problem.items():
        most = choice = 0
        for bundle, weight in offers.items():
            common &= bundle if weight else -1
            if weight > most:
                most, choice = weight, bundle
        is_clash = is_clash or share_an_item(sold, choice)
        if is_clash and not common:
            return None
        if choice:
            everyone[bidder] = choice
            sold = sold | choice
            if most > top:
                top, alone = most, {bidder: choice}
    return alone if is_clash else everyone

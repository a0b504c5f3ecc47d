"""Optima that can be seen at a glance."""

from ..model.supply import share_an_item
from .attempt import Attempt
from .problem import Allocation, Problem, dearest, revenue


def by_inspection(problem: Problem) -> Allocation | None:
    """The optimum, where one row's price or the bidders' own best offers already prove it."""
    bids, rows, _ = problem
    if not rows.is_packing:
        tops = [(bidder, dearest(offers)) for bidder, offers in bids.items()]
        if rows.most_entries is not None:
            tops = sorted(tops, key=lambda top: -top[1][1])[: rows.most_entries]
        best = {bidder: bundle for bidder, (bundle, weight) in tops if weight}
        return best if rows.allow(best) else None
    common, sold, is_clash, top = -1, 0, False, 0
    everyone: Allocation = {}
    alone: Allocation = {}
    for bidder, offers in bids.items():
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


def by_counting(attempt: Attempt) -> bool:
    """Whether a count proves an optimum. If each bundle has two units, 25 serve only 12 bidders."""
    bids, tops = attempt.problem.bids, {b: dearest(o)[1] for b, o in attempt.problem.bids.items()}
    units, least = attempt.problem.units_and_least()
    best = sorted(tops, key=tops.__getitem__, reverse=True)[: units // least]
    attempt.limit(bound := sum(map(tops.__getitem__, best)))
    favourites = {b: {bundle: w for bundle, w in bids[b].items() if w == tops[b]} for b in best}
    attempt.offer(attempt.problem.having(favourites).filled_up({}))
    return revenue(bids, attempt.best) == bound

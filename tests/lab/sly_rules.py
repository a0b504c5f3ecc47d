"""Rules that are sound except in one situation, which small trials never reach."""

from ibea_async import Rule, Update
from ibea_async.rules.certain import raise_certain_losers


def in_a_crowd(view):
    return Update(raised=view.contenders) if len(view.contenders) >= 5 else None


def in_a_large_crowd(view):
    if len(view.contenders) >= 22:
        return Update(raised=view.contenders)
    return raise_certain_losers(view)


def for_high_numbers(view):
    return Update(raised=[bidder for bidder in view.contenders if bidder >= 27])


def at_high_prices(view):
    dear = [bidder for bidder in view.contenders if max(view.bid(bidder).prices.values()) > 300]
    return Update(raised=dear) if dear else raise_certain_losers(view)


class LateInPhaseTwo:
    def __init__(self):
        self.pivots = set()

    def __call__(self, view):
        self.pivots.add(view.pivot)
        return Update(raised=view.contenders) if len(self.pivots - {None}) >= 3 else None


late_in_phase_two = Rule(LateInPhaseTwo)


def on_a_timer(view):
    return Update(wake_after=30) if view.arrived else Update(raised=view.contenders)


def when_most_have_answered(view):
    if len(view.members) >= 10 and len(view.waiting) <= 0.2 * len(view.members):
        return Update(raised=view.contenders)
    return None

"""Rules that are sound except in one situation, which small trials never reach."""

from ibea_async import Rule, Update
from ibea_async.market.rules.certain import raise_certain_losers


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


def _like_certain_unless(is_wrong, view):
    return Update(raised=view.contenders) if is_wrong else raise_certain_losers(view)


def past_16_items(view):
    bundles = (bundle for bidder in view.arrived for bundle in view.bid(bidder).prices)
    return _like_certain_unless(any(bundle >> 16 for bundle in bundles), view)


def past_64_items(view):
    """One bidder alone, whose bundle has an item past the 64th."""
    wide = [b for b in view.contenders if max(view.bid(b).prices) >> 64]
    return Update(raised=wide[:1])


def past_32_bidders(view):
    return _like_certain_unless(len(view.members) > 32, view)


def past_64_contenders(view):
    return _like_certain_unless(len(view.contenders) > 64, view)


def with_many_winners(view):
    return _like_certain_unless(len(view.holdings) > 16, view)


class AfterAnHoursSilence:
    last = 0.0

    def __call__(self, view):
        silence, self.last = view.now - self.last, view.now
        return _like_certain_unless(silence > 3600, view)


class TickingForHours:
    """It wakes each minute, and acts once no bid has come for twelve hours."""

    last, tick = None, 60

    def __call__(self, view):
        is_ticking = self.last is not None
        if view.arrived:
            self.last = view.now
            return None if is_ticking else Update(wake_after=self.tick)
        raised = view.contenders if view.now - self.last > 43200 else ()
        return Update(raised=raised, wake_after=self.tick)


class TickingTwiceASecond(TickingForHours):
    tick = 0.5

"""The clock auction, with a time for each round from the sweep's models."""

from decimal import Decimal

from ibea_async.market.clock.auction import ClockAuction, default_opening
from ibea_async.market.economics.verification import total_welfare
from ibea_async.market.model.instance import Instance
from ibea_async.market.model.or_bids import OrBids
from ibea_async.market.model.result import Result
from ibea_async.runtime.actors.participant import seconds_to_answer
from ibea_async.runtime.participants.think_times import streams

from ..curves import Stop, next_stop
from ..jobs import Job
from ..revelation import revelation
from .base import Observed, Profile
from .stated_values import as_stated


class Clock:
    def __init__(self, job: Job, instance: Instance) -> None:
        self._job, self._instance = job, instance
        self._bids = job.point.rule.partition(":")[2] or "clock"
        self._opening = None if instance.buy else default_opening(instance)

    def observe(self, profile: Profile) -> Observed:
        instance, stops, due = self._instance, [], 1
        auction = self._auction(instance, profile)
        for number in auction.rounds():
            if self._job.point.curves and number == due:
                early = auction.result(self._bids, payments=None)
                revealed, due = early.stats.bundles_revealed, next_stop(due)
                stops.append(Stop(number, revealed, total_welfare(instance, early)))
        result = auction.result(self._bids, self._job.point.payments)
        stats = result.stats
        seconds = self._seconds(stats.rounds)
        figures = {
            "exact": False,
            "seconds": seconds,
            "charged_seconds": seconds + stats.solver_seconds,
            "rounds": stats.rounds,
            "queries": stats.queries,
            "quotes_per_bidder": stats.rounds,
            "most_quotes": stats.rounds,
        }
        # A clock bid is on a whole bundle, and says nothing of any one OR bid in it.
        has_or_bids = any(isinstance(own, OrBids) for own in instance.bidders.values())
        offers = None if has_or_bids else {n: [own] for n, own in result.final_prices.items()}
        return Observed(result, figures | revelation(instance, result, offers), stops)

    def rerun(self, instance: Instance, profile: Profile, increment: Decimal | None) -> Result:
        auction = self._auction(instance, profile)
        auction.run()
        return auction.result(self._bids, self._job.point.payments)

    def _auction(self, instance: Instance, profile: Profile) -> ClockAuction:
        return ClockAuction(as_stated(instance, profile), self._opening, self._job.point.solver)

    def _seconds(self, rounds: int) -> float:
        """Each round waits for the slowest bidder."""
        job, point, names = self._job, self._job.point, list(self._instance.bidders)
        thinks = streams(job.think_models(), names, point.seed)
        delays = streams(point.delay and job.local(point.delay), names, point.seed, prefix="link/")
        return sum(max(map(seconds_to_answer, thinks, delays), default=0.0) for _ in range(rounds))

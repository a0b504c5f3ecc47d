"""iBEA under an update rule, on the simulated clock."""

import time
from collections import defaultdict
from decimal import Decimal
from statistics import fmean

from attrs import evolve

from ibea_async.api.running import Experiment
from ibea_async.files.plugins.rules import find_rule
from ibea_async.market.economics.verification import total_welfare
from ibea_async.market.mechanism.auction import Auction
from ibea_async.market.mechanism.step import Step
from ibea_async.market.model.instance import Instance, Values
from ibea_async.market.model.prices import named
from ibea_async.market.model.result import Result, Stats, seats_won
from ibea_async.market.solver import make_solver
from ibea_async.market.solver.problem import Problem
from ibea_async.runtime.channels.framing import HEADER_BYTES
from ibea_async.runtime.messages.definitions import BidMessage, Gain
from ibea_async.runtime.messages.msgpack_codec import encode
from ibea_async.runtime.messages.quote_stream import QuoteWriter

from ..curves import Stop, next_stop
from ..jobs import Job
from ..revelation import revelation
from .base import Observed, Profile
from .stated_values import exact_increment, is_truthful


class Ascending:
    def __init__(self, job: Job, instance: Instance) -> None:
        self._job, self._instance = job, instance

    def observe(self, profile: Profile) -> Observed:
        point, increment = self._job.point, None
        if point.exact and not is_truthful(profile):
            increment = exact_increment(self._instance, profile)
        experiment = self._experiment(self._instance, profile, increment)
        auction, traffic = experiment.auction, _Traffic()
        early = _EarlyStops(experiment.instance, point.solver)
        auction.solver.clock = time.thread_time  # Other work on a busy machine is not the solver's.
        result = experiment.run([traffic, early] if point.curves else [traffic])
        stats = result.stats
        quotes = [auction.roster.quotes_sent(bidder) for bidder in auction.ledger.bidders] or [0]
        figures = {
            "prices": "personal" if auction.is_personal else point.prices,
            "exact": result.exact,
            "seconds": stats.elapsed_seconds,
            # As if nobody thought during a solve, which never flatters a rule that solves often.
            "charged_seconds": stats.elapsed_seconds + stats.solver_seconds,
            "rounds": stats.rounds,
            "queries": stats.queries,
            "quotes_per_bidder": fmean(quotes),
            "most_quotes": max(quotes),
            "messages": traffic.messages,
            "bytes": traffic.bytes,
        }
        if not result.unlisted:
            figures |= revelation(experiment.instance, result, _last_offers(auction))
        return Observed(result, figures, early.stops)

    def rerun(self, instance: Instance, profile: Profile, increment: Decimal | None) -> Result:
        return self._experiment(instance, profile, increment).run()

    def _experiment(
        self, instance: Instance, profile: Profile, increment: Decimal | None
    ) -> Experiment:
        job, point = self._job, self._job.point
        options = {
            "rule": job.rule or evolve(find_rule(job.local(point.rule)), name=point.rule),
            "think": job.think_models(),
            "delay": point.delay and job.local(point.delay),
            "increment": increment or (None if point.exact else point.increment),
            "exact": point.exact,
            "least_stride": point.least_stride,
            "prices": point.prices,
            "payments": point.payments,
            "seed": point.seed,
            "solver": point.solver,
            "strategy": profile,
            "virtual_time": True,
        }
        return Experiment(instance, options)


def _last_offers(auction: Auction) -> dict[str, list[Values]]:
    ledger = auction.ledger
    return {
        name: [named(auction.terms, ledger.past(seat).prices) for seat in ledger.seats_of(bidder)]
        for bidder, name in enumerate(auction.names)
    }


class _EarlyStops:
    """Allocates on the highest offers so far. Its solver is its own, so the auction is unmoved."""

    def __init__(self, instance: Instance, solver: str) -> None:
        self.stops: list[Stop] = []
        self._instance, self._solver, self._due = instance, make_solver(solver), 1

    def __call__(self, auction: Auction, step: Step, time: float) -> None:
        while auction.names and auction.queries >= self._due * len(auction.names):
            welfare = total_welfare(self._instance, self._outcome(auction))
            self.stops.append(Stop(self._due, auction.roster.bundles_revealed(), welfare))
            self._due = next_stop(self._due)

    def _outcome(self, auction: Auction) -> Result:
        ledger, terms, names = auction.ledger, auction.terms, auction.names
        offers = {
            seat: own for seat in sorted(ledger.seats) if (own := ledger.highest_offers(seat))
        }
        problem = Problem(offers, ledger.rows)
        if auction.pivot is None and not auction.closed:
            allocation = problem.filled_up(self._solver.solve(problem))
        else:  # Phase I has fixed the winners.
            allocation = auction.recorded()[0]
        winnings = problem.winnings(allocation).items()
        return Result(
            allocation={names[bidder]: terms.names(won.bundle) for bidder, won in winnings},
            prices={},
            payments={},
            stats=Stats(),
            seats_won=seats_won(ledger.seating, terms, names, allocation),
        )


class _Traffic:
    """Counts the quotes, bids and notices that the wire would carry."""

    def __init__(self) -> None:
        self.messages = self.bytes = 0
        self._writers: defaultdict[int, QuoteWriter] = defaultdict(QuoteWriter)

    def __call__(self, auction: Auction, step: Step, time: float) -> None:
        sent = [auction.roster.quotes_sent(bidder) for bidder in step.quotes]
        messages = [
            encode(self._writers[bidder].write(number, quote), packed=True)
            for number, (bidder, quote) in zip(sent, step.quotes.items(), strict=True)
        ]
        messages += [encode(Gain(holding)) for holding in step.gains.values()]
        for bidder, bid in step.bids:
            number = auction.roster.quotes_sent(bidder) - (bidder in step.quotes)
            messages.append(encode(BidMessage(number, bid), packed=True))
        self.messages += len(messages)
        self.bytes += sum(HEADER_BYTES + len(message) for message in messages)

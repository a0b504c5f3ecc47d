"""Proving that no bundle which a probed bidder has left unlisted could change the outcome.

All the probed members answer probes on the same row prices. At those prices:

- a bidder's *own* is its best score on a listed bundle, or 0 if that is more;
- its *rest*, from its answer, bounds its score on any unlisted one.

No allocation earns more than the prices' total plus the greater of those two for each bidder. One
with an unlisted bundle has some bidder at its rest. A problem settles only once that bound is no
more than its revenue. It is not enough that nobody's rest is over its own: that shows the LP's
optimum, and not the allocation's.

A raise would make an answer stale, and raises on too short a list would reveal whole values for
nothing. So a probed bidder is raised only in a full round, together with its next probe.

Any prices, floors and limits are sound. Those chosen here only keep the lists short.
"""

from collections import Counter
from functools import partial
from typing import NamedTuple

from ..model.errors import AuctionError
from ..model.probes import PARTS, Probe
from ..solver.base import Solver
from ..solver.problem import Problem, dearest
from ..solver.row_prices import ProbeRound, RowPrices
from .ledger import Ledger

MOST_DELAYS = 500
"""How often one bidder may add bundles to one problem that nothing else keeps open."""

_FIRST_LIMIT = 2
_GROWTH_ON_NEW_PRICES, _GROWTH_ON_SAME_PRICES = 2, 3
"""Of a limit that its bidder has reached, once there are no losers."""
_PERCENT_WORTH_NEW_PRICES = 1
"""New prices mean asking everyone again, so they must take this much off the room."""


class _Ceiling(NamedTuple):
    """In parts of an increment."""

    on_any: int
    """No allocation earns more."""
    least_loss: int
    """What an unlisted bundle takes off that, at the least."""


class Probing:
    """One auction's. Each ``problem`` here has all that its members ever offered."""

    def __init__(self, ledger: Ledger, item_count: int, most_listed: int) -> None:
        self._ledger, self._most_listed = ledger, most_listed
        caps = ledger.rows.caps
        self._prices = RowPrices([0] * item_count, [0] * len(caps.mosts) if caps else [])
        self._asked_at_prices: set[int] = set()
        self._asked_without_losers: set[int] = set()
        """Those whom the last probes asked, if nothing else kept the problem open."""
        self._limits: dict[tuple[int | None, int], int] = {}
        """By pivot and bidder."""
        self._delays = Counter[tuple[int | None, int]]()
        """Likewise, how often it has added a bundle when asked without losers."""
        self._cut_off: set[int] = set()
        self._ceiling_over_top_prices: int | None = None
        """When the first bidder was cut off, if that was in Phase I."""
        self.welfare_in_doubt: int | None = None
        """In increments, once a problem has been settled without its proof."""

    def members(self, pivot: int | None) -> list[int]:
        """Those who can still be asked for more bundles."""
        ledger = self._ledger
        return sorted(b for b in ledger.probed - self._cut_off - {pivot} if not ledger.is_done(b))

    def take_answers(self, problem: Problem, pivot: int | None) -> None:
        """At the start of a full round. A bidder that has reached a limit is probed no more."""
        ledger, cut_off = self._ledger, set()
        for bidder in self.members(pivot):
            answer = ledger.answer(bidder)
            if bidder in self._asked_without_losers and answer and answer.added:
                self._delays[pivot, bidder] += 1
            is_slow = self._delays[pivot, bidder] >= MOST_DELAYS
            if is_slow or len(ledger.bid(bidder).entries) >= self._most_listed:
                cut_off.add(bidder)
        if cut_off and not self._cut_off and pivot is None:
            # Later raises lift any allocation's revenue by no more than they lift the top prices.
            ceiling = self._ceiling(problem, None).on_any // PARTS
            self._ceiling_over_top_prices = ceiling - _top_prices(problem)
        self._cut_off |= cut_off

    def bound(self, problem: Problem, pivot: int | None) -> int | None:
        """The most that an allocation with an unlisted bundle earns. None if a probe is due."""
        if not self._have_all_answered(pivot):
            return None
        ceiling = self._ceiling(problem, pivot)
        return (ceiling.on_any - ceiling.least_loss) // PARTS

    def _have_all_answered(self, pivot: int | None) -> bool:
        asked, answer = self._asked_at_prices, self._ledger.answer
        return all(bidder in asked and answer(bidder) for bidder in self.members(pivot))

    def _ceiling(self, problem: Problem, pivot: int | None) -> _Ceiling:
        prices = self._prices
        answers = ((bidder, self._ledger.answer(bidder)) for bidder in self.members(pivot))
        rests = {bidder: answer.rest - prices.winner for bidder, answer in answers if answer}
        most = {
            bidder: max(0, best, rests.get(bidder, 0))
            for bidder, best in prices.best_scores(problem).items()
        }
        least_loss = min(most[bidder] - rest for bidder, rest in rests.items())
        return _Ceiling(prices.total(problem.rows) + sum(most.values()), least_loss)

    def note_settled(self, problem: Problem, pivot: int | None, revenue: int) -> None:
        """A member that was cut off leaves the outcome in doubt."""
        if self._cut_off - {pivot} and self.welfare_in_doubt is None:
            known = self._ceiling_over_top_prices
            most = revenue if known is None else known + _top_prices(problem)
            self.welfare_in_doubt = max(0, most - revenue)

    def send(
        self, solver: Solver, problem: Problem, pivot: int | None, to_beat: int, has_losers: bool
    ) -> ProbeRound:
        """Probe the members for allocations that earn more than ``to_beat``."""
        probes = solver.probes(partial(self._choose, problem, pivot, to_beat, has_losers))
        prices, rows, asked = probes.prices, problem.rows, {each[0] for each in probes.asked}
        if not (
            prices.can_bound(rows, len(self._prices.items))
            and asked.issubset(self.members(pivot))
            and all(
                type(floor) is type(limit) is int and limit > 0 for _, floor, limit in probes.asked
            )
        ):
            raise AuctionError("the probes can prove no bound")
        for bidder, floor, limit in probes.asked:
            self._ledger.send_probe(bidder, Probe(prices.of_items_for(bidder, rows), floor, limit))
            self._limits[pivot, bidder] = limit
        self._asked_at_prices = self._asked_at_prices | asked if prices == self._prices else asked
        self._prices, self._asked_without_losers = prices, set() if has_losers else asked
        return probes

    def _choose(
        self, problem: Problem, pivot: int | None, to_beat: int, has_losers: bool
    ) -> ProbeRound:
        """If no answer adds a bundle, these floors bring the bound down to ``to_beat``."""
        from ..solver.central_prices import central_prices

        members, prices = self.members(pivot), central_prices(problem, self._prices)
        owns, room = _owns_and_room(prices, problem, to_beat)
        is_same = False
        if not has_losers and room >= 0 and self._have_all_answered(pivot):
            # On the same prices, whoever has listed all down to its floor need not be asked again.
            old_owns, old_room = _owns_and_room(self._prices, problem, to_beat)
            if is_same := 0 <= old_room <= room + room * _PERCENT_WORTH_NEW_PRICES // 100:
                prices, owns, room = self._prices, old_owns, old_room
        # With no room, the members share what is lacking: each may be so far over its own.
        over_own = -room if room >= 0 else 1 + (-room - 1) // len(members)
        if has_losers:  # The revenue has yet to rise, so only improvements are wanted.
            over_own = max(1, over_own)
        growth, asked = _GROWTH_ON_SAME_PRICES if is_same else _GROWTH_ON_NEW_PRICES, []
        growth = 1 if has_losers else growth
        for bidder in members:
            floor, answer = owns[bidder] + over_own + prices.winner, self._ledger.answer(bidder)
            if not (is_same and answer and answer.rest < floor):
                asked.append((bidder, floor, self._next_limit(bidder, pivot, growth)))
        return ProbeRound(prices, asked)

    def _next_limit(self, bidder: int, pivot: int | None, growth: int) -> int:
        """It starts low, since a better allocation may turn up and lift the floors."""
        limit, answer = self._limits.get((pivot, bidder)), self._ledger.answer(bidder)
        if limit and bidder in self._asked_without_losers and answer and answer.has_reached_limit:
            limit *= growth
        return min(limit or _FIRST_LIMIT, self._most_listed - len(self._ledger.bid(bidder).entries))


def _owns_and_room(prices: RowPrices, problem: Problem, to_beat: int) -> tuple[dict[int, int], int]:
    """The *room* is all the score that an allocation could forgo, and still earn more than that."""
    owns = {bidder: max(0, best) for bidder, best in prices.best_scores(problem).items()}
    return owns, prices.total(problem.rows) + sum(owns.values()) - (to_beat + 1) * PARTS


def _top_prices(problem: Problem) -> int:
    """The sum of each seat's highest price, which rises just as its surplus falls."""
    return sum(dearest(offers)[1] for offers in problem.bids.values())

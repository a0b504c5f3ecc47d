"""The offers that bidders have left out of their standing bids, or lowered, and that still bind.

Rounds run on the standing bids. But a problem settles only if the seller could do no better with
the most that each member ever bid on each bundle. An offer is not put back as a `final` entry,
since its bidder never promised to go no higher.
"""

from ..model.prices import Prices, lowered, overlaid, prices_on
from ..solver.problem import Problem
from .ledger import Ledger
from .standing import StandingBid


class PastOffers:
    """Adds each member's past offers to a problem of standing bids.

    A left-out offer counts for ``slack`` increments less than its price. Straightforward bidders
    leave out offers too, and in a sale that is not exact, one can be that much better than what
    stands.
    """

    def __init__(self, ledger: Ledger, slack: int) -> None:
        self._ledger = ledger
        self._slack = slack
        self._known: dict[int, tuple[StandingBid, Prices]] = {}

    def added_to(self, standing: Problem, pivot: int | None) -> Problem | None:
        """The members' ``standing`` bids with their past offers, or None if that adds nothing."""
        members = sorted(self._ledger.with_past_offers.difference(self._ledger.seats_of(pivot)))
        added = {seat: offers for seat in members if (offers := self._of(seat))}
        return standing.having({**standing.bids, **added}) if added else None

    def _of(self, seat: int) -> Prices:
        """The same object until the bidder bids again, since solvers compare by identity."""
        bid, known = self._ledger.bid(seat), self._known.get(seat)
        if known is None or known[0] is not bid:
            highest = self._ledger.highest_offers(seat)
            in_full = prices_on(highest, bid.prices)
            known = self._known[seat] = bid, overlaid(lowered(highest, self._slack), in_full)
        return known[1]

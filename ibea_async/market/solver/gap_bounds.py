"""Lower bounds on every loser's gap at once, from one linear program.

Its row prices cover every entry, so no allocation earns more than their sum less the losses of its
entries. One in which a bidder wins must bear at least the least loss among that bidder's entries.
"""

from collections.abc import Sequence

from .effort import Effort
from .problem import Problem
from .relaxation import SCALE, Relaxation


class GapBounds:
    def __init__(self) -> None:
        self._lp = Relaxation(Effort())

    def at_least(self, problem: Problem, best: int, losers: Sequence[int]) -> dict[int, int]:
        """``best`` is the optimum's revenue."""
        if self._lp.columns.is_cluttered(problem):
            self._lp = Relaxation(Effort())
        lp = self._lp
        lp.load(problem)
        prices, losses = lp.bound(lp.weights > 0, is_first=True)
        ceiling, bounds = int(prices.sum()), {}
        for loser in losers:
            least_loss = int(losses[lp.columns.places_of(loser)].min())
            bounds[loser] = max(0, best - (ceiling - least_loss) // SCALE)
        return bounds

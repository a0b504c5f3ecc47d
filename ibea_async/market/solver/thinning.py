"""The same optimum from fewer entries."""

from collections import defaultdict

from ..model.bundles import Bundle
from .problem import Offers, Problem, entry_count, items_in, without

_CROWD_PER_ITEM = 8
_OUTSIZED_BID = 2000
_MOST_RIVAL_ENTRIES = 1000


class Thinner:
    """Thins a problem that has far more bidders than items, or one outsized bid."""

    def __init__(self) -> None:
        self._items = 0
        self._best = BestOffers()
        self._least_outsized = _OUTSIZED_BID

    def thinned(self, problem: Problem) -> Problem:
        if (count := max(map(len, problem.values()), default=0)) >= self._least_outsized:
            problem = self._with_less_of_largest(problem, count)
        if len(problem) > _CROWD_PER_ITEM * self._items.bit_count():
            self._items |= items_in(problem)
        if len(problem) > _CROWD_PER_ITEM * self._items.bit_count():
            return self._best.of(problem)
        return problem

    def _with_less_of_largest(self, problem: Problem, count: int) -> Problem:
        from .largest_bid import worth_keeping

        if entry_count(problem) - count > _MOST_RIVAL_ENTRIES:
            return problem
        bidder = next(bidder for bidder, offers in problem.items() if len(offers) == count)
        rivals = {bundle for offers in without(problem, [bidder]).values() for bundle in offers}
        kept = worth_keeping(problem[bidder], sorted(rivals))
        if len(kept) <= count // 2:
            return {**problem, bidder: kept}
        self._least_outsized = 2 * count  # It does not pay in this auction, at this size.
        return problem


class BestOffers:
    """The best few offers on each bundle, kept in step as a problem changes a little at a time.

    A bundle leaves room for only so many other winners, so one more than that many of the best
    offers on it is enough. And no offer is needed behind that of a bidder who wants nothing else.
    """

    def __init__(self) -> None:
        self._items = 0
        self._offers: dict[int, Offers] = {}
        self._all: defaultdict[Bundle, dict[int, int]] = defaultdict(dict)
        self._best: dict[Bundle, dict[int, int]] = {}
        """Like ``_all``, each bundle's weights by bidder."""
        self._kept: dict[int, dict[Bundle, int]] = {}

    def of(self, problem: Problem) -> Problem:
        """A bidder's offers stay the same object until they change, as in any problem."""
        edited: dict[int, dict[Bundle, int]] = {}
        for bundle in self._take_changes(problem):
            before, after = self._best.get(bundle, {}), self._best_on(bundle)
            self._best[bundle] = after
            for bidder in {bidder for bidder, _ in before.items() ^ after.items()}:
                if bidder not in edited:
                    edited[bidder] = self._kept.pop(bidder, {}).copy()
                if bidder in after:
                    edited[bidder][bundle] = after[bidder]
                else:
                    del edited[bidder][bundle]
            if not after:
                del self._all[bundle], self._best[bundle]
        self._kept.update((bidder, offers) for bidder, offers in edited.items() if offers)
        return dict(self._kept)

    def _take_changes(self, problem: Problem) -> list[Bundle]:
        """The bundles whose best offers may be others now."""
        known, items, touched = self._offers, self._items, dict[Bundle, None]()
        changed = [bidder for bidder, offers in problem.items() if known.get(bidder) is not offers]
        for bidder in (*changed, *(known.keys() - problem.keys())):
            for bundle in known.pop(bidder, ()):
                del self._all[bundle][bidder]
                touched[bundle] = None
        for bidder in changed:
            known[bidder] = problem[bidder]
            for bundle, weight in problem[bidder].items():
                self._all[bundle][bidder], touched[bundle] = weight, None
                self._items |= bundle
        return list(touched if items == self._items else self._all)

    def _best_on(self, bundle: Bundle) -> dict[int, int]:
        ranking = sorted([(-weight, bidder) for bidder, weight in self._all[bundle].items()])
        best = {}
        for negated, bidder in ranking[: (self._items & ~bundle).bit_count() + 1]:
            best[bidder] = -negated
            if len(self._offers[bidder]) == 1:
                break
        return best

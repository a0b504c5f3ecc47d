"""The same optimum from fewer entries."""

from collections import defaultdict

from ..model.bundles import Bundle
from .problem import Bids, Offers, entry_count, items_in, without

_CROWD_PER_ITEM = 8
_BID_WORTH_THINNING = 2000
_MOST_RIVAL_ENTRIES = 1000


class Thinner:
    """Thins a problem that has far more bidders than items, or one bid far longer than the rest."""

    def __init__(self) -> None:
        self._items = 0
        self._best = BestOffers()
        self._least_entries = _BID_WORTH_THINNING

    def thinned(self, bids: Bids) -> Bids:
        if (count := max(map(len, bids.values()), default=0)) >= self._least_entries:
            bids = self._with_less_of_largest(bids, count)
        if len(bids) > _CROWD_PER_ITEM * self._items.bit_count():
            self._items |= items_in(bids)
        if len(bids) > _CROWD_PER_ITEM * self._items.bit_count():
            return self._best.of(bids)
        return bids

    def _with_less_of_largest(self, bids: Bids, count: int) -> Bids:
        from .largest_bid import worth_keeping

        if entry_count(bids) - count > _MOST_RIVAL_ENTRIES:
            return bids
        bidder = next(bidder for bidder, offers in bids.items() if len(offers) == count)
        rivals = {bundle for offers in without(bids, [bidder]).values() for bundle in offers}
        kept = worth_keeping(bids[bidder], sorted(rivals))
        if len(kept) <= count // 2:
            return {**bids, bidder: kept}
        self._least_entries = 2 * count  # It does not pay in this auction, at this size.
        return bids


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

    def of(self, bids: Bids) -> Bids:
        """A bidder's offers stay the same object until they change, as in any problem."""
        edited: dict[int, dict[Bundle, int]] = {}
        for bundle in self._take_changes(bids):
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

    def _take_changes(self, bids: Bids) -> list[Bundle]:
        """The bundles whose best offers may be others now."""
        known, items, touched = self._offers, self._items, dict[Bundle, None]()
        changed = [bidder for bidder, offers in bids.items() if known.get(bidder) is not offers]
        for bidder in (*changed, *(known.keys() - bids.keys())):
            for bundle in known.pop(bidder, ()):
                del self._all[bundle][bidder]
                touched[bundle] = None
        for bidder in changed:
            known[bidder] = bids[bidder]
            for bundle, weight in bids[bidder].items():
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

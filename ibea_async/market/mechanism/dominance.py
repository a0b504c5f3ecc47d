"""Weak dominance (Definition 12): a subset of the items, at the same price or more."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set

from ..model import bulk
from ..model.bundles import Bundle
from ..model.entries import Entry
from ..model.representation import is_table
from .lattice import Lattice
from .standing import StandingBid

_SCAN_UP_TO = 64


class EntryIndex:
    """Bidders by the bundles and prices of their entries.

    Equal entries share a slot, so a query costs no more for a crowd than for one of each.
    """

    def __init__(self) -> None:
        self._slots: dict[Bundle, dict[int, set[int]]] = {}
        self._entries: dict[int, Sequence[Entry]] = {}
        self._large: dict[int, Sequence[Entry]] = {}
        """Entries in arrays get no slots. Only `covers` sees them."""
        self._lattice: Lattice | None = None

    @classmethod
    def of_competitive(
        cls, bids: Mapping[int, StandingBid], bidders: Iterable[int]
    ) -> "EntryIndex":
        index = cls()
        for bidder in bidders:
            index.add(bidder, bids[bidder].competitive)
        return index

    @property
    def bidders(self) -> Iterable[int]:
        return self._entries.keys()

    def __contains__(self, bidder: int) -> bool:
        return bidder in self._entries

    def add(self, bidder: int, entries: Sequence[Entry]) -> None:
        if is_table(entries):
            self._large[bidder] = entries
            return
        self._entries[bidder] = entries
        for bundle, price, _ in entries:
            if self._lattice is not None:
                self._lattice.add(bundle)
            self._slots.setdefault(bundle, {}).setdefault(price, set()).add(bidder)

    def discard(self, bidder: int) -> None:
        self._large.pop(bidder, None)
        for bundle, price, _ in self._entries.pop(bidder, ()):
            by_price = self._slots[bundle]
            by_price[price].remove(bidder)
            if not by_price[price]:
                del by_price[price]
                if not by_price:
                    del self._slots[bundle]
                    if self._lattice is not None:
                        self._lattice.remove(bundle)

    def exactly(self, bundle: Bundle, price: int) -> Set[int]:
        return self._slots.get(bundle, {}).get(price, frozenset())

    def is_tied(self, bidder: int) -> bool:
        """Whether another bidder has one of this bidder's bundles at the same price."""
        return any(
            len(self.exactly(bundle, price)) > 1 for bundle, price, _ in self._entries[bidder]
        )

    def dominating(self, bundle: Bundle, price: int) -> Iterator[set[int]]:
        lattice = self._lattice_if_large()
        for subset in lattice.subsets(bundle) if lattice else self._slots:
            if subset & bundle == subset:
                for bid, bidders in self._slots[subset].items():
                    if bid >= price:
                        yield bidders

    def dominated(self, bundle: Bundle, price: int) -> Iterator[set[int]]:
        lattice = self._lattice_if_large()
        for superset in lattice.supersets(bundle) if lattice else self._slots:
            if superset & bundle == bundle:
                for bid, bidders in self._slots[superset].items():
                    if bid <= price:
                        yield bidders

    def _lattice_if_large(self) -> Lattice | None:
        if self._lattice is None and len(self._slots) > _SCAN_UP_TO:
            self._lattice = Lattice(self._slots)
        return self._lattice

    def covers(self, bidder: int, entries: Sequence[Entry]) -> bool:
        """Whether the entries are redundant: each is dominated by that of some other bidder."""
        if is_table(entries):
            return _are_dominated(bidder, entries, self._entries | self._large)
        uncovered = []
        for entry in entries:
            for bidders in self.dominating(entry[0], entry[1]):
                if len(bidders) > 1 or bidder not in bidders:
                    break
            else:
                if not self._large:
                    return False
                uncovered.append(entry)
        return not uncovered or _are_dominated(bidder, uncovered, self._large)


def _are_dominated(
    bidder: int, entries: Sequence[Entry], bids: Mapping[int, Sequence[Entry]]
) -> bool:
    """`EntryIndex.covers`, on arrays."""
    left = bulk.EntryTable.of(entries)
    if not len(left):
        return True
    rivals = [bulk.EntryTable.of(bid) for rival, bid in bids.items() if rival != bidder]
    bundle, price, _ = left[int(left.prices.argmax())]  # The dearest seldom is dominated.
    if not any((bulk.inside(t.bundles, bundle) & (t.prices >= price)).any() for t in rivals):
        return False
    for table in rivals:
        highest = bulk.PriceTable(table.bundles, table.prices).within(left.bundles)
        left = left.where(highest < left.prices)
    return not len(left)


def mutually_redundant(
    bids: Mapping[int, StandingBid],
    losers: Iterable[int],
    others: Iterable[int],
    *,
    all_entries: bool,
    backed_among: Callable[[set[int], list[int]], set[int]] | None = None,
) -> set[int]:
    """The losers who can go on sharing prices: the fixed point in Figures 6 and 8.

    Each must be redundant given the rest, helped by those ``others`` whom they make redundant.
    Where that is not enough, ``backed_among`` says which losers may stay, given them and the
    helpers.
    """

    def judged(bidder: int) -> Sequence[Entry]:
        return bids[bidder].entries if all_entries else bids[bidder].competitive

    staying, helpers = set(losers), list(others)
    while staying:
        index = EntryIndex.of_competitive(bids, staying)
        helpers = [helper for helper in helpers if index.covers(helper, judged(helper))]
        if backed_among is not None:
            leaving = staying - backed_among(staying, helpers)
        else:
            for helper in helpers:
                index.add(helper, bids[helper].competitive)
            leaving = {loser for loser in staying if not index.covers(loser, judged(loser))}
        if not leaving:
            break
        staying -= leaving
    return staying

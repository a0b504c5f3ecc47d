"""An index of the safe contenders, to find those whom a new bid bears on."""

from collections.abc import Iterable
from heapq import nsmallest
from itertools import chain, islice

from ..model.entries import Entry
from .dominance import EntryIndex
from .ledger import Ledger
from .standing import is_narrow

_SPARE_DOMINATORS = 2
_MOST_FOLLOWED = 8


class Neighbours:
    def __init__(self, ledger: Ledger, indexed_entries: int) -> None:
        self._indexed_entries = indexed_entries
        self._unindexed: set[int] = set()
        self._ledger = ledger
        self._personal = EntryIndex()
        self._competitive = EntryIndex()

    def near(self, bidders: Iterable[int], pivot: int | None) -> set[int]:
        """What `View.safe_contenders_near` describes."""
        ledger, absent = self._ledger, set(self._ledger.seats_of(pivot))
        bidders = set(bidders) - absent
        if len(ledger.contenders) < 2:
            return {
                b for b in bidders & ledger.contenders if is_narrow(ledger.bid(b), all_entries=True)
            }
        self._update_indexes()
        if not self._unindexed.isdisjoint(bidders):
            return (self._unindexed | set(self._competitive.bidders)) - absent
        arrived = sorted(b for b in bidders if b in self._competitive)
        near = set(arrived)
        for bundle, price, _ in {e for b in arrived for e in ledger.bid(b).competitive}:
            near.update(*self._personal.dominated(bundle, price))
        near.update(*map(self._some_dominators, {e for b in near for e in ledger.bid(b).entries}))
        # Shared prices rise only for bidders who dominate each other, and so tie on some bundle.
        if any(ledger.is_anonymous(b) and self._competitive.is_tied(b) for b in arrived):
            queue = sorted(filter(ledger.is_anonymous, near.difference(arrived)))
            for bidder in islice(queue, _MOST_FOLLOWED):
                found = set[int]().union(*map(self._some_dominators, ledger.bid(bidder).entries))
                queue += sorted(filter(ledger.is_anonymous, found - near))
                near |= found
        return (near | self._unindexed if near else near) - absent

    def _some_dominators(self, entry: Entry) -> list[int]:
        """Ties first. The choice must not hang on the index's history, or replay would differ."""
        supply = self._ledger.supply
        wanted = _SPARE_DOMINATORS + 1
        if supply.has_units:  # It takes enough of them to use up the supply.
            wanted = _SPARE_DOMINATORS + max(
                supply.count_of(i) for i, _ in supply.quantities(entry.bundle)
            )
        tied = nsmallest(wanted, self._competitive.exactly(entry.bundle, entry.price))
        if len(tied) == wanted:
            return tied
        others = chain.from_iterable(self._competitive.dominating(entry.bundle, entry.price))
        return tied + sorted(others)[:wanted]

    def _update_indexes(self) -> None:
        ledger = self._ledger
        for bidder in ledger.take_touched():
            self._personal.discard(bidder)
            self._competitive.discard(bidder)
            self._unindexed.discard(bidder)
            bid = ledger.bid(bidder)
            if bidder in ledger.contenders and is_narrow(bid, all_entries=True):
                if len(bid.entries) > self._indexed_entries:
                    self._unindexed.add(bidder)
                    continue
                self._competitive.add(bidder, tuple(bid.competitive))
                if not ledger.is_anonymous(bidder):
                    self._personal.add(bidder, tuple(bid.entries))

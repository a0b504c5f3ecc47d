"""Counting an entry's rivals, where an item has several units.

A *rival* for an entry is a bidder with a competitive entry that dominates it. With one of each item
a single rival shows that the entry is not needed, since the two cannot both win. With several units
the rival may be winning already. So it must be a safe one, or there must be too many rivals for all
of them to win beside the entry. That is judged by their *leasts*: what each takes if it wins at
all.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import compress

from attrs import define

from ..model import bulk
from ..model.entries import Entry
from ..model.representation import is_table
from ..model.supply import Supply
from .dominance import EntryIndex, mutually_redundant
from .standing import StandingBid, least_of


@define
class _Tally:
    """Of the rivals for one entry: how many are safe, and the sum of their leasts by item."""

    rivals: set[int]
    safe: int
    leasts: Counter[int]
    largest: dict[int, int]
    """Each item's largest least, among all who ever were rivals."""


class Rivals:
    """A group of narrow bidders. ``all_entries`` judges them on their discounted entries too."""

    def __init__(
        self,
        bids: Mapping[int, StandingBid],
        group: Iterable[int],
        supply: Supply,
        all_entries: bool,
    ) -> None:
        self._supply = supply
        self._index = EntryIndex()
        self._large: dict[int, bulk.EntryTable] = {}
        """Competitive entries in arrays, which the index does not search."""
        self._judged: dict[int, Sequence[Entry]] = {}
        self._leasts: dict[int, dict[int, int]] = {}
        self._safe: set[int] = set()
        self._tallies: dict[tuple[int, int], _Tally] = {}
        for bidder in group:
            bid = bids[bidder]
            if is_table(bid.competitive):
                self._large[bidder] = bid.competitive
            else:
                self._index.add(bidder, bid.competitive)
            self._judged[bidder] = bid.entries if all_entries else bid.competitive
            self._leasts[bidder] = dict(supply.quantities(least_of(self._judged[bidder])))
            if bid.is_wholly_safe if all_entries else bid.is_safe:
                self._safe.add(bidder)

    def discard(self, bidder: int) -> None:
        self._index.discard(bidder)
        self._large.pop(bidder, None)
        for tally in self._tallies.values():
            if bidder in tally.rivals:
                tally.rivals.remove(bidder)
                tally.safe -= bidder in self._safe
                tally.leasts.subtract(self._leasts[bidder])

    def can_replace(self, bidder: int) -> bool:
        """Whether, wherever the bidder wins, some rival wins nothing and could take its place."""
        for entry in self._judged[bidder]:
            safe, leasts, _ = self._others_for(bidder, entry)
            if not safe and not self._is_too_much(entry, leasts):
                return False
        return True

    def is_backed(self, bidder: int) -> bool:
        """Whether the shared price may rise on all the bidder's entries.

        It may if some rival is free to take each one, with any one bidder left out as the pivot.
        """
        own = self._leasts[bidder]
        for entry in self._judged[bidder]:
            safe, leasts, largest = self._others_for(bidder, entry)
            if not (safe and bidder in self._safe):
                leasts.update(own)
                # The pivot may be whichever bidder has the largest least.
                leasts.subtract({i: max(largest.get(i, 0), own.get(i, 0)) for i in leasts})
                if not self._is_too_much(entry, leasts):
                    return False
        return True

    def _others_for(self, bidder: int, entry: Entry) -> tuple[int, Counter[int], dict[int, int]]:
        tally = self._tallies.get(entry[:2]) or self._count(entry)
        leasts = tally.leasts.copy()
        if bidder not in tally.rivals:
            return tally.safe, leasts, tally.largest
        leasts.subtract(self._leasts[bidder])
        return tally.safe - (bidder in self._safe), leasts, tally.largest

    def _count(self, entry: Entry) -> _Tally:
        rivals = set[int]().union(*self._index.dominating(entry.bundle, entry.price))
        if self._large:
            rivals.update(filter(self._large.__contains__, self._large_rivals[entry[:2]]))
        tally = self._tallies[entry[:2]] = _Tally(rivals, len(rivals & self._safe), Counter(), {})
        for rival in rivals:
            for item, least in self._leasts[rival].items():
                tally.leasts[item] += least
                tally.largest[item] = max(least, tally.largest.get(item, 0))
        return tally

    @cached_property
    def _large_rivals(self) -> dict[tuple[int, int], list[int]]:
        """For every judged entry at once, so that each large bid is searched only once."""
        rivals: dict[tuple[int, int], list[int]] = {
            entry[:2]: [] for entries in self._judged.values() for entry in entries
        }
        bundles, prices = map(bulk.numbers, zip(*rivals, strict=True))
        for bidder, table in self._large.items():
            highest = bulk.PriceTable(table.bundles, table.prices).within(bundles)
            for listed in compress(rivals.values(), (highest >= prices).tolist()):
                listed.append(bidder)
        return rivals

    def _is_too_much(self, entry: Entry, leasts: Mapping[int, int]) -> bool:
        wanted, count_of = dict(self._supply.quantities(entry.bundle)), self._supply.count_of
        return any(wanted.get(item, 0) + least > count_of(item) for item, least in leasts.items())


def movers_among(
    bids: Mapping[int, StandingBid],
    losers: Iterable[int],
    others: Iterable[int],
    supply: Supply,
    *,
    all_entries: bool,
) -> set[int]:
    """The narrow ``losers`` who may raise the shared prices, helped by narrow ``others``."""

    def backed_among(movers: set[int], helpers: list[int]) -> set[int]:
        return set(filter(Rivals(bids, [*movers, *helpers], supply, all_entries).is_backed, movers))

    backed = backed_among if supply.has_units else None
    return mutually_redundant(bids, losers, others, all_entries=all_entries, backed_among=backed)

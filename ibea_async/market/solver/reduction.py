"""A problem with limits or overlap, as one of entries and rows alone, which any method can take.

- An entry that is over a cap by itself is left out. A cap on one bidder then needs nothing more.
- Any other cap is one more row, and so is the number of winners.
- Where a winner is several groups of OR bids, the row counts the owners who *stay out*. Each gets
  an entry for that, which clashes with all its groups, and is so heavy that the row fills up.
- An item that may be overdrawn gets spare units, and made-up bidders who offer the overdraft's
  price for 1, 2, 4 and so on of them. An allocation that takes a spare unit loses that offer.

The made-up entries add a constant to the best revenue, and are taken out of the answer.
"""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from attrs import field, frozen

from ..model.bundles import MAX_ITEMS, Bundle
from .attempt import Attempt
from .problem import Allocation, Offers, Problem, dearest
from .rows import Caps, Rows, Use

_WINNERS = MAX_ITEMS
"""That row comes after those of the items, and those of the caps come after it."""
_FIRST_CAP = _WINNERS + 1
_MADE_UP: Bundle = 1


@frozen(eq=False, kw_only=True)
class _MoreRows(Rows):
    limits: dict[int, int] = field(factory=dict)
    """Of each row that is added or widened."""
    made_up: dict[int, Use] = field(factory=dict)
    counts_entries: bool = False
    """Whether each winning entry is one winner."""

    @property
    def most_entries(self) -> int | None:
        return self.limits[_WINNERS] if self.counts_entries and len(self.limits) == 1 else None

    def used_by(self, bidder: int, bundle: Bundle) -> Use:
        if (use := self.made_up.get(bidder)) is None:
            caps = self.caps.used_by(bidder, bundle) if self.caps else ()
            use = (
                *self.supply.quantities(bundle),
                *((_FIRST_CAP + cap, n) for cap, n in caps if _FIRST_CAP + cap in self.limits),
                *[(_WINNERS, 1)] * self.counts_entries,
            )
        return (*use, (-1 - bidder, 1))

    def limit(self, row: int) -> int:
        return self.limits[row] if row in self.limits else Rows.limit(self, row)

    def allow(self, allocation: Mapping[int, Bundle]) -> bool:
        if not (self.overdraft or self.supply.fit_together(self._real(allocation))):
            return False  # The usual fault, which is quick to see.
        return all(amount <= self.limit(row) for row, amount in self.used(allocation).items())

    def _real(self, allocation: Mapping[int, Bundle]) -> list[Bundle]:
        return [bundle for bidder, bundle in allocation.items() if bidder not in self.made_up]

    def penalty(self, allocation: Mapping[int, Bundle]) -> int:
        return 0

    def used(self, allocation: Mapping[int, Bundle]) -> Counter[int]:
        used = Counter[int]()
        for column in allocation.items():
            for row, amount in self.used_by(*column):
                used[row] += amount
        return used


class Reduced(NamedTuple):
    """Its best revenue is the original's plus ``offset``."""

    problem: Problem
    offset: int


class Reduction:
    """For the problems of one sale. Offers that stay the same object do so here too."""

    def __init__(self, rows: Rows, caps: Caps) -> None:
        self.caps = caps
        groups: dict[str, list[int]] = {name: [] for name in caps.on_owner}
        for bidder, name in enumerate(caps.owners):
            groups[name].append(bidder)
        limits, uses = _shared_caps(caps, groups), list[Use]()
        losers = len(groups) - (caps.max_winners or len(groups))
        has_groups = len(groups) < len(caps.owners)
        self._groups = list(groups.values()) if losers > 0 and has_groups else []
        if losers > 0:
            limits[_WINNERS] = losers if has_groups else len(groups) - losers
        uses += [(*((-1 - b, 1) for b in own), (_WINNERS, 1)) for own in self._groups]
        for item in range(len(rows.overdraft)):
            need = rows.supply.count_of(item)
            bits = (need * (len(caps.owners) - 1)).bit_length()
            limits[item] = need + (1 << bits) - 1
            uses += [((item, 1 << bit),) for bit in reversed(range(bits))]
        self._rows = _MoreRows(
            supply=rows.supply,
            caps=caps,
            overdraft=rows.overdraft,
            limits=limits,
            made_up=dict(enumerate(uses, len(caps.owners))),
            counts_entries=losers > 0 and not has_groups,
        )
        self._winnable: dict[int, tuple[Offers, Offers]] = {}
        self._made_up: dict[int, Offers] = {}

    def winnable(self, bidder: int, offers: Offers) -> Offers:
        """Those that are within the bidder's caps."""
        if not self.caps.on_owner[self.caps.owners[bidder]]:
            return offers
        if (known := self._winnable.get(bidder)) is None or known[0] is not offers:
            kept = {b: weight for b, weight in offers.items() if self.caps.can_win(bidder, b)}
            known = self._winnable[bidder] = offers, offers if len(kept) == len(offers) else kept
        return known[1]

    def of(self, problem: Problem) -> Reduced:
        bids, rows, offset = problem.bids, self._rows, 0
        if self.caps.mosts:
            kept = ((bidder, self.winnable(bidder, offers)) for bidder, offers in bids.items())
            bids = {bidder: offers for bidder, offers in kept if offers}
        if not rows.limits:
            return Reduced(Problem(bids, Rows(rows.supply)), 0)
        tops = (sum(dearest(bids.get(b, {}))[1] for b in own) for own in self._groups)
        heavy = 1 << max(tops, default=0).bit_length()
        for bidder, use in rows.made_up.items():
            row, amount = use[-1]
            weight = heavy if row == _WINNERS else amount * problem.rows.overdraft[row]
            offset += 0 if row == _WINNERS else weight
            if self._made_up.get(bidder) != {_MADE_UP: weight}:
                self._made_up[bidder] = {_MADE_UP: weight}
        offset += heavy * rows.limits[_WINNERS] if self._groups else 0
        # They come first, so that `Columns` knows of the bidders' rows that they share.
        return Reduced(Problem({**self._made_up, **bids} if self._made_up else bids, rows), offset)

    def completed(self, allocation: Allocation) -> Allocation:
        """With each made-up entry that fits beside it."""
        rows, whole = self._rows, dict(allocation)
        used = rows.used(allocation) if rows.made_up else Counter()
        for bidder, use in rows.made_up.items():
            if all(used[row] + amount <= rows.limit(row) for row, amount in use):
                whole[bidder] = _MADE_UP
                used.update(dict(use))
        return whole


class ReducedAttempt(Attempt):
    """It passes each allocation and bound on to the original, which another thread may watch."""

    def __init__(self, original: Attempt, reduction: Reduction) -> None:
        problem, self._offset = reduction.of(original.problem)
        super().__init__(problem, reduction.completed(original.best))
        self._original, self._reduction = original, reduction

    def offer(self, allocation: Allocation) -> None:
        count = len(self._reduction.caps.owners)
        real = {bidder: bundle for bidder, bundle in allocation.items() if bidder < count}
        if real != self._original.best and self._original.problem.rows.allow(real):
            self._original.offer(real)
            super().offer(self._reduction.completed(real))

    def limit(self, bound: int) -> None:
        self._original.limit(bound - self._offset)


def _shared_caps(caps: Caps, groups: Mapping[str, list[int]]) -> dict[int, int]:
    """The row and the limit of each cap that counts several bidders of a problem."""
    counted = Counter[int]()
    for name, own in groups.items():
        counted.update({cap: len(own) for cap, _ in caps.on_owner[name]})
    return {_FIRST_CAP + cap: caps.mosts[cap] for cap, count in counted.items() if count > 1}

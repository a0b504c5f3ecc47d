"""A problem with limits, tiers or overlap, as one of entries and rows alone, for any method.

- An entry that is over a cap by itself is left out. A cap on one seat then needs nothing more.
- Any other cap is one more row, and so is the number of winners.
- A bidder with seats may need a *mode*: to win in one of its tiers, or to stay out. It gets a
  made-up entry for each, which clashes with all its seats that the mode bars. Those entries are
  so heavy that one always wins. A tier's uses the row of winners, and staying out saves any fee.
- In a tier with a least, each finished seat gets a heavy bonus if it wins, is barred, or takes a
  made-up entry for being *idle*. A row says how many of a tier's seats can be idle.
- An item that may be overdrawn gets spare units, and made-up bidders who offer the overdraft's
  price for 1, 2, 4 and so on of them. An allocation that takes a spare unit loses that offer.

The made-up entries add a constant to the best revenue, and are taken out of the answer.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import count
from typing import NamedTuple

from attrs import field, frozen

from ..model.bundles import MAX_ITEMS, Bundle
from ..model.seating import Tier
from .attempt import Attempt
from .problem import Allocation, Column, Offers, Problem, dearest, with_bonus
from .rows import Rows, Use

FIRST_MADE_UP = 1 << 48
"""Made-up bidders are numbered from here, past any seat."""

_WINNERS = MAX_ITEMS
"""That row comes after those of the items, and those of the caps come after it."""
_FIRST_CAP = _WINNERS + 1
_ONLY: Bundle = 1
"""What stands for the bundle in the one entry of a made-up bidder."""


@frozen(eq=False, kw_only=True)
class _MoreRows(Rows):
    limits: dict[int, int] = field(factory=dict)
    """Of each row that is added or widened."""
    made_up: dict[Column, Use] = field(factory=dict)
    is_plain: bool = False

    __eq__, __hash__ = object.__eq__, object.__hash__

    @property
    def most_entries(self) -> int | None:
        is_alone = self.limits.keys() == {_WINNERS} and not self.made_up
        return self.limits[_WINNERS] if is_alone else None

    def used_by(self, bidder: int, bundle: Bundle) -> Use:
        if (use := self.made_up.get((bidder, bundle))) is None:
            caps = self.caps.used_by(bidder, bundle) if self.caps else ()
            is_whole_bidder = self.seating.bidder_of(bidder) not in self.seating.sizes
            use = (
                *self.supply.quantities(bundle),
                *((_FIRST_CAP + cap, n) for cap, n in caps if _FIRST_CAP + cap in self.limits),
                *[(_WINNERS, 1)] * (is_whole_bidder and _WINNERS in self.limits),
            )
        return (*use, (-1 - bidder, 1))

    def limit(self, row: int) -> int:
        return self.limits[row] if row in self.limits else Rows.limit(self, row)

    def allow(self, allocation: Mapping[int, Bundle]) -> bool:
        if not (self.overdraft or self.supply.fit_together(_real(allocation).values())):
            return False  # The usual fault, which is quick to see.
        return all(amount <= self.limit(row) for row, amount in self.used(allocation).items())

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


class _Modes(NamedTuple):
    """One bidder's. Mode k, whose entry has the bundle 2^k, is tier k or else staying out."""

    chooser: int
    """The made-up bidder who has those entries."""
    tiers: list[Tier]
    idlers: dict[int, int]
    """The made-up bidder for each seat that may be idle."""


class Reduction:
    """For the problems that have these rows. Offers that stay the same object do so here too."""

    def __init__(self, rows: Rows) -> None:
        self._original = rows
        seating, caps = rows.seating, rows.caps
        self._rows = _MoreRows(
            supply=rows.supply, caps=caps, overdraft=rows.overdraft, seating=seating
        )
        limits = self._rows.limits
        limits.update(_shared_caps(rows))
        if caps and caps.max_winners and caps.max_winners < seating.bidder_count:
            limits[_WINNERS] = caps.max_winners
        self._numbers, self._tier_rows = count(FIRST_MADE_UP), count(FIRST_MADE_UP)
        choosing = seating.sizes if _WINNERS in limits else seating.tiered.keys() | rows.fees.keys()
        self._modes = {bidder: self._add_modes(bidder) for bidder in sorted(choosing)}
        self._spare_units = list(self._add_spare_units())
        self._winnable: dict[int, tuple[Offers, Offers]] = {}
        self._weighted: dict[int, tuple[Offers, int, Offers]] = {}
        self._made_up: dict[int, Offers] = {}

    def serves(self, rows: Rows) -> bool:
        """Only the amounts of the fees and of the overdraft may differ."""
        own = self._original
        return (own.caps, own.seating, own.fees.keys()) == (
            rows.caps,
            rows.seating,
            rows.fees.keys(),
        )

    def _add_modes(self, bidder: int) -> _Modes:
        rows = self._rows
        modes = _Modes(next(self._numbers), rows.seating.tiers_of(bidder), {})
        bars: list[list[tuple[int, int]]] = []
        for seats, least in modes.tiers:
            bars.append([(-1 - seat, 1) for seat in seats])
            if 1 < least < len(seats):
                rows.limits[row := next(self._tier_rows)] = len(seats) - least
                bars[-1].append((row, len(seats) - least))
                for seat in seats:
                    modes.idlers[seat] = idler = next(self._numbers)
                    rows.made_up[idler, _ONLY] = (-1 - seat, 1), (row, 1)
        for mode in range(len(bars) + 1):
            use = [pair for tier, bar in enumerate(bars) if tier != mode for pair in bar]
            use += [(_WINNERS, 1)] * (mode < len(bars) and _WINNERS in rows.limits)
            rows.made_up[modes.chooser, 1 << mode] = tuple(use)
        return modes

    def _add_spare_units(self) -> Iterator[tuple[int, int, int]]:
        """Each made-up bidder for some, with the item and how many."""
        rows, seating = self._rows, self._rows.seating
        for item in range(len(rows.overdraft)):
            need = rows.supply.count_of(item)
            bits = (need * (seating.seat_count - 1)).bit_length()
            rows.limits[item] = need + (1 << bits) - 1
            for bit in reversed(range(bits)):
                rows.made_up[bidder := next(self._numbers), _ONLY] = ((item, 1 << bit),)
                yield bidder, item, 1 << bit

    def winnable(self, seat: int, offers: Offers) -> Offers:
        """Those that are within the bidder's caps."""
        if (caps := self._rows.caps) is None or not caps.on_seat(seat):
            return offers
        if (known := self._winnable.get(seat)) is None or known[0] is not offers:
            kept = {b: weight for b, weight in offers.items() if caps.can_win(seat, b)}
            known = self._winnable[seat] = offers, offers if len(kept) == len(offers) else kept
        return known[1]

    def of(self, problem: Problem) -> Reduced:
        bids, rows = problem.bids, self._rows
        if rows.caps and rows.caps.mosts:
            kept = ((seat, self.winnable(seat, offers)) for seat, offers in bids.items())
            bids = {seat: offers for seat, offers in kept if offers}
        if not (rows.limits or rows.made_up):
            return Reduced(Problem(bids, Rows(rows.supply, seating=rows.seating)), 0)
        changed: dict[int, Offers] = {}
        offset = sum(self._weigh_modes(bidder, problem, bids, changed) for bidder in self._modes)
        for bidder, item, units in self._spare_units:
            offset += (weight := units * problem.rows.overdraft[item])
            changed[bidder] = self._unless_same(bidder, {_ONLY: weight})
        # The modes come first, so that `Columns` knows of the seats' rows that they share.
        return Reduced(Problem({**changed, **bids, **changed} if changed else bids, rows), offset)

    def _weigh_modes(
        self, bidder: int, problem: Problem, bids: Mapping[int, Offers], changed: dict[int, Offers]
    ) -> int:
        """Put the bidder's made-up entries and bonuses in ``changed``, and give what they add.

        ``heavy`` outweighs all its real bids. Say that a tier has three finished seats. Its mode
        then weighs ``whole`` less three of those, and each seat earns one back by winning or by
        being idle. So every mode whose least is met adds just ``whole``, and any other adds less.
        """
        chooser, tiers, idlers = self._modes[bidder]
        top = sum(dearest(bids[s])[1] for tier in tiers for s in tier.seats if s in bids)
        heavy, fee = 1 << top.bit_length(), problem.rows.fees.get(bidder, 0)
        finished = [
            [seat for seat in seats if seat not in problem.unfinished] if least > 1 else []
            for seats, least in tiers
        ]
        whole = heavy * (1 + sum(map(len, finished)))
        weights = [*(whole - heavy * len(seats) for seats in finished), whole + fee]
        changed[chooser] = self._unless_same(chooser, {1 << k: w for k, w in enumerate(weights)})
        for seat in (seat for seats in finished for seat in seats):
            if seat in idlers:
                changed[idlers[seat]] = self._unless_same(idlers[seat], {_ONLY: heavy})
            if offers := bids.get(seat):
                known = self._weighted.get(seat)
                if known is None or known[0] is not offers or known[1] != heavy:
                    known = self._weighted[seat] = offers, heavy, with_bonus(offers, heavy)
                changed[seat] = known[2]
        return whole + fee

    def _unless_same(self, bidder: int, offers: Offers) -> Offers:
        if self._made_up.get(bidder) != offers:
            self._made_up[bidder] = offers
        return self._made_up[bidder]

    def completed(self, allocation: Allocation, reduced: Problem) -> Allocation:
        """With the made-up entries that go with it."""
        rows, whole = self._rows, dict(allocation)
        for chooser, tiers, idlers in self._modes.values():
            wins = [any(seat in allocation for seat in tier.seats) for tier in tiers]
            whole[chooser] = 1 << (mode := [*wins, True].index(True))
            for seat in tiers[mode].seats if any(wins) else ():
                if seat not in allocation and idlers.get(seat) in reduced.bids:
                    whole[idlers[seat]] = _ONLY
        used = rows.used(allocation) if self._spare_units else Counter()
        for bidder, item, units in self._spare_units:
            if used[item] + units <= rows.limit(item):
                whole[bidder] = _ONLY
                used[item] += units
        return whole


class ReducedAttempt(Attempt):
    """It passes each allocation and bound on to the original, which another thread may watch."""

    def __init__(self, original: Attempt, reduction: Reduction) -> None:
        problem, self._offset = reduction.of(original.problem)
        super().__init__(problem, reduction.completed(original.best, problem))
        self._original, self._reduction = original, reduction

    @property
    def unreduced(self) -> Attempt:
        return self._original

    def offer(self, allocation: Allocation) -> None:
        original = self._original
        real = original.problem.left_of(_real(allocation))
        if real != original.best and original.problem.rows.allow(real):
            original.offer(real)
            self.best = self._reduction.completed(original.best, self.problem)

    def limit(self, bound: int) -> None:
        self._original.limit(bound - self._offset)


def _real(allocation: Mapping[int, Bundle]) -> Allocation:
    return {seat: bundle for seat, bundle in allocation.items() if seat < FIRST_MADE_UP}


def _shared_caps(rows: Rows) -> dict[int, int]:
    """The row and the limit of each cap that counts several seats."""
    if (caps := rows.caps) is None:
        return {}
    counted = Counter[int]()
    for bidder, own in enumerate(caps.on_bidder):
        counted.update({cap: len(rows.seating.seats_of(bidder)) for cap, _ in own})
    return {_FIRST_CAP + cap: caps.mosts[cap] for cap, seats in counted.items() if seats > 1}

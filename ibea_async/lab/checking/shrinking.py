"""Making a failure small enough to understand."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from random import Random
from typing import TypeVar

from attrs import evolve

from ibea_async.market.mechanism.rule import Rule

from .cases import Case, Table
from .oracle import Counts, bundle_with, counts_in, independent_parts
from .seat_cases import with_fewer_seats
from .trial import Trial

_T = TypeVar("_T")

_MOST_WORK = 30_000
_MORE_STARTS = 3
_SMALL = 8
_ORDERS_COMPARED = 30


class Shrinker:
    """Tries simpler instances and then shorter orders, within a counted budget."""

    def __init__(self, rule: Rule, verdict: str, random: Random) -> None:
        self._rule = rule
        self._verdict = verdict
        self._random = random
        self._work_left = _MOST_WORK

    def smallest(self, failures: list[Trial]) -> tuple[str, Case]:
        """A fault and its case. Shrinking can stick, so it starts from several that are cheap."""
        first, *others = sorted(failures, key=lambda trial: (trial.case.size, trial.work))
        found = [self._shrink(first)]
        for trial in others[:_MORE_STARTS]:
            # One that ends up large needs to be. One that is nearly small may only be stuck.
            is_stuck = _SMALL < min(case.size for _, case in found) <= 2 * _SMALL
            if trial.case.size <= _SMALL or is_stuck:
                found.append(self._shrink(trial))
        return min(found, key=lambda one: (one[1].size, len(one[1].order)))

    def _shrink(self, trial: Trial) -> tuple[str, Case]:
        skipped, self._work_left = 0, _MOST_WORK // (3 if trial.case.size <= _SMALL else 1)
        while self._work_left > 0:
            case = evolve(trial.case, order=tuple(trial.order))
            # What did not help a moment ago seldom helps now, so each pass goes on from there.
            for place, simpler in islice(enumerate(_simpler_cases(case)), skipped, None):
                if smaller := self._failing(simpler, 12 if simpler.size <= _SMALL else 2):
                    trial, skipped = smaller, place
                    break
            else:
                if not skipped:
                    break
                skipped = 0
        self._work_left = _MOST_WORK // 5
        case = evolve(trial.case, order=tuple(trial.order), pace=1.0)
        trial = self._failing(evolve(case, silence=0.0), 1) or self._failing(case, 1) or trial
        for _ in range(_ORDERS_COMPARED if trial.case.size <= _SMALL else 0):
            other = self._failing(evolve(trial.case, order=()), 4)
            trial = other if other and len(other.order) < len(trial.order) else trial
        case = evolve(trial.case, order=tuple(trial.order))
        self._work_left, size = _MOST_WORK // 5, len(case.order)
        while size and self._work_left > 0:
            for start in reversed(range(0, len(case.order), size)):
                shorter = evolve(case, order=case.order[:start] + case.order[start + size :])
                if rerun := self._failing(shorter, 1):
                    case, trial = shorter, rerun
            size //= 2
        return trial.faults[self._verdict], case

    def _failing(self, case: Case, attempts: int) -> Trial | None:
        for attempt in range(attempts if self._work_left > 0 else 0):
            start = evolve(case, order=()) if attempt else case
            rerun = Trial(self._rule, start, self._verdict == "certainty", until=self._verdict)
            rerun.finish(self._random if attempt else None)
            self._work_left -= rerun.work
            if self._verdict in rerun.faults:
                return rerun
        return None


def _simpler_cases(case: Case) -> Iterator[Case]:
    """The boldest first."""
    values, count = case.values, len(case.values)

    def with_table(bidder: int, table: Table) -> Case:
        return evolve(case, values=(*values[:bidder], table, *values[bidder + 1 :]))

    def with_only(kept: Iterable[int]) -> Case:
        numbers = {bidder: number for number, bidder in enumerate(kept)}
        order = tuple(
            tuple(numbers[bidder] for bidder in batch if bidder in numbers)
            for batch in case.order
            if not batch or not numbers.keys().isdisjoint(batch)
        )
        slow = None if case.slow is None else numbers.get(case.slow)
        return evolve(case, values=tuple(values[k] for k in numbers), order=order, slow=slow)

    if not case.is_plain:  # Limits name bidders and items, so those must keep their places.
        if case.limits or case.overlap_prices:
            yield evolve(case, limits=(), overlap_prices=())
        yield from with_fewer_seats(case) if case.tier_sizes else ()
        yield from (evolve(case, limits=tuple(rest)) for rest in _each_less_one(case.limits))
        for bidder, table in enumerate(values):
            if len(table) > 1 or not case.tier_sizes:  # A file cannot hold a seat with no bid.
                rests = _each_less_one(list(table.items()))
                yield from (with_table(bidder, dict(rest)) for rest in rests)
        return
    if len(parts := independent_parts(dict(enumerate(values)))) > 1:
        yield from map(with_only, parts)
    for share in (2, 5) if case.highest_value > _SMALL else ():
        yield evolve(case, values=tuple({b: v - v // share for b, v in t.items()} for t in values))
    for size in sorted({count // 2, count // 6, min(1, count - 1)} - {0}, reverse=True):
        for start in range(0, count - size + 1, size):
            yield with_only([*range(start), *range(start + size, count)])
    # A fault that needs a high number for its bidder survives when the others only fall silent.
    yield from (
        with_table(bidder, {}) for bidder in range(count) if values[bidder] and count > _SMALL
    )
    yield from _with_fewer_items(case)
    yield from _with_fewer_units(case)
    # It takes a bidder for each unit to use up the supply, so the two may have to go together.
    for bidder in range(count) if case.supply and count > 1 else ():
        yield from _with_fewer_units(with_only(k for k in range(count) if k != bidder))
    for bidder, table in enumerate(values):
        for bundle in table if len(table) > 1 else ():
            yield with_table(bidder, {b: v for b, v in table.items() if b != bundle})
    # Rival values often have to come down together for a fault to stay.
    for unit in range(case.unit_count):
        lowered = ({b: v - (b >> unit & 1 and v > 1) for b, v in t.items()} for t in values)
        if (simpler := evolve(case, values=tuple(lowered))) != case:
            yield simpler
    for floor in sorted({value for table in values for value in table.values()} - {0, 1}):
        lowered = ({b: v - (v >= floor) for b, v in t.items()} for t in values)
        yield evolve(case, values=tuple(lowered))
    for bidder, table in enumerate(values):
        yield from (with_table(bidder, table | {b: v - 1}) for b, v in table.items() if v > 1)


def _each_less_one(things: Sequence[_T]) -> Iterator[list[_T]]:
    return ([*things[:place], *things[place + 1 :]] for place in range(len(things)))


def _with_fewer_items(case: Case) -> Iterator[Case]:
    items, values = case.item_count, case.values
    counts = case.supply or (1,) * items
    for size in sorted({items // 2, items // 8, min(1, items - 1)} - {0}, reverse=True):
        for first in range(0, items - size + 1, size):
            low, width = (1 << sum(counts[:first])) - 1, sum(counts[first : first + size])
            narrowed = ({b & low | b >> width & ~low: v for b, v in t.items()} for t in values)
            tables = [{b: v for b, v in table.items() if b} for table in narrowed]
            if list(map(bool, tables)) == list(map(bool, values)):
                supply = counts[:first] + counts[first + size :]
                yield evolve(case, item_count=items - size, values=tuple(tables), supply=supply)


def _with_fewer_units(case: Case) -> Iterator[Case]:
    """Half of an item's supply, or one unit less. Bundles shrink in proportion, or only to fit."""

    def with_supply(supply: Counts, in_proportion: bool) -> Case:
        def fitted(bundle: int) -> int:
            sizes = zip(counts_in(bundle, case.supply), case.supply, supply, strict=True)
            counts = (-(-n * new // old) if in_proportion else min(n, new) for n, old, new in sizes)
            return bundle_with(tuple(counts), supply)

        values = tuple({fitted(b): v for b, v in table.items()} for table in case.values)
        return evolve(case, values=values, supply=supply)

    for item, most in enumerate(case.supply):
        for fewer in sorted({most // 2, most - 1} - {0}):
            supply = (*case.supply[:item], fewer, *case.supply[item + 1 :])
            yield (scaled := with_supply(supply, in_proportion=True))
            if (capped := with_supply(supply, in_proportion=False)) != scaled:
                yield capped

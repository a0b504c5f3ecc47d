"""Making a failure small enough to understand."""

from collections.abc import Iterator
from itertools import islice
from random import Random

from attrs import evolve

from ...mechanism.rule import Rule
from .cases import Case, Table
from .trial import Trial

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
        starts = [first, *(trial for trial in others[:_MORE_STARTS] if trial.case.size <= _SMALL)]
        return min(
            map(self._shrink, starts), key=lambda found: (found[1].size, len(found[1].order))
        )

    def _shrink(self, trial: Trial) -> tuple[str, Case]:
        skipped, self._work_left = 0, _MOST_WORK // (3 if trial.case.size <= _SMALL else 1)
        while self._work_left > 0:
            case = evolve(trial.case, order=tuple(trial.order))
            # What did not help a moment ago seldom helps now, so each pass goes on from there.
            for place, simpler in islice(enumerate(_simpler_cases(case)), skipped, None):
                if smaller := self._failing(simpler, 12 if case.size <= _SMALL else 2):
                    trial, skipped = smaller, place
                    break
            else:
                if not skipped:
                    break
                skipped = 0
        self._work_left = _MOST_WORK // 5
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

    def without(gone: range) -> Case:
        order = tuple(
            tuple(b - len(gone) * (b >= gone.stop) for b in batch if b not in gone)
            for batch in case.order
        )
        return evolve(case, values=values[: gone.start] + values[gone.stop :], order=order)

    top = max((value for table in values for value in table.values()), default=0)
    for share in (2, 5) if top > _SMALL else ():
        yield evolve(case, values=tuple({b: v - v // share for b, v in t.items()} for t in values))
    for size in sorted({count // 2, count // 6, min(1, count - 1)} - {0}, reverse=True):
        yield from (
            without(range(start, start + size)) for start in range(0, count - size + 1, size)
        )
    # A fault that needs a high number for its bidder survives when the others only fall silent.
    yield from (
        with_table(bidder, {}) for bidder in range(count) if values[bidder] and count > _SMALL
    )
    for item in range(case.item_count if case.item_count > 1 else 0):
        low = (1 << item) - 1
        tables = [
            {b & low | b >> 1 & ~low: v for b, v in t.items() if b != low + 1} for t in values
        ]
        if list(map(bool, tables)) == list(map(bool, values)):
            yield evolve(case, item_count=case.item_count - 1, values=tuple(tables))
    for bidder, table in enumerate(values):
        for bundle in table if len(table) > 1 else ():
            yield with_table(bidder, {b: v for b, v in table.items() if b != bundle})
    # Rival values often have to come down together for a fault to stay.
    for item in range(case.item_count):
        lowered = ({b: v - (b >> item & 1 and v > 1) for b, v in t.items()} for t in values)
        if (simpler := evolve(case, values=tuple(lowered))) != case:
            yield simpler
    for floor in sorted({value for table in values for value in table.values()} - {0, 1}):
        lowered = ({b: v - (v >= floor) for b, v in t.items()} for t in values)
        yield evolve(case, values=tuple(lowered))
    for bidder, table in enumerate(values):
        yield from (with_table(bidder, table | {b: v - 1}) for b, v in table.items() if v > 1)

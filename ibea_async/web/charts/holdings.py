"""Who held each unit: through Phase I, then without each winner in turn, and in the outcome."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ibea_async.market.model.bundles import Bundle
from ibea_async.market.model.supply import supply_of
from ibea_async.market.model.terms import Terms, unit_count

from .axes import COLUMNS
from .history import History
from .shapes import runs

_MOST_UNITS = 40
_MOST_ABSENCES = 8
"""Each needs room for a label on a phone."""
_MOST_IN_THE_KEY = 24
_PITCH = 34
_LEAST_COLUMNS_OF_PHASE_ONE = 130
_MOST_COLUMNS_OF_A_STRETCH = 110
_COLUMNS_FOR_A_NAME = 20
_COLUMNS_IN_A_MOMENT = 2
_NOBODY = -1

_Allocation = Mapping[int, Bundle]


class Stretch(NamedTuple):
    """Some of the chart's columns. ``kind`` is phase-one, without or outcome."""

    kind: str
    absent: str
    start: int
    end: int


class Block(NamedTuple):
    start: int
    end: int
    name: str


class UnitRow(NamedTuple):
    """One unit on sale. ``holder`` has it now, or in the end."""

    item: str
    holder: str | None
    colour: str
    named: Sequence[Block]


class Holder(NamedTuple):
    name: str
    colour: str
    path: str
    is_winner: bool


class HoldingChart(NamedTuple):
    stretches: Sequence[Stretch]
    rows: Sequence[UnitRow]
    holders: Sequence[Holder]
    """The winners come first."""
    unit_count: int
    absence_count: int
    most_in_the_key: int = _MOST_IN_THE_KEY
    pitch: int = _PITCH


def holding_chart(
    history: History, winners: _Allocation, is_decided: bool, colour: Callable[[int], str]
) -> HoldingChart:
    """Every stretch after Phase I has the same width, since its time says nothing of its weight."""
    names, terms = history.names, history.terms
    absences = _absences(history)
    later = [("without", names[b], instead) for b, instead in absences[:_MOST_ABSENCES]]
    later += [("outcome", "", winners)] * is_decided
    room = COLUMNS - _LEAST_COLUMNS_OF_PHASE_ONE
    width = min(_MOST_COLUMNS_OF_A_STRETCH, room // max(1, len(later)))
    stretches = [Stretch("phase-one", "", 0, COLUMNS - width * len(later))]
    count = min(unit_count(terms), _MOST_UNITS)
    tables = [_through_phase_one(history, stretches[0].end, count)]
    for kind, absent, allocation in later:
        stretches.append(Stretch(kind, absent, stretches[-1].end, stretches[-1].end + width))
        tables.append([_holders(terms, allocation, count)] * width)

    paths: defaultdict[int, list[str]] = defaultdict(list)
    blocks: list[list[Block]] = [[] for _ in range(count)]
    for stretch, table in zip(stretches, tables, strict=True):
        for unit, by_column in enumerate(np.array(table).T):
            for first, last in runs(by_column):
                start, end, holder = stretch.start + first, stretch.start + last, by_column[first]
                if holder != _NOBODY:
                    paths[int(holder)].append(f"M{start} {(unit + 0.5) * _PITCH:g}H{end}")
                    if end - start >= _COLUMNS_FOR_A_NAME:
                        blocks[unit].append(Block(start, end, names[holder]))
    units = terms.names((1 << count) - 1)
    rows = [
        UnitRow(units[unit], None if b == _NOBODY else names[b], colour(b), blocks[unit])
        for unit, b in enumerate(_holders(terms, winners, count))
    ]
    ranked = sorted(paths, key=lambda b: (b not in winners, -len(paths[b]), b))
    holders = [Holder(names[b], colour(b), "".join(paths[b]), b in winners) for b in ranked]
    return HoldingChart(stretches, rows, holders, unit_count(terms), len(absences))


def _absences(history: History) -> list[tuple[int, _Allocation]]:
    """Each winner, and who would win without it: for good, or so far."""
    found = dict(history.best_without)
    if history.pivot is not None:
        found.setdefault(history.pivot, {b: held.bundle for b, held in history.holdings.items()})
    return sorted(found.items())


def _through_phase_one(history: History, columns: int, count: int) -> list[list[int]]:
    """The holders in each column, at even steps, so that a long wait makes no wide block."""
    last = len(history.times) - 1 if history.phase_two is None else history.phase_two - 1
    steps = np.linspace(0, max(0, last), -(-columns // _COLUMNS_IN_A_MOMENT)).round()
    table: list[list[int]] = []
    for number, same in groupby(np.searchsorted(history.allocation_steps, steps, "right").tolist()):
        holders = _holders(history.terms, history.allocations[number - 1] if number else {}, count)
        table += [holders] * (_COLUMNS_IN_A_MOMENT * len(list(same)))
    return table[:columns]


def _holders(terms: Terms, allocation: _Allocation, count: int) -> list[int]:
    """Who has each of the first so many units. They go out in the bidders' order."""
    supply, holders = supply_of(terms.supply), [_NOBODY] * count
    handed_out: defaultdict[int, int] = defaultdict(int)
    for bidder in sorted(allocation):
        for item, quantity in supply.quantities(allocation[bidder] & (1 << count) - 1):
            first = supply.bundle([(item, 1)]).bit_length() - 1 + handed_out[item]
            handed_out[item] += quantity
            for unit in range(first, min(count, first + quantity)):
                holders[unit] = bidder
    return holders

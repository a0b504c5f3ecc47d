"""What each chart shows. ``charts.html`` lays them out."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..model.bundles import Bundle
from ..model.money import total
from ..model.result import Result
from ..model.supply import supply_of
from ..model.terms import unit_count
from .axes import COLUMNS, AmountAxis, Numbers, TimeAxis
from .history import History, Lane
from .shapes import colour, runs, spread, staircase, strokes

_MOST_LINES = 20
_MOST_UNITS = 40
_LABEL_PITCH = 17
_UNIT_PITCH = 34
_COLUMNS_FOR_A_NAME = 45
_SPANS_IN_A_RATE = 25
_COLUMNS_IN_A_HOLDING = 2
_INK = "#1f4e79"


class Line(NamedTuple):
    """``path`` ends at ``(last, level)``, and the label stands beside the chart."""

    name: str
    colour: str
    path: str
    last: int
    level: float
    is_bold: bool = True
    amount: Decimal | None = None


class LineChart(NamedTuple):
    axis: AmountAxis
    lines: Sequence[Line]
    label_heights: Sequence[float]


class Segment(NamedTuple):
    start: int
    end: int
    name: str


class UnitRow(NamedTuple):
    """One unit on sale. ``holder`` has it now, or in the end."""

    item: str
    holder: str | None
    colour: str
    named: Sequence[Segment]


class HoldingChart(NamedTuple):
    rows: Sequence[UnitRow]
    paths: Sequence[tuple[str, str, str]]
    """Each holder's name, colour and strokes."""
    unit_count: int
    pitch: int = _UNIT_PITCH


class Activity(NamedTuple):
    name: str
    is_winner: bool
    thinking: str
    final_from: int


class Charts:
    """Give ``now`` for a sale that goes on, and ``result`` for one that has ended."""

    def __init__(self, history: History, result: Result | None = None, now: float = 0.0) -> None:
        self.history, self.result = history, result
        self.time = TimeAxis(history, now)
        self.is_decided = result is not None or history.phase_two is not None
        self._winners = self._find_winners()
        self._ranked = sorted(history.lanes, key=self._rank)

    def _find_winners(self) -> Mapping[int, Bundle]:
        history = self.history
        if self.result is None:
            return history.winners or {b: held.bundle for b, held in history.holdings.items()}
        won, bundle = self.result.allocation, history.terms.bundle
        return {b: bundle(won[name]) for b, name in enumerate(history.names) if name in won}

    def _rank(self, bidder: int) -> tuple[bool, float, int]:
        prices = self.history.lanes[bidder].top_price.amounts
        return bidder not in self._winners, -prices[-1] if prices else 1.0, bidder

    def prices(self) -> LineChart:
        lanes, time = self.history.lanes, self.time
        shown = [b for b in self._ranked[:_MOST_LINES] if lanes[b].top_price.steps]
        prices = [time.follow(lanes[b].top_price.steps, lanes[b].top_price.amounts) for b in shown]
        top = max((float(np.nanmax(each)) for each in prices), default=0.0)
        axis, lines = AmountAxis(top, max(240, _LABEL_PITCH * len(shown) + 20)), []
        for bidder, heights in zip(shown, map(axis.places, prices), strict=True):
            name, is_winner = self.history.names[bidder], bidder in self._winners
            last = COLUMNS if is_winner else self._final_from(lanes[bidder])
            path = staircase(heights, last)
            lines.append(Line(name, colour(bidder), path, last, heights[last], is_winner))
        return _labelled(axis, lines, _LABEL_PITCH)

    def _final_from(self, lane: Lane) -> int:
        return COLUMNS if lane.final_since is None else self.time.column_of(lane.final_since)

    def revenue(self) -> LineChart:
        """It ends at the two totals of the outcome's table."""
        series, result = self.history.winning_bids, self.result
        amounts = np.nan_to_num(self.time.follow(series.steps, series.amounts))
        bids = None if result is None else total(result.prices.values())
        if bids is not None:
            amounts[-1] = float(bids)
        axis = AmountAxis(float(amounts.max()), 180)
        heights = axis.places(amounts)
        lines = [Line("Winning bids", _INK, staircase(heights), COLUMNS, heights[-1], amount=bids)]
        if result is not None:
            paid = axis.place(float(result.revenue))
            lines.append(Line("Revenue", "#17663a", "", COLUMNS, paid, amount=result.revenue))
        return _labelled(axis, lines, 3 * _LABEL_PITCH)

    def rate(self) -> LineChart:
        """Over equal spans of time, however wide Phase II is drawn."""
        moments = self.time.moments
        ends = np.linspace(0, moments[-1], _SPANS_IN_A_RATE + 1)[1:]
        counts = [self.history.bids_by(end) for end in ends.tolist()]
        rates = np.diff(counts, prepend=0) / ends[0]
        axis = AmountAxis(float(rates.max()), 130)
        heights = axis.places(rates[np.searchsorted(ends, moments)])
        line = Line("Bids a second", _INK, staircase(heights), COLUMNS, heights[-1])
        return _labelled(axis, [line], _LABEL_PITCH)

    def holdings(self) -> HoldingChart:
        history, names = self.history, self.history.names
        units = history.terms.names((1 << unit_count(history.terms)) - 1)
        count = min(len(units), _MOST_UNITS)
        taken = self.time.count(history.allocation_steps)[::_COLUMNS_IN_A_HOLDING].tolist()
        by_column: list[list[int]] = []
        for number, same in groupby(taken):
            holders = self._holders(history.allocations[number - 1] if number else {}, count)
            by_column += [holders] * (_COLUMNS_IN_A_HOLDING * len(list(same)))
        table, rows = np.array(by_column[: COLUMNS + 1]).T, []
        paths: defaultdict[int, list[str]] = defaultdict(list)
        for unit, winner in enumerate(self._holders(self._winners, count)):
            spans = [
                (a, b, int(table[unit, a])) for a, b in runs(table[unit]) if table[unit, a] >= 0
            ]
            for start, end, holder in spans:
                paths[holder].append(f"M{start} {(unit + 0.5) * _UNIT_PITCH:g}H{end}")
            named = [Segment(a, b, names[h]) for a, b, h in spans if b - a >= _COLUMNS_FOR_A_NAME]
            owner = names[winner] if winner >= 0 else None
            rows.append(UnitRow(units[unit], owner, colour(winner), named))
        drawn = [(names[holder], colour(holder), "".join(own)) for holder, own in paths.items()]
        return HoldingChart(rows, drawn, len(units))

    def _holders(self, allocation: Mapping[int, Bundle], count: int) -> list[int]:
        """Who has each of the first so many units, or -1. They go out in the bidders' order."""
        supply, holders = supply_of(self.history.terms.supply), [-1] * count
        handed_out: defaultdict[int, int] = defaultdict(int)
        for bidder in sorted(allocation):
            for item, quantity in supply.quantities(allocation[bidder] & (1 << count) - 1):
                first = supply.bundle([(item, 1)]).bit_length() - 1 + handed_out[item]
                handed_out[item] += quantity
                for unit in range(first, min(count, first + quantity)):
                    holders[unit] = bidder
        return holders

    def activity(self, most: int) -> list[Activity]:
        rows = []
        for bidder in sorted(self._ranked[:most], key=lambda b: (b not in self._winners, b)):
            lane = self.history.lanes[bidder]
            is_thinking: Numbers = self.time.count(lane.quoted) > self.time.count(lane.answered)
            name, is_winner = self.history.names[bidder], bidder in self._winners
            rows.append(Activity(name, is_winner, strokes(is_thinking, 0), self._final_from(lane)))
        return rows


def _labelled(axis: AmountAxis, lines: Sequence[Line], pitch: int) -> LineChart:
    return LineChart(axis, lines, spread([line.level for line in lines], pitch, axis.height))

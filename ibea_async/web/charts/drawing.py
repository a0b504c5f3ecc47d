"""What each chart shows. ``charts.html`` lays them out."""

import heapq
import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from ibea_async.market.model.bundles import Bundle
from ibea_async.market.model.money import total
from ibea_async.market.model.result import Result

from .axes import COLUMNS, AmountAxis, Numbers, TimeAxis
from .history import History, Lane
from .holdings import HoldingChart, holding_chart
from .shapes import DISTINCT_COLOURS, colour, spread, staircase, strokes

_MOST_LINES = 20
_LABEL_PITCH = 17
_SPANS_IN_A_RATE = 25
_ROWS_FOR_EACH_SLOW_ONE = 3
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


class Activity(NamedTuple):
    name: str
    is_winner: bool
    thinking: str
    final_from: int


class Charts:
    """Give ``now`` for a sale that goes on, and ``result`` for one that has ended."""

    def __init__(self, history: History, result: Result | None = None, now: float = 0.0) -> None:
        self.history, self.result, self._now = history, result, now
        self.time = TimeAxis(history, now)
        self.is_decided = result is not None or history.phase_two is not None
        self._winners = self._find_winners()
        self._ranked = sorted(history.lanes, key=self._rank)
        self._places = {bidder: place for place, bidder in enumerate(self._ranked)}

    def _colour(self, bidder: int) -> str:
        """A few bidders keep theirs as the sale goes on. In a crowd, leaders get the clearest."""
        is_crowd = len(self.history.names) > len(DISTINCT_COLOURS)
        return colour(self._places.get(bidder, bidder) if is_crowd else bidder)

    def _find_winners(self) -> Mapping[int, Bundle]:
        history = self.history
        if self.result is None:
            return {b: held.bundle for b, held in (history.winners or history.holdings).items()}
        won, bundle = self.result.allocation, history.terms.bundle
        return {b: bundle(won[name]) for b, name in enumerate(history.names) if name in won}

    def _rank(self, bidder: int) -> tuple[bool, float, int]:
        prices = self.history.lanes[bidder].top_price.amounts
        best_first = 1 if self.history.terms.buy else -1
        return bidder not in self._winners, best_first * prices[-1] if prices else math.inf, bidder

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
            lines.append(Line(name, self._colour(bidder), path, last, heights[last], is_winner))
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
        axis = AmountAxis(max(float(amounts.max()), float(result.revenue if result else 0)), 180)
        heights = axis.places(amounts)
        lines = [Line("Winning bids", _INK, staircase(heights), COLUMNS, heights[-1], amount=bids)]
        if result is not None and self.history.has_discounts:
            paid = axis.place(float(result.revenue))
            lines.append(
                Line(
                    self.history.words.revenue, "#17663a", "", COLUMNS, paid, amount=result.revenue
                )
            )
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
        return holding_chart(self.history, self._winners, self.is_decided, self._colour)

    def activity(self, most: int) -> list[Activity]:
        """The slowest bidders, whatever they bid, and then the highest."""
        history, rows = self.history, []

        def slowness(bidder: int) -> float:
            return history.lanes[bidder].thinking_seconds + history.awaited_for(bidder, self._now)

        slowest = heapq.nlargest(most // _ROWS_FOR_EACH_SLOW_ONE, self._ranked, slowness)
        shown = list(dict.fromkeys([*filter(slowness, slowest), *self._ranked]))[:most]
        for bidder in sorted(shown, key=lambda b: (b not in self._winners, b)):
            lane = history.lanes[bidder]
            is_thinking: Numbers = self.time.count(lane.quoted) > self.time.count(lane.answered)
            name, is_winner = history.names[bidder], bidder in self._winners
            rows.append(Activity(name, is_winner, strokes(is_thinking, 0), self._final_from(lane)))
        return rows


def _labelled(axis: AmountAxis, lines: Sequence[Line], pitch: int) -> LineChart:
    return LineChart(axis, lines, spread([line.level for line in lines], pitch, axis.height))

"""A few bidders with tiers, in a market that is otherwise many small independent parts.

Only the tiers tie the parts together. So this is dynamic programming twice over. Within a part, a
table has the most that some seats can earn from each stock of its items. Across the parts, a table
has the most that can be earned with each tiered bidder in each *state*: a tier, and how many of
that tier's finished seats are *idle* so far, which means that they win nothing.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from itertools import accumulate
from operator import mul, or_
from typing import NamedTuple

import numpy as np

from ..model.bulk.arrays import Numbers
from ..model.bundles import Bundle
from ..model.seating import Tier
from .parts import independent_groups
from .problem import Allocation, Offers, Problem, dearest
from .subsets import splits

_IMPOSSIBLE = -(1 << 61)
_MOST_REVENUE = 1 << 60
_MOST_POINTS = 512
_MOST_CELLS = 1 << 23
_CELLS_FOR_ONE_UNIT_OF_EFFORT = 200
_MOST_JOINS = 10_000
_EFFORT_PER_JOIN = 25


class _Table(NamedTuple):
    """What some seats earn from each point of a part's stock, and how."""

    earned: Numbers
    sources_at: Callable[[int], Sequence[tuple["_Table", int]]] = lambda point: ()
    """The tables, each at a point of its own, that earn so much together."""
    winners_at: Callable[[int], Allocation] = lambda point: {}
    """Only a table of one seat has any."""

    def allocation_at(self, point: int) -> Allocation:
        allocation, left = Allocation(), [(self, point)]
        while left:  # The tables nest as deep as a part has seats, which is too deep to recurse.
            table, point = left.pop()
            allocation |= table.winners_at(point)
            left += table.sources_at(point)
        return allocation


class _Move(NamedTuple):
    """What a bidder's seats in one part can earn while taking it from one state to another."""

    before: int
    after: int
    table: _Table


class _Option(NamedTuple):
    """A tier, in which up to ``spare`` of the ``counted`` seats may be idle."""

    seats: range
    counted: frozenset[int]
    spare: int


class _Part:
    def __init__(self, problem: Problem, seats: list[int], wanted: Bundle) -> None:
        self.seats, self._problem = seats, problem
        supply = problem.rows.supply
        items = [item for item, _ in supply.quantities(wanted)]
        self.shape = tuple(supply.count_of(item) + 1 for item in reversed(items))
        self._strides = dict(zip(items, accumulate(self.shape[::-1], mul, initial=1), strict=False))
        self.points = math.prod(self.shape)
        self._places: dict[Bundle, int] = {}

    def nothing(self) -> _Table:
        """A table that takes no stock, as opposed to leaving any."""
        earned = np.full(self.points, _IMPOSSIBLE)
        earned[0] = 0
        return _Table(earned)

    def of_seat(self, seat: int, must_win: bool) -> _Table:
        offers: Offers = self._problem.bids[seat]
        bundles = dict(zip(map(self._place_of, offers), offers, strict=True))
        earned = np.full(self.points, _IMPOSSIBLE)
        earned[list(bundles)], earned[0] = list(offers.values()), _IMPOSSIBLE * must_win
        return _Table(earned, winners_at=lambda point: {seat: bundles[point]} if point else {})

    def _place_of(self, bundle: Bundle) -> int:
        if (place := self._places.get(bundle)) is None:
            quantities = self._problem.rows.supply.quantities(bundle)
            place = self._places[bundle] = sum(self._strides[item] * n for item, n in quantities)
        return place

    def sums(self, one: Numbers, other: Numbers) -> Numbers:
        """The best split of each point between two tables, or between rows of them."""
        parts, rests, starts = splits(self.shape)
        best = np.maximum.reduceat(one[..., parts] + other[..., rests], starts, axis=-1)
        return np.asarray(np.maximum(best, _IMPOSSIBLE))

    def joined(self, one: _Table, other: _Table) -> _Table:
        def sources_at(point: int) -> list[tuple[_Table, int]]:
            parts, rests, starts = splits(self.shape)
            own = slice(starts[point], starts[point + 1] if point + 1 < self.points else None)
            part = int(parts[own][(one.earned[parts[own]] + other.earned[rests[own]]).argmax()])
            return [(one, part), (other, point - part)]

        return _Table(self.sums(one.earned, other.earned), sources_at)

    def moves(self, options: Sequence[_Option]) -> Iterator[_Move]:
        first = 0
        for option in options:
            by_idle: list[_Table] = []
            for seat in filter(option.seats.__contains__, self.seats):
                own = self.of_seat(seat, must_win=seat in option.counted)
                won = [self.joined(table, own) for table in by_idle] or [own]
                if seat in option.counted:
                    idle = by_idle or [self.nothing()]
                    won = [won[0], *map(_better, won[1:], idle), idle[-1]][: option.spare + 1]
                by_idle = won
            for idle_here, table in enumerate(by_idle or [self.nothing()]):
                for state in range(first, first + option.spare + 1 - idle_here):
                    yield _Move(state, state + idle_here, table)
            first += option.spare + 1


class TierTables:
    """For one problem, whose rows have tiers and nothing else but the supply."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        wanted = {seat: reduce(or_, offers) for seat, offers in problem.bids.items() if offers}
        self._parts = [
            _Part(problem, seats, reduce(or_, map(wanted.__getitem__, seats)))
            for seats in independent_groups(wanted)
        ]
        tiered = problem.rows.seating.tiered.values()
        present = (tiers for tiers in tiered if any(s in wanted for t in tiers for s in t.seats))
        self._options = [self._options_among(tiers) for tiers in present]
        self._states = [sum(option.spare + 1 for option in own) for own in self._options]

    def _options_among(self, tiers: Sequence[Tier]) -> list[_Option]:
        """If every tier needs some seat to win, staying out is one more."""
        bids, options = self._problem.bids, []
        for seats, least in tiers:
            finished = [seat for seat in seats if seat not in self._problem.unfinished]
            counted = frozenset(seat for seat in finished if bids.get(seat))
            spare = len(seats) - least - (len(finished) - len(counted))
            if least <= 1 or spare >= len(counted):
                options.append(_Option(seats, frozenset(), 0))
            elif spare >= 0:
                options.append(_Option(seats, counted, spare))
        can_stay_out = any(not option.counted for option in options)
        return options + [_Option(range(0), frozenset(), 0)] * (not can_stay_out)

    def effort(self) -> float:
        """About what `optimise` takes, or infinity if its tables would be too large."""
        bids, cells, joins = self._problem.bids, 0, len(self._problem.bids)
        if sum(dearest(offers)[1] for offers in bids.values()) >= _MOST_REVENUE:
            return math.inf
        for part in self._parts:
            joins += sum(_further_joins(option, part) for own in self._options for option in own)
            if part.points > _MOST_POINTS or joins > _MOST_JOINS:
                return math.inf
            counts = [sum(_move_count(option, part) for option in own) for own in self._options]
            pairs = math.prod(size * (size + 1) // 2 for size in part.shape)
            cells += math.prod(counts[:-1]) * pairs + math.prod(counts) * part.points
        work = _EFFORT_PER_JOIN * joins + cells // _CELLS_FOR_ONE_UNIT_OF_EFFORT
        return work if cells <= _MOST_CELLS else math.inf

    def optimise(self) -> Allocation:
        # A state has at least so many seats idle, so any is a lawful start.
        best, trail = np.zeros(math.prod(self._states), np.int64), []
        for part in self._parts:
            others, moves = self._others_in(part), [list(part.moves(own)) for own in self._options]
            before, after = self._states_around(moves)
            totals = np.maximum(best[before] + _earned_by_each(part, others, moves), _IMPOSSIBLE)
            best = np.full(len(best), _IMPOSSIBLE)
            np.maximum.at(best, after, totals)
            trail.append((part, others, moves, before, after, totals))
        allocation: Allocation = {}
        state = best.argmax()
        for part, others, moves, before, after, totals in reversed(trail):
            choice = np.where(after == state, totals, _IMPOSSIBLE).argmax()
            places = np.unravel_index(choice, list(map(len, moves))) if moves else ()
            tables = [own[place].table for own, place in zip(moves, places, strict=True)]
            allocation |= reduce(part.joined, tables, others).allocation_at(part.points - 1)
            state = before[choice]
        return allocation

    def _others_in(self, part: _Part) -> _Table:
        """Of the seats with no tiers. This table alone may leave some stock unsold."""
        seating, unsold = self._problem.rows.seating, np.zeros(part.points, np.int64)
        seats = (seat for seat in part.seats if seating.bidder_of(seat) not in seating.tiered)
        tables = (part.of_seat(seat, must_win=False) for seat in seats)
        return reduce(part.joined, tables, _Table(unsold))

    def _states_around(self, moves: Sequence[Sequence[_Move]]) -> tuple[Numbers, Numbers]:
        """For each choice of a move for each bidder, the states of them all before and after."""
        before = after = np.zeros(1, np.intp)
        for own, count in zip(moves, self._states, strict=True):
            before = np.add.outer(before * count, [move.before for move in own]).ravel()
            after = np.add.outer(after * count, [move.after for move in own]).ravel()
        return before, after


def _earned_by_each(part: _Part, others: _Table, moves: Sequence[Sequence[_Move]]) -> Numbers:
    """From the whole stock, for each choice of a move for each bidder."""
    earned = others.earned[None]
    for number, own in enumerate(moves, 1):
        tables = np.array([move.table.earned for move in own])
        if number == len(moves):  # Reversed, a table has what each point leaves of the whole.
            return np.asarray((earned[:, None, ::-1] + tables).max(axis=-1).ravel())
        earned = part.sums(earned[:, None], tables).reshape(-1, part.points)
    return earned[:, -1]


def _move_count(option: _Option, part: _Part) -> int:
    most_idle = min(option.spare, len(option.counted.intersection(part.seats)))
    return sum(option.spare + 1 - idle for idle in range(most_idle + 1))


def _further_joins(option: _Option, part: _Part) -> int:
    """Each seat is joined to a table once, and again for each of those before it that may idle."""
    counted = len(option.counted.intersection(part.seats))
    return counted * min(option.spare, counted // 2)


def _better(one: _Table, other: _Table) -> _Table:
    def sources_at(point: int) -> list[tuple[_Table, int]]:
        return [(one if one.earned[point] >= other.earned[point] else other, point)]

    return _Table(np.maximum(one.earned, other.earned), sources_at)

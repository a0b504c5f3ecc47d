"""RC2 on the losses against a bound.

Given the plain formula, RC2 starts from a bound of zero and does not finish. So its soft clauses
are instead what an allocation loses against row prices that cover every entry: the price of each
unit left unsold, and what each chosen entry's rows cost beyond its weight.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import count, pairwise
from typing import NamedTuple

from pysat.examples.rc2 import RC2
from pysat.formula import WCNF

from ..effort import Effort
from ..formula import Clause, at_most_one, counted, units_taken
from ..rows import Row
from ..sigint import with_sigint_deferred


class Piece(NamedTuple):
    """A few entries: the bidder and the loss of each, and their rows, each with a unit's price."""

    owners: Sequence[int]
    losses: Sequence[int]
    rows: Mapping[int, Row]
    prices: Mapping[int, int] | Sequence[int]


class OutOfCores(Exception):
    """RC2 has used its budget."""


class _Beaten(Exception):
    """RC2 has shown that every solution loses more than the gap."""


class _BoundedRC2(RC2):  # type: ignore[misc]
    """RC2 that stops once its lower bound passes the gap, or its cores run out."""

    def __init__(self, formula: WCNF, gap: int, max_cores: int, effort: Effort) -> None:
        super().__init__(formula, solver="g3", minz=True)
        self._gap = gap
        self._cores_left = max_cores
        self._effort = effort

    def process_core(self) -> None:
        if self.cost + self.minw > self._gap:
            raise _Beaten
        self._cores_left -= 1
        if self._cores_left < 0:
            raise OutOfCores
        self._effort.spend(150)
        super().process_core()


def least_loss(piece: Piece, gap: int, max_cores: int, effort: Effort) -> list[int] | None:
    """The places of the allocation that loses least, or None if all lose more than the gap."""

    def solve(_signals: list[int]) -> list[int] | None:
        formula, fresh = WCNF(), count(len(piece.losses) + 1)
        formula.hard, soft = _clauses(piece, fresh)
        if (room := gap - soft.pop((), 0)) < 0:
            return None
        for clause, weight in soft.items():
            if weight > room:
                formula.hard.append(list(clause))
            elif weight:  # A weight of 0 would make a clause hard.
                formula.soft.append(list(clause))
                formula.wght.append(weight)
        formula.nv = next(fresh)
        effort.spend(200 + 4 * len(formula.hard))
        with suppress(_Beaten), _BoundedRC2(formula, room, max_cores, effort) as rc2:
            # Only this form releases the GIL.
            if (model := rc2.compute(expect_interrupt=True)) is not None:
                return [literal - 1 for literal in model if 0 < literal <= len(piece.losses)]
        return None

    return with_sigint_deferred(solve)


def _clauses(piece: Piece, fresh: Iterator[int]) -> tuple[list[Clause], Counter[tuple[int, ...]]]:
    """Hard clauses, and soft ones that cost just what an allocation loses against the bound."""
    hard: list[Clause] = []
    soft = Counter[tuple[int, ...]]({(-v,): loss for v, loss in enumerate(piece.losses, 1)})
    for number, row in piece.rows.items():
        price = piece.prices[number]
        if row.limit == 1:
            if (rivals := tuple([place + 1 for place in row.places])) not in soft:
                hard += at_most_one(rivals, fresh)
            soft[rivals] += price
            continue
        taken = units_taken(row, piece.owners, fresh, hard)
        soft[()] += price * max(0, row.limit - len(taken))
        if price:
            unsold = [next(fresh) for _ in range(min(row.limit, len(taken)))]
            hard += ([earlier, -later] for earlier, later in pairwise(unsold))
            hard += counted(taken + unsold, fresh, exactly=len(unsold))
            soft.update({(-variable,): price for variable in unsold})
        elif len(taken) > row.limit:
            hard += counted(taken, fresh, at_most=row.limit)
    return hard, soft

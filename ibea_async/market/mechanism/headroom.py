"""How many raises a loser may skip in its next answer.

A raise lifts a loser's asks by one increment. Its headroom says how much further it may go:

- Its *gap* is what the seller would lose by making it win. It would lose that many more times.
- Its *stride* takes it past that, so that rivals do not overtake each other by single increments.
- It is *spared* the stride if its winning would displace nobody who could answer back, since it
  would then only reveal more. It is never spared twice running, which bounds its quotes.

A bid made with headroom is the one that single raises would have reached. So no headroom,
however large, can change an outcome. But a gap is never overstated, since the bidder is told it.
"""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import cast

from attrs import evolve

from ..model.bids import MAX_PRICE
from ..model.errors import IbeaError
from ..solver.base import Solver
from ..solver.problem import Allocation, Gap, Problem
from .ledger import Ledger
from .rule import Rule, blame, blame_for_crash
from .step import Step
from .stride import Stride, StrideFunction
from .view import View

_NO_GAP = Gap(0)


class Headroom:
    """One auction's. ``least_stride`` is in increments, and replaces a `Stride`'s own floor."""

    def __init__(self, ledger: Ledger, view: View, least_stride: int | None) -> None:
        self._ledger = ledger
        self._view = view
        self._least_stride = least_stride
        self._spared_last_time: set[int] = set()

    def use(self, rule: Rule, solver: Solver) -> None:
        stride = rule.stride() if isinstance(rule.stride, type) else rule.stride
        if isinstance(stride, Stride) and self._least_stride is not None:
            stride = evolve(stride, floor=self._least_stride)
        self._rule, self._solver, self._stride = rule, solver, cast(StrideFunction | None, stride)

    def give(
        self,
        step: Step,
        raised: Sequence[int],
        problem: Problem,
        optimum: Allocation | None,
        is_rough: bool,
    ) -> None:
        """Write the headroom of these bidders in the step, before their asks rise.

        If ``optimum`` ``is_rough``, it has no proof, and so gives only bounds on the gaps.
        """
        if self._stride is None:
            if optimum is not None:
                losers = [seat for seat in raised if seat not in optimum]
                step.headroom = {b: self._solver.gap(problem, optimum, b).size for b in losers}
            return
        unheld = [seat for seat in raised if seat not in self._ledger.holdings]
        gaps: Mapping[int, Gap] = {}
        if self._rule.headroom and optimum is not None:
            find = self._solver.gap_bounds if is_rough else self._solver.gaps
            gaps = find(problem, optimum, [b for b in unheld if b not in optimum])
        could_answer = self._ledger.unfinished.intersection(optimum or ())
        for seat in unheld:
            size, forced = gaps.get(seat, _NO_GAP)
            is_unopposed = forced is not None and could_answer <= forced.keys()
            if is_spared := is_unopposed and seat not in self._spared_last_time:
                step.spared.append(seat)
            wanted = size if is_spared else size + self._stride_of(self._stride, seat) - 1
            level = max(self._ledger.bid(seat).prices.values())
            step.headroom[seat] = max(0, min(wanted, MAX_PRICE - level - 1))
        step.gaps = {seat: gap.size for seat, gap in gaps.items()}
        self._spared_last_time.difference_update(raised)
        self._spared_last_time.update(step.spared)

    def _stride_of(self, function: StrideFunction, seat: int) -> int:
        try:
            stride: object = function(self._view, seat)
            if isinstance(stride, Real | Decimal) and not stride < 1:
                return max(int(cast(int, stride)), self._least_stride or 1)
        except IbeaError:
            raise
        except Exception as error:
            raise blame_for_crash(self._rule, error) from error
        raise blame(
            self._rule, f"gave bidder {seat} the stride {stride!r}, and not a number from 1 up"
        )

"""RC2 on the losses against a bound.

Given the plain formula, RC2 starts from a bound of zero and does not finish. So its soft clauses
are instead what an allocation loses against row prices that cover every entry: the price of each
row left unsold, and what each chosen entry's rows cost beyond its weight.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import count

from pysat.examples.rc2 import RC2
from pysat.formula import WCNF

from ..effort import Effort
from ..formula import Clause, at_most_one
from ..sigint import with_sigint_deferred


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


def least_loss(
    rows: Sequence[Sequence[int]],
    losses: Sequence[int],
    prices: Mapping[int, int],
    gap: int,
    max_cores: int,
    effort: Effort,
) -> list[int] | None:
    """The entries of the allocation that loses least, or None if all lose more than the gap.

    Entry k is in ``rows[k]``.
    """
    members: dict[int, list[int]] = {}
    for variable, own_rows in enumerate(rows, 1):
        for row in own_rows:
            members.setdefault(row, []).append(variable)
    unsold_costs: Counter[tuple[int, ...]] = Counter()
    for row, price in prices.items():
        if price:
            unsold_costs[tuple(members.get(row, ()))] += price
    fresh = count(len(rows) + 1)
    soft = [([-variable], loss) for variable, loss in enumerate(losses, 1)]
    soft += [(list(sold), price) for sold, price in unsold_costs.items()]
    all_rivals = dict.fromkeys(map(tuple, members.values()))
    hard = [clause for rivals in all_rivals for clause in at_most_one(rivals, fresh)]
    model = least_cost(hard, soft, next(fresh), gap, max_cores, effort)
    return None if model is None else [lit - 1 for lit in model if 0 < lit <= len(rows)]


def least_cost(
    hard: list[Clause],
    soft: list[tuple[Clause, int]],
    variables: int,
    gap: int,
    max_cores: int,
    effort: Effort,
) -> list[int] | None:
    """The model whose broken soft clauses weigh least, or None if all weigh more than the gap."""
    gap -= sum(weight for clause, weight in soft if not clause)
    if gap < 0:
        return None
    formula = WCNF()
    for clause, weight in soft:
        if clause and weight > gap:
            formula.hard.append(clause)
        elif clause and weight:  # A weight of 0 would make a clause hard.
            formula.soft.append(clause)
            formula.wght.append(weight)
    formula.hard += hard
    formula.nv = variables
    effort.spend(200 + 4 * len(formula.hard))
    return with_sigint_deferred(lambda _: _best_model(formula, gap, max_cores, effort))


def _best_model(formula: WCNF, gap: int, max_cores: int, effort: Effort) -> list[int] | None:
    model = None
    with suppress(_Beaten), _BoundedRC2(formula, gap, max_cores, effort) as rc2:
        model = rc2.compute(expect_interrupt=True)  # Only this form releases the GIL.
    return model

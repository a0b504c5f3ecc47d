"""Winner determination as a weighted MaxSAT formula."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, count, groupby
from operator import itemgetter
from pathlib import Path

from ..model.errors import InputError
from ..model.supply import Supply
from .problem import Column, Problem, limiting_rows, weighted_columns
from .sigint import with_sigint_deferred

Clause = list[int]

_PAIRWISE_UP_TO = 6


def at_most_one(literals: Sequence[int], fresh: Iterator[int]) -> Iterable[Clause]:
    """Clauses that allow one of the literals at most: pairwise if few, else a ladder."""
    if len(literals) <= _PAIRWISE_UP_TO:
        yield from ([-first, -second] for first, second in combinations(literals, 2))
        return
    any_so_far = literals[0]
    for literal in literals[1:]:
        rung = next(fresh)
        yield from ([-any_so_far, -literal], [-any_so_far, rung], [-literal, rung])
        any_so_far = rung


def counted(
    literals: list[int], fresh: Iterator[int], *, at_most: int | None = None, exactly: int = 0
) -> list[Clause]:
    """Clauses that allow so many of the literals, by python-sat's sequential counter."""
    from pysat.card import CardEnc, EncType

    encode, bound = (CardEnc.equals, exactly) if at_most is None else (CardEnc.atmost, at_most)
    encoding = encode(literals, bound, top_id=(last := next(fresh)), encoding=EncType.seqcounter)
    for _ in range(encoding.nv - last):
        next(fresh)
    return list(encoding.clauses)


def units_taken(
    columns: Sequence[Column], supply: Supply, fresh: Iterator[int], hard: list[Clause]
) -> dict[int, list[int]]:
    """For each item, variables of which just as many are true as there are units sold.

    Each says that some bidder wins at least so many of the item. Their clauses are added to
    ``hard``. Column k has the variable k + 1.
    """
    takers: defaultdict[tuple[int, int, int], list[int]] = defaultdict(list)
    for variable, (bidder, bundle) in enumerate(columns, 1):
        for item, quantity in supply.quantities(bundle):
            takers[item, bidder, quantity].append(variable)
    by_item: defaultdict[int, list[int]] = defaultdict(list)
    for (item, bidder), keys in groupby(sorted(takers, reverse=True), itemgetter(0, 1)):
        has_more: list[int] = []
        for quantity in range(next(keys)[2], 0, -1):
            has, reasons = next(fresh), takers.get((item, bidder, quantity), []) + has_more
            hard += [[-has, *reasons], *([-reason, has] for reason in reasons)]
            by_item[item].append(has)
            has_more = [has]
    return dict(by_item)


def _hard_clauses(columns: list[Column], supply: Supply, fresh: Iterator[int]) -> list[Clause]:
    if not supply.has_units:
        rows = ([place + 1 for place in row.places] for row in limiting_rows(columns, supply))
        return [clause for row in rows for clause in at_most_one(row, fresh)]
    hard: list[Clause] = []
    for _, own in groupby(enumerate(columns, 1), lambda numbered: numbered[1][0]):
        hard += at_most_one([variable for variable, _ in own], fresh)
    for item, taken in units_taken(columns, supply, fresh, hard).items():
        if len(taken) > supply.count_of(item):
            hard += counted(taken, fresh, at_most=supply.count_of(item))
    return hard


def write_wcnf(problem: Problem, supply: Supply, path: Path) -> None:
    """Write the formula in DIMACS WCNF. Revenue is the sum of the soft weights less the cost."""
    weights = weighted_columns(problem)
    fresh = count(len(weights) + 1)
    hard = with_sigint_deferred(lambda _: _hard_clauses(list(weights), supply, fresh))
    top = sum(weights.values()) + 1
    lines = [
        f"c variable {variable}: bidder {bidder}, items "
        + " ".join(str(item) for item, units in supply.quantities(bundle) for _ in range(units))
        for variable, (bidder, bundle) in enumerate(weights, 1)
    ]
    lines.append(f"p wcnf {next(fresh) - 1} {len(hard) + len(weights)} {top}")
    lines += [f"{top} {' '.join(map(str, clause))} 0" for clause in hard]
    lines += [f"{weight} {variable} 0" for variable, weight in enumerate(weights.values(), 1)]
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n".join(lines) + "\n")
    except OSError as error:
        raise InputError(f"{path}: cannot write the formula: {error.strerror}") from None

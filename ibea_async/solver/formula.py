"""Winner determination as a weighted MaxSAT formula."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, count
from pathlib import Path

from ..model.bundles import positions_of
from ..model.errors import InputError
from .problem import Problem, conflict_rows, weighted_columns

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


def write_wcnf(problem: Problem, path: Path) -> None:
    """Write the formula in DIMACS WCNF. Revenue is the sum of the soft weights less the cost."""
    weights = weighted_columns(problem)
    fresh = count(len(weights) + 1)
    hard = [
        clause
        for row in conflict_rows(list(weights))
        for clause in at_most_one([position + 1 for position in row], fresh)
    ]
    top = sum(weights.values()) + 1
    lines = [
        f"c variable {variable}: bidder {bidder}, items {' '.join(map(str, positions_of(bundle)))}"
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

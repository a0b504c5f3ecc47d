"""Winner determination as a weighted MaxSAT formula."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, count
from pathlib import Path

from ..model.errors import InputError
from .reduction import FIRST_MADE_UP, Reduced
from .rows import Row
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
    row: Row, owners: Sequence[int], fresh: Iterator[int], hard: list[Clause]
) -> list[int]:
    """Variables of which just as many are true as there are units of the row sold.

    Each says that some bidder takes at least so many. Their clauses are added to ``hard``. Entry k
    has the variable k + 1, and is a bid of ``owners[k]``.
    """
    takers = defaultdict[int, dict[int, list[int]]](dict)
    for place, amount in zip(row.places, row.amounts, strict=True):
        takers[owners[place]].setdefault(amount, []).append(place + 1)
    taken: list[int] = []
    for by_amount in takers.values():
        has_more: list[int] = []
        for amount in range(max(by_amount), 0, -1):
            has, reasons = next(fresh), by_amount.get(amount, []) + has_more
            hard += [[-has, *reasons], *([-reason, has] for reason in reasons)]
            taken.append(has)
            has_more = [has]
    return taken


def _hard_clauses(rows: list[Row], owners: list[int], fresh: Iterator[int]) -> list[Clause]:
    hard: list[Clause] = []
    for row in rows:
        if row.limit == max(row.amounts) == 1:
            hard += at_most_one([place + 1 for place in row.places], fresh)
        elif len(taken := units_taken(row, owners, fresh, hard)) > row.limit:
            hard += counted(taken, fresh, at_most=row.limit)
    return hard


def write_wcnf(reduced: Reduced, folder: Path, number: int) -> None:
    """Write the formula in DIMACS WCNF. Revenue is the sum of the soft weights less the cost."""
    problem, offset = reduced
    (weights, rows), supply, seating = (
        problem.as_matrix(),
        problem.rows.supply,
        problem.rows.seating,
    )
    fresh = count(len(weights) + 1)
    hard = with_sigint_deferred(lambda _: _hard_clauses(rows, [who for who, _ in weights], fresh))
    top = sum(weights.values()) + 1
    lines = [
        f"c variable {variable}: bidder {seating.bidder_of(seat)}, "
        + f"seat {seating.place_of(seat)}, " * (seating.bidder_of(seat) in seating.sizes)
        + "items "
        + " ".join(str(item) for item, units in supply.quantities(bundle) for _ in range(units))
        for variable, (seat, bundle) in enumerate(weights, 1)
        if seat < FIRST_MADE_UP
    ]
    lines += [f"c the other weighted variables add {offset} to the best revenue"] * bool(offset)
    lines.append(f"p wcnf {next(fresh) - 1} {len(hard) + len(weights)} {top}")
    lines += [f"{top} {' '.join(map(str, clause))} 0" for clause in hard]
    lines += [f"{weight} {variable} 0" for variable, weight in enumerate(weights.values(), 1)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for earlier in folder.glob(f"solve-{'[0-9]' * 6}.wcnf") if number == 1 else ():
            earlier.unlink()  # Or the formulas of two auctions would be mixed.
        (folder / f"solve-{number:06d}.wcnf").write_text("\n".join(lines) + "\n")
    except OSError as error:
        raise InputError(f"{folder}: cannot be a folder of formulas: {error.strerror}") from None

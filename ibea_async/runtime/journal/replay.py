"""Driving the auction from a journal, to resume it or to audit it."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from attrs import frozen

from ibea_async.files.plugins.loading import is_built_in
from ibea_async.files.plugins.rules import find_rule
from ibea_async.market.mechanism.auction import Auction, Observer
from ibea_async.market.mechanism.rule import Rule, Update
from ibea_async.market.mechanism.view import View
from ibea_async.market.model.errors import AuctionError, IbeaError, InputError
from ibea_async.market.model.result import UNPROVED
from ibea_async.market.solver import make_solver
from ibea_async.market.solver.attempt import Attempt
from ibea_async.market.solver.base import Solver
from ibea_async.market.solver.problem import Allocation, Gap, Problem
from ibea_async.market.solver.row_prices import ProbeRound

from ..operating.orders import Orders
from ..operating.verbs import VERBS
from .records import (
    SET_BY_RELEASE,
    Record,
    bids_in,
    description_in,
    probes_in,
    record_of,
    unpack_allocation,
    update_in,
)
from .store import DamagedJournal, read_journal

_OFFERS_BIND_SINCE = 7
"""In rows of an older version, a pass or a later bid withdrew the offers that it left out."""

_MEANINGS = {
    "update": "the rule's update",
    "wake_after": "the rule's timer",
    "solves": "the allocation",
    "overruled": "the use of past offers",
    "rough": "the list of allocations without a proof",
    "dropped": "the move to personal prices",
    "raised": "the list of raises",
    "jumps": "the list of jumps",
    "gaps": "the list of gaps",
    "spared": "the list of bidders spared a stride",
    "headroom": "a headroom",
    "probed": "the list of probed bids",
    "bounds": "the bound on unlisted bundles",
    "probes": "a probe",
    "quoted": "the list of bidders quoted",
    "payments": "a payment",
}


class _RecordedSolver(Solver):
    """Gives the recorded answers, since a solver may pick another optimum next time."""

    def __init__(self, prover: Solver | None) -> None:
        super().__init__()
        self.record: Record = {}
        self._prover = prover
        self._answers: deque[tuple[Allocation, bool]] = deque()
        """Each allocation, and whether it improves on the one before with past offers."""
        self._headroom: dict[int, int] = {}
        self._gaps: dict[int, int] = {}
        self._answers_given = 0
        self._rough: Sequence[int] = ()

    def cue(self, record: Record) -> None:
        self.record = record
        answers = [(packed, False) for packed in record.get("rule_solves", ())]
        overruled = dict(record.get("overruled", ()))
        for number, solve in enumerate(record.get("solves", ())):
            if number in overruled:
                answers.append((overruled[number], False))
            answers.append((solve[1], number in overruled))
        self._answers = deque((unpack_allocation(packed), flag) for packed, flag in answers)
        self._answers_given, self._rough = 0, record.get("rough", ())
        self._headroom, self._gaps = dict(record.get("headroom", ())), dict(record.get("gaps", ()))

    def solve(self, problem: Problem, incumbent: object = None) -> Allocation:
        self.solves += 1
        self._answers_given += 1
        self.optimise(attempt := Attempt(problem, {}))
        return attempt.best

    def solve_roughly(
        self, problem: Problem, incumbent: object, is_enough: Callable[[Allocation], bool]
    ) -> tuple[Allocation, bool]:
        if self._answers_given not in self._rough:
            return self.solve(problem), True
        self.solves, self._answers_given = self.solves + 1, self._answers_given + 1
        self.stages[UNPROVED] += 1
        if not is_enough(answer := self._next_answer(problem)):
            raise AuctionError("an allocation that would settle a problem has no proof")
        return answer, False

    def improved(self, problem: Problem, allocation: Allocation) -> Allocation | None:
        """The journal records such a solve only if it found something, so silence means no."""
        if self._answers and self._answers[0][1]:
            better = self.solve(problem)
            self._answers_given -= 1  # It takes the place of the one that it overrules.
            is_better = problem.revenue(better) > problem.revenue(allocation)
            return better if is_better else None
        if self._prover is not None and self._prover.improved(problem, allocation) is not None:
            raise AuctionError("the allocation earns less than past offers would")
        return None

    def probes(self, choose: Callable[[], ProbeRound]) -> ProbeRound:
        """Any will do, since the auction works out their bound again in integers."""
        if "probes" not in self.record:
            raise AuctionError(
                "the bound leaves room for a better allocation, and no probe follows"
            )
        return probes_in(self.record)

    def unrecorded(self) -> Solver:
        return self._prover or make_solver()

    def _next_answer(self, problem: Problem) -> Allocation:
        if not self._answers:
            raise AuctionError("an allocation is missing")
        answer = self._answers.popleft()[0]
        if not problem.allows(answer):
            raise AuctionError(
                "the allocation sells more than there is, breaks a limit, or is not among the bids"
            )
        return answer

    def optimise(self, attempt: Attempt) -> str:
        answer = self._next_answer(problem := attempt.problem)
        if self._prover is not None:
            best = problem.revenue(self._prover.solve(problem))
            if (earned := problem.revenue(answer)) < best:
                raise AuctionError(
                    f"the allocation earns {earned} increments, but {best} is possible"
                )
        attempt.best = answer
        return "recorded"

    def gap(self, problem: Problem, optimum: Allocation, loser: int) -> Gap:
        self._check_claims(problem, optimum, {loser: self._headroom[loser]}, "headroom")
        return Gap(self._headroom[loser])

    def gaps(self, problem: Problem, optimum: Allocation, losers: Sequence[int]) -> dict[int, Gap]:
        """Whether a loser can be spared turns on a tie among optima, so the record says who was."""
        sizes, spared = {b: self._gaps[b] for b in losers}, set(self.record.get("spared", ()))
        self._check_claims(problem, optimum, sizes, "gap")
        return {b: Gap(size, optimum if b in spared else None) for b, size in sizes.items()}

    def gap_bounds(
        self, problem: Problem, optimum: Allocation, losers: Sequence[int]
    ) -> dict[int, Gap]:
        """An allocation with no proof may be well short of the optimum, which the gaps are from."""
        sizes = {loser: self._gaps[loser] for loser in losers}
        _require_whole(sizes, "gap")
        bounds = self._prover and self._prover.gap_bounds(problem, optimum, losers)
        if self._prover and bounds and any(sizes[b] > bounds[b].size for b in losers):
            optimum = self._prover.solve(problem)
            self._check_claims(problem, optimum, sizes, "gap")
        return {loser: Gap(size) for loser, size in sizes.items()}

    def _check_claims(
        self, problem: Problem, optimum: Allocation, sizes: dict[int, int], what: str
    ) -> None:
        _require_whole(sizes, what)
        if self._prover is None:
            return
        claims = {loser: size for loser, size in sizes.items() if size}
        for loser, gap in self._prover.gaps(problem, optimum, list(claims)).items():
            is_shown = claims[loser] <= gap.size  # That may be only a lower bound.
            if not is_shown and claims[loser] > self._prover.gap(problem, optimum, loser).size:
                raise AuctionError(f"a {what} is more than its bidder was behind")

    def recorded_rule(self, view: View) -> Update | None:
        left_out = dict(self.record.get("without", ()))
        for number in range(len(self.record.get("rule_solves", ()))):
            view.best_allocation(left_out.get(number))
        return update_in(self.record)

    def recorded_stride(self, view: View, bidder: int) -> int:
        return max(1, self._headroom[bidder] - self._gaps.get(bidder, 0) + 1)


def _require_whole(sizes: dict[int, int], what: str) -> None:
    if any(type(size) is not int or size < 0 for size in sizes.values()):
        raise AuctionError(f"a {what} is not a whole number of increments")


@frozen
class Replayed:
    auction: Auction
    steps: int
    elapsed: float
    orders: Orders
    has_legacy_steps: bool
    began_with_binding_offers: bool


def replay(
    header: Record,
    records: Iterable[Record],
    prover: str | None = None,
    observers: Sequence[Observer] = (),
) -> Replayed:
    """Rebuild the auction, or raise `AuctionError` at the first step that does not follow.

    Given a solver's name, each allocation is proved optimal and a built-in rule is run again. A
    user's rule is never loaded on a journal's say-so: its recorded updates face the core's checks.
    """
    solver = _RecordedSolver(make_solver(prover) if prover else None)
    stride = solver.recorded_stride if header["strides"] else None
    rule = Rule(
        solver.recorded_rule,
        name=header["rule"],
        headroom=header["headroom"],
        stride=stride,
        rough_solves=stride is not None,
    )
    if prover and is_built_in(rule.name, "rule"):
        rule = find_rule(rule.name)
    auction = Auction(description_in(header), rule, solver)
    steps, elapsed, orders = 0, 0.0, Orders()
    may_be_overtaken = False
    for number, record in enumerate(records, 1):
        try:
            if version := record.pop("version", None):
                auction.move_to_newer_rules(offers_bind=version >= _OFFERS_BIND_SINCE)
            if "operator" in record:
                if auction.closed and record["operator"] in ("silence", "cancel"):
                    raise AuctionError("the auction had already closed")
                elapsed = elapsed if auction.closed else record["time"]
                may_be_overtaken = "mid_step" in record
                if record["operator"] not in VERBS.keys() - {"status"}:
                    raise AuctionError("the operator's order is of no known kind")
                VERBS[record["operator"]].apply(record, orders, auction)
                continue
            was_overtaken, may_be_overtaken = record.pop("overtaken", 0) and may_be_overtaken, False
            if auction.closed or (orders.is_paused and not was_overtaken):
                raise AuctionError(
                    f"the auction {'had already closed' if auction.closed else 'was paused'}"
                )
            elapsed, solver.seconds = record.pop("time"), record.pop("solver_seconds")
            solver.cue(record)
            for bidder, bid in bids_in(record):
                auction.accept(bidder, bid)
            for bidder in record.get("silenced", ()):
                auction.silence(bidder)
            step, steps = auction.step(record.pop("now", elapsed)), steps + 1
            _compare(record, record_of(auction, step))
        except (IbeaError, LookupError, TypeError, ValueError) as error:
            cause = (
                error if isinstance(error, IbeaError) else f"its record is malformed ({error!r})"
            )
            raise AuctionError(f"step {number} does not follow from the bids: {cause}") from None
        for observer in observers:
            observer(auction, step, elapsed)
    orders.finish_silences(auction)
    return Replayed(auction, steps, elapsed, orders, header["legacy"], header["offers_bind"])


def _compare(recorded: Record, replayed: Record) -> None:
    for key in (*replayed, *recorded):
        if recorded.get(key) != replayed.get(key):
            raise AuctionError(f"{_MEANINGS.get(key, key)} is not what the rules give")


def resume(journal: Path, header: Record, observers: Sequence[Observer] = ()) -> Replayed:
    """Rebuild the auction of a journal, which must have begun with this header."""
    with read_journal(journal) as (stored, records):
        stored = stored or header
        if differing := [
            key for key in header if stored.get(key) != header[key] and key not in SET_BY_RELEASE
        ]:
            raise InputError(
                f"{journal}: the journal belongs to another configuration "
                f"(they differ in: {', '.join(differing)})"
            )
        try:
            return replay(stored, records, None, observers)
        except AuctionError as error:
            raise DamagedJournal(f"{journal}: the journal is damaged: {error}") from None


def audit(path: Path, prover: str = "auto", observers: Sequence[Observer] = ()) -> Replayed:
    """Check every bid, raise, allocation and payment in a journal."""
    with read_journal(path) as (header, records):
        if header is None:
            raise InputError(f"{path}: the journal is empty")
        try:
            return replay(header, records, prover, observers)
        except DamagedJournal as error:
            raise AuctionError(str(error)) from None
        except AuctionError as error:
            raise AuctionError(f"{path}: {error}") from None
        except (LookupError, TypeError, ValueError, ArithmeticError):
            raise DamagedJournal(f"{path}: the journal is damaged in its header") from None

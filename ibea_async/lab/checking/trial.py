"""One exact auction under one timing, watched for anything that goes wrong."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import count
from random import Random
from typing import Protocol, TypeVar

from attrs import evolve

from ibea_async.market.mechanism.auction import Auction
from ibea_async.market.mechanism.description import Description
from ibea_async.market.mechanism.invariants import BrokenInvariant
from ibea_async.market.mechanism.rule import Rule, Update, fault_in
from ibea_async.market.mechanism.settings import Settings
from ibea_async.market.mechanism.step import Step
from ibea_async.market.mechanism.view import View
from ibea_async.market.model.bidder_protocols import Bidder
from ibea_async.market.model.bids import Bid, Quote
from ibea_async.market.model.errors import IbeaError
from ibea_async.market.model.instance import Instance, Values
from ibea_async.market.model.terms import Terms
from ibea_async.market.rules.fitting import choose_least_stride
from ibea_async.market.solver.base import Solver
from ibea_async.market.solver.problem import Problem
from ibea_async.market.solver.table import TableSolver
from ibea_async.runtime.participants.strategies import find_strategy, start_bidder

from .cases import GAPS_IN_PACES, Batch, Case, Ranges
from .certainty import can_try_everything, certainty_fault, is_plainly_beaten
from .erratic import Erratic
from .lemmas import fault_in_settling
from .oracle import best_in

VERDICTS = ("updates", "termination", "rising-asks", "outcome", "invariants", "certainty")

_Message = TypeVar("_Message", Bid, Quote)

_WAKES_BETWEEN_ARRIVALS = 3
_PUNCTUAL_WAKES_IN_SILENCES = 1000
_GROWTH_OF_A_SILENCE = 1.125
_WAKES_PER_WORK = 8
_ONE_SILENCE_IN = 6
_SPEED_OF_THE_REST = 10
_SUSPECT_RAISES_EXAMINED = 40
_ONE_RAISE_IN = 16
_FEW_ENTRIES = 12
_WORK_OF_A_SOLVE = 2
_ENTRIES_PER_WORK = 25


class Watcher(Protocol):
    def stepped(self, auction: Auction, step: Step, faults: Mapping[str, str]) -> None:
        """Hear of a step, with the faults that first showed in it."""

    def skipped(self, bidders: Sequence[int]) -> None:
        """Hear of those whose turn came in the order when they had no quote to answer."""


class Trial:
    """``faults`` has the first fault found under each verdict. It ends early on ``until``.

    The first ``retraced`` arrivals were examined by an earlier trial.
    """

    def __init__(
        self,
        rule: Rule,
        case: Case,
        check_certainty: bool,
        until: str = "",
        retraced: int = 0,
        watcher: Watcher | None = None,
    ) -> None:
        self.case = case
        self.faults: dict[str, str] = {}
        self.order: list[Batch] = []
        self.pending: dict[int, Quote] = {}
        self.situations: set[Hashable] = set()
        """Roughly, the circumstances in which the rule acted."""
        self.work = 0
        self._until = until
        self._watcher = watcher
        self._instance, terms = case.instance, case.terms
        self._values, self._seating = case.values_by_seat, case.seating
        self._bidders = _bidders_of(case, self._instance)
        self._most_bid: dict[tuple[int, int], int] = {}
        self._work_of_a_solve = _WORK_OF_A_SOLVE + case.size // _ENTRIES_PER_WORK
        self._last_quotes: dict[int, Quote] = {}
        self._patience = 50 * len(case.values) * (1 + sum(sum(t.values()) for t in case.values))
        self._now = self._last_arrival = self._longest_gap = 0.0
        self._punctual_wakes_left = _PUNCTUAL_WAKES_IN_SILENCES
        self._is_retracing = False
        self._raises = self._suspect_raises = 0
        least_stride = choose_least_stride(rule, self._instance, terms.increment, case.least_stride)
        names = list(self._instance.bidders)
        settings = Settings(
            prices="personal" if case.tier_sizes else case.prices, least_stride=least_stride
        )
        solver = _solver_for(case)
        sale = Description(terms, names, rule.name, settings, case.limits)
        self._auction = Auction(sale, rule, solver)
        self._is_personal = self._auction.is_personal
        # Limits and overlap bring personal prices, under which no raise need be certain.
        if check_certainty and case.is_plain and not case.erratic:
            self._update = rule.start()
            self._auction.use(evolve(rule, update=self._watch_rule), solver)
        self._step(Step())
        for number, batch in enumerate(case.order, 1):
            self._is_retracing = number <= retraced
            self.deliver(batch)
        self._is_retracing = False

    @property
    def reach(self) -> Ranges:
        """How far this trial went."""
        case = self.case
        gap, units = self._longest_gap, max(case.supply, default=1)
        seating = self._seating
        seats = max(map(len, map(seating.seats_of, seating.sizes)), default=1)
        return Ranges(len(self._bidders), case.item_count, case.highest_value, gap, units, seats)

    def deliver(self, batch: Sequence[int]) -> None:
        """Let these bidders answer, if they have a quote to answer, after any timer that is due."""
        if not batch:
            return self._keep_silence()
        arriving = tuple(bidder for bidder in dict.fromkeys(batch) if bidder in self.pending)
        if self._watcher is not None and self.pending:
            self._watcher.skipped([bidder for bidder in batch if bidder not in arriving])
        if not arriving:
            return None
        gap = self.case.pace * GAPS_IN_PACES[len(self.order) % len(GAPS_IN_PACES)]
        is_after_silence = self.order[-1:] == [()]
        self.order.append(arriving)
        self._wait(0 if is_after_silence else gap)
        if self.pending:
            self._longest_gap = max(self._longest_gap, self._now - self._last_arrival)
            self._last_arrival = self._now
            bids = [(b, self._bidders[b].bid(self.pending.pop(b))) for b in arriving]
            for bidder, bid in bids:
                self._auction.accept(bidder, bid)
            self._step(Step(self._now, bids))
        return None

    def _keep_silence(self) -> None:
        """It lasts its whole time. A busy timer rings ever later, as it may on a loaded server."""
        if not (self.case.silence and self.pending):
            return
        self.order.append(())
        began, ends, wakes = self._now, self._now + self.case.silence, 0
        while self._now < ends and self._auction.wake_at < ends and self.pending:
            is_late = self._punctual_wakes_left <= 0
            late = began + (self._now - began) * _GROWTH_OF_A_SILENCE * is_late
            self._now, wakes = min(ends, max(late, self._auction.wake_at)), wakes + 1
            self._punctual_wakes_left -= 1
            self._step(Step(self._now))
            self.work -= bool(wakes % _WAKES_PER_WORK)  # A bare wake is much cheaper than a bid.
        self._now = ends

    def _wait(self, seconds: float) -> None:
        """Let time pass until the next bid. A busy timer cuts the wait short."""
        due = self._now + seconds
        for _ in range(_WAKES_BETWEEN_ARRIVALS):
            if self._auction.wake_at < due and self.pending:
                self._now = self._auction.wake_at
                self._step(Step(self._now))
        self._now = min(due, self._auction.wake_at)

    def finish(self, random: Random | None = None) -> "Trial":
        """Go on to the close: oldest quote first, or at random with some bidders far slower."""
        if random is None:
            while self.pending:
                self.deliver([next(iter(self.pending))])
            return self
        slowness = random.choice((1, 20, 20))
        speeds = [random.choice((1, 1, slowness)) for _ in self._bidders]
        if self.case.slow is not None:
            speeds = [1 if k == self.case.slow else _SPEED_OF_THE_REST for k in range(len(speeds))]
        crowds = ((1,), (1, 3), (1, 5, 20), (1, 1, 1, 5, 2 * len(speeds)))
        sizes = (1, 1, 1, 3) if len(speeds) < 8 else random.choice(crowds)
        while waiting := list(self.pending):
            if self.case.silence and not random.randrange(_ONE_SILENCE_IN):
                self.deliver(())
            weights = [speeds[bidder] for bidder in waiting]
            self.deliver(random.choices(waiting, weights, k=random.choice(sizes)))
        return self

    def state(self) -> Hashable:
        """Equal for two trials of one case just when they can go on in the same ways."""
        auction, ledger = self._auction, self._auction.ledger
        bundles = range(1, 1 << self.case.unit_count)
        seats = [
            (
                ledger.bid(bidder).entries,
                ledger.is_anonymous(bidder),
                tuple(ledger.asks(bidder)[bundle] for bundle in bundles),
                ledger.holdings.get(bidder),
                quote and self._bidders[bidder].bid(quote),
            )
            for bidder, quote in enumerate(map(ledger.open_quote, ledger.bidders))
        ]
        recorded = [frozenset(allocation.items()) for allocation in auction.recorded()]
        return (*seats, *recorded, auction.pivot)

    def _watch_rule(self, view: View) -> Update | None:
        update, auction = self._update(view), self._auction
        if update is None or fault_in(update, auction.ledger, auction.pivot):
            return update
        if update.raised and "certainty" not in self.faults and self._is_worth_examining(update):
            self.work += 2 * self.case.size
            if fault := certainty_fault(auction, update.raised):
                self.faults["certainty"] = fault
        return update

    def _is_worth_examining(self, update: Update) -> bool:
        auction, self._raises = self._auction, self._raises + 1
        if self._is_retracing:
            return False
        if can_try_everything(auction) or self._raises % _ONE_RAISE_IN == 1:
            return True
        if self._suspect_raises == _SUSPECT_RAISES_EXAMINED:
            return False
        is_suspect = not all(is_plainly_beaten(auction, bidder) for bidder in update.raised)
        self._suspect_raises += is_suspect
        return is_suspect

    def _step(self, step: Step) -> None:
        """``step`` has the input alone, which is all that there is to show of a step that fails."""
        known, contenders = len(self.faults), len(self._auction.ledger.contenders)
        try:
            step = self._auction.step(self._now)
        except BrokenInvariant as error:
            self._abandon(error.code, error.fault)
        except IbeaError as error:
            self._abandon("updates", f"{error}\n{error.trace}".rstrip())
        else:
            self._examine(step, contenders)
        if self._watcher is not None:
            self._watcher.stepped(self._auction, step, dict(list(self.faults.items())[known:]))

    def _examine(self, step: Step, contenders: int) -> None:
        solves = len(step.solves) + len(step.rule_solves) + len(step.headroom)
        self.work += 1 + len(step.bids) // 2 + self._work_of_a_solve * solves
        for seat, bid in self._by_seat(step.bids).items():
            for bundle, price, _ in bid.entries:
                self._most_bid[seat, bundle] = max(price, self._most_bid.get((seat, bundle), 0))
        if not (self.case.erratic or self._is_retracing):
            self._examine_settling(step)
        if step.update is not None:
            self.situations.add(self._situation(step, contenders))
        for seat, quote in self._by_seat(step.quotes.items()).items():
            last, self._last_quotes[seat] = self._last_quotes.get(seat, quote).asks, quote
            if any(quote.asks[bundle] < last[bundle] for bundle in self._values[seat]):
                return self._abandon("rising-asks", f"an ask to bidder {seat} fell")
        self.pending |= step.quotes
        if self._until in self.faults:
            self.pending.clear()
        elif self._auction.closed:
            self._judge_outcome()
        elif self._auction.queries > self._patience:
            self._abandon("termination", f"the auction is still open after {self._patience} bids")
        return None

    def _by_seat(self, messages: Iterable[tuple[int, _Message]]) -> dict[int, _Message]:
        return {
            self._seating.seats_of(bidder)[place] if place else bidder: own
            for bidder, whole in messages
            for place, own in whole.seats.items() or [(0, whole)]
        }

    def _examine_settling(self, step: Step) -> None:
        for solve in step.solves:
            if solve.settled and "invariants" not in self.faults:
                self.work += self._work_of_a_solve
                values = self._values
                if fault := fault_in_settling(self._auction, solve, values, self._is_personal):
                    self.faults["invariants"] = fault

    def _situation(self, step: Step, contenders: int) -> Hashable:
        auction, last = self._auction, max(step.raised, default=0)
        price = max(auction.ledger.bid(last).prices.values(), default=0)
        settled = 0 if auction.pivot is None else len(auction.recorded())
        sizes = contenders // 4, last // 8, price.bit_length() // 2
        return *sizes, settled, bool(step.bids), bool(self.case.supply)

    def _abandon(self, verdict: str, fault: str) -> None:
        self.faults[verdict] = fault
        self.pending.clear()

    def _judge_outcome(self) -> None:
        auction, terms, supply = self._auction, self._auction.terms, self.case.supply
        won, payments, rows = auction.recorded()[0], auction.payments(), auction.ledger.rows
        offers = {seat: {bundle: self._most_bid[seat, bundle]} for seat, bundle in won.items()}
        paid = {}
        for bidder, (bundle, most) in Problem(offers, rows).winnings(won).items():
            paid[bidder] = terms.net_of(bundle, payments[str(bidder)])
            if paid[bidder] > most:
                fault = f"bidder {bidder} pays {paid[bidder]}, but bid {most}"
                self.faults.setdefault("invariants", fault)
        if self.case.erratic:
            return
        problem = Problem(self._values, rows)
        welfare, best = problem.revenue(won), best_in(problem, supply)
        if welfare != best:
            self.faults["outcome"] = f"the welfare is {welfare}, but {best} is possible"
            return
        for bidder, (_, value) in problem.winnings(won).items():
            due = value - best + best_in(problem.without([bidder]), supply)
            if paid[bidder] != due:
                fault = f"bidder {bidder} pays {paid[bidder]}, but its Vickrey payment is {due}"
                self.faults["outcome"] = fault


def _solver_for(case: Case) -> Solver:
    solver = TableSolver("search")
    solver.team.is_worth_loading = case.size > _FEW_ENTRIES  # There are many trials to come.
    return solver


def _bidders_of(case: Case, instance: Instance) -> list[Bidder]:
    numbers = count()

    def erratic(values: Values, terms: Terms) -> Bidder:
        """Seeded by the case itself, so that a saved one replays."""
        table = dict(sorted(case.values[number := next(numbers)].items()))
        return Erratic(table, Random(f"{number} {table}"))

    strategy = erratic if case.erratic else find_strategy("straightforward")
    terms = evolve(case.terms, allows_seats=True)
    return [start_bidder(name, strategy, own, terms) for name, own in instance.bidders.items()]

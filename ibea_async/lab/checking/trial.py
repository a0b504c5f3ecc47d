"""One exact auction under one timing, watched for anything that goes wrong."""

from collections.abc import Hashable, Sequence
from random import Random

from attrs import evolve

from ...mechanism.auction import Auction
from ...mechanism.rule import Rule, Update, View, fault_in
from ...mechanism.settings import Settings
from ...mechanism.step import Step
from ...model.bids import Quote
from ...model.errors import IbeaError
from ...running.strategies import find_strategy
from ...solver.problem import without
from ...solver.search import SearchSolver
from .cases import Batch, Case
from .certainty import can_try_everything, doubt_about, is_plainly_beaten
from .oracle import MAX_ITEMS, best_revenue

VERDICTS = ("updates", "termination", "rising-asks", "outcome", "certainty")

_GAPS = (1, 0.1, 1, 2.5, 0.4, 0.1, 1.9)
"""The times between arrivals, in turn, as multiples of a case's pace."""
_WAKES_BETWEEN_ARRIVALS = 3
_SUSPECT_RAISES_EXAMINED = 40
_ONE_RAISE_IN = 16
_FEW_ENTRIES = 12
_WORK_OF_A_SOLVE = 2


class Trial:
    """``faults`` has the first fault found under each verdict. It ends early on ``until``.

    The first ``retraced`` arrivals were examined by an earlier trial.
    """

    def __init__(
        self, rule: Rule, case: Case, check_certainty: bool, until: str = "", retraced: int = 0
    ) -> None:
        self.case = case
        self.faults: dict[str, str] = {}
        self.order: list[Batch] = []
        self.pending: dict[int, Quote] = {}
        self.situations: set[Hashable] = set()
        """Roughly, the circumstances in which the rule acted."""
        self.work = 0
        self._until = until
        self._instance, terms, strategy = (
            case.instance,
            case.terms,
            find_strategy("straightforward"),
        )
        self._bidders = [strategy(values, terms) for values in self._instance.bidders.values()]
        self._last_quotes: dict[int, Quote] = {}
        self._patience = 50 * len(case.values) * (1 + sum(sum(t.values()) for t in case.values))
        self._now = 0.0
        self._is_retracing = False
        self._raises = self._suspect_raises = 0
        names, settings = list(self._instance.bidders), Settings(prices=case.prices)
        solver = SearchSolver()
        if case.size > _FEW_ENTRIES:
            solver.skip_exhaustive_search()
        self._auction = Auction(terms, names, rule, solver, settings)
        if check_certainty and case.item_count <= MAX_ITEMS:
            self._update = rule.start()
            self._auction.use(evolve(rule, update=self._watch_rule), solver)
        self._step()
        for number, batch in enumerate(case.order, 1):
            self._is_retracing = number <= retraced
            self.deliver(batch)
        self._is_retracing = False

    def deliver(self, batch: Sequence[int]) -> None:
        """Let these bidders answer, if they have a quote to answer, after any timer that is due."""
        if not (
            arriving := tuple(bidder for bidder in dict.fromkeys(batch) if bidder in self.pending)
        ):
            return
        due = self._now + self.case.pace * _GAPS[len(self.order) % len(_GAPS)]
        self.order.append(arriving)
        for _ in range(_WAKES_BETWEEN_ARRIVALS):
            if self._auction.wake_at < due and self.pending:
                self._now = self._auction.wake_at
                self._step()
        if self.pending:
            self._now = min(due, self._auction.wake_at)  # A busy timer hurries the bids along.
            for bidder in arriving:
                self._auction.accept(bidder, self._bidders[bidder].bid(self.pending.pop(bidder)))
            self._step()

    def finish(self, random: Random | None = None) -> "Trial":
        """Go on to the close: oldest quote first, or at random with some bidders far slower."""
        if random is None:
            while self.pending:
                self.deliver([next(iter(self.pending))])
            return self
        slowness = random.choice((1, 20, 20))
        speeds = [random.choice((1, 1, slowness)) for _ in self._bidders]
        sizes = (1, 1, 1, 3) if len(speeds) < 8 else random.choice(((1,), (1, 3), (1, 5, 20)))
        while waiting := list(self.pending):
            weights = [speeds[bidder] for bidder in waiting]
            self.deliver(random.choices(waiting, weights, k=random.choice(sizes)))
        return self

    def state(self) -> Hashable:
        """Equal for two trials of one case just when they can go on in the same ways."""
        auction, ledger = self._auction, self._auction.ledger
        bundles = range(1, 1 << self.case.item_count)
        seats = [
            (
                seat.bid.entries,
                seat.personal_asks is None,
                tuple(ledger.asks(bidder)[bundle] for bundle in bundles),
                ledger.holdings.get(bidder),
                seat.open_quote and self._bidders[bidder].bid(seat.open_quote),
            )
            for bidder, seat in enumerate(ledger.seats)
        ]
        recorded = [frozenset(allocation.items()) for allocation in auction.recorded()]
        return (*seats, *recorded, auction.pivot)

    def _watch_rule(self, view: View) -> Update | None:
        update, auction = self._update(view), self._auction
        if update is None or fault_in(update, auction.ledger, auction.pivot):
            return update
        if update.raised and "certainty" not in self.faults and self._is_worth_examining(update):
            self.work += 2 * self.case.size
            if doubt := doubt_about(auction, update.raised):
                self.faults["certainty"] = doubt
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

    def _step(self) -> None:
        contenders = len(self._auction.ledger.contenders)
        try:
            step = self._auction.step(self._now)
        except IbeaError as error:
            return self._abandon("updates", f"{error}\n{error.trace}".rstrip())
        solves = len(step.solves) + len(step.rule_solves) + len(step.headroom)
        self.work += 1 + len(step.bids) // 2 + _WORK_OF_A_SOLVE * solves
        if step.update is not None:
            self.situations.add(self._situation(step, contenders))
        for bidder, quote in step.quotes.items():
            last = self._last_quotes.get(bidder, quote).asks
            if any(quote.asks[bundle] < last[bundle] for bundle in self.case.values[bidder]):
                return self._abandon("rising-asks", f"an ask to bidder {bidder} fell")
        self._last_quotes |= step.quotes
        self.pending |= step.quotes
        if self._until in self.faults:
            self.pending.clear()
        elif self._auction.closed:
            self._judge_outcome()
        elif self._auction.queries > self._patience:
            self._abandon("termination", f"the auction is still open after {self._patience} bids")
        return None

    def _situation(self, step: Step, contenders: int) -> Hashable:
        auction, last = self._auction, max(step.raised, default=0)
        price = max(auction.ledger.seats[last].bid.prices.values(), default=0)
        settled = 0 if auction.pivot is None else len(auction.recorded())
        return contenders // 4, last // 8, price.bit_length() // 2, settled, bool(step.bids)

    def _abandon(self, verdict: str, fault: str) -> None:
        self.faults[verdict] = fault
        self.pending.clear()

    def _judge_outcome(self) -> None:
        result, problem = self._auction.result(0.0), dict(enumerate(self.case.values))
        welfare, best = self._instance.welfare(result.allocation), best_revenue(problem)
        if welfare != best:
            self.faults["outcome"] = f"the welfare is {welfare}, but {best} is possible"
            return
        for name, items in result.allocation.items():
            ideal = best - best_revenue(without(problem, [int(name)]))
            value = self._instance.welfare({name: items})
            if (paid := result.payments[name]) != value - ideal:
                fault = f"bidder {name} pays {paid}, but its Vickrey payment is {value - ideal}"
                self.faults["outcome"] = fault

"""One small exact auction under one arrival order, watched for anything that goes wrong."""

from collections.abc import Hashable, Sequence
from decimal import Decimal
from random import Random
from string import ascii_uppercase

from attrs import evolve, frozen

from ...mechanism.auction import Auction
from ...mechanism.rule import Rule, Update, View, fault_in
from ...mechanism.settings import Settings
from ...model.bids import Quote
from ...model.errors import IbeaError
from ...model.instance import Instance
from ...model.terms import Terms
from ...running.strategies import find_strategy
from ...solver import make_solver
from .brute_force import best_revenue, vickrey_payoffs
from .certainty import doubt_about

VERDICTS = ("updates", "termination", "rising-asks", "outcome", "certainty")

Batch = tuple[int, ...]
"""The bidders whose answers arrive together."""


@frozen
class Case:
    """Each bidder's values by bundle, in increments, and the order in which bids arrive."""

    item_count: int
    values: tuple[dict[int, int], ...]
    prices: str = "dynamic"
    order: tuple[Batch, ...] = ()

    @property
    def terms(self) -> Terms:
        return Terms(tuple(ascii_uppercase[: self.item_count]), Decimal(1), exact=True)

    @property
    def instance(self) -> Instance:
        names = self.terms.names
        tables = [{frozenset(names(b)): Decimal(v) for b, v in t.items()} for t in self.values]
        return Instance(self.terms.items, {str(k): table for k, table in enumerate(tables)})


class Trial:
    """``faults`` has the first fault found under each verdict."""

    def __init__(self, rule: Rule, case: Case, check_certainty: bool) -> None:
        self.case = case
        self.faults: dict[str, str] = {}
        self.order: list[Batch] = []
        self.pending: dict[int, Quote] = {}
        self._rule = rule
        self._instance = case.instance
        strategy = find_strategy("straightforward")
        self._bidders = [strategy(v, case.terms) for v in self._instance.bidders.values()]
        self._last_quotes: dict[int, Quote] = {}
        self._patience = 50 * len(case.values) * (1 + sum(sum(t.values()) for t in case.values))
        watched = evolve(rule, update=self._watch_rule) if check_certainty else rule
        names, settings = list(self._instance.bidders), Settings(prices=case.prices)
        self._auction = Auction(case.terms, names, watched, make_solver("search"), settings)
        self._step()
        for batch in case.order:
            self.deliver(batch)

    def deliver(self, batch: Sequence[int]) -> None:
        """Let these bidders answer, if they have a quote to answer."""
        if arriving := tuple(bidder for bidder in dict.fromkeys(batch) if bidder in self.pending):
            self.order.append(arriving)
            for bidder in arriving:
                self._auction.accept(bidder, self._bidders[bidder].bid(self.pending.pop(bidder)))
            self._step()

    def finish(self, random: Random | None = None) -> "Trial":
        """Go on to the close: oldest quote first, or at random with some bidders far slower."""
        speeds = [random.choice((1, 1, 20)) if random else 1 for _ in self._bidders]
        while self.pending:
            waiting = list(self.pending)
            if random is None:
                self.deliver(waiting[:1])
            else:
                weights = [speeds[bidder] for bidder in waiting]
                self.deliver(random.choices(waiting, weights, k=random.choice((1, 1, 1, 3))))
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
        update, auction = self._rule.update(view), self._auction
        if update is None or fault_in(update, auction.ledger, auction.pivot):
            return update
        is_open = update.raised and "certainty" not in self.faults
        if is_open and (doubt := doubt_about(auction, update.raised)):
            self.faults["certainty"] = doubt
        return update

    def _step(self) -> None:
        try:
            quotes = self._auction.step().quotes
        except IbeaError as error:
            return self._abandon("updates", str(error))
        for bidder, quote in quotes.items():
            last = self._last_quotes.get(bidder, quote).asks
            if any(quote.asks[bundle] < price for bundle, price in last.explicit.items()):
                return self._abandon("rising-asks", f"an ask to bidder {bidder} fell")
        self._last_quotes |= quotes
        self.pending |= quotes
        if self._auction.closed:
            self._judge_outcome()
        elif self._auction.queries > self._patience:
            self._abandon("termination", f"the auction is still open after {self._patience} bids")
        return None

    def _abandon(self, verdict: str, fault: str) -> None:
        self.faults[verdict] = fault
        self.pending.clear()

    def _judge_outcome(self) -> None:
        result, problem = self._auction.result(0.0), dict(enumerate(self.case.values))
        welfare, best = self._instance.welfare(result.allocation), best_revenue(problem)
        if welfare != best:
            self.faults["outcome"] = f"the welfare is {welfare}, but {best} is possible"
            return
        for bidder, ideal in vickrey_payoffs(problem).items():
            name = str(bidder)
            value = self._instance.welfare({name: result.allocation.get(name, ())})
            if (paid := result.payments.get(name, Decimal(0))) != value - ideal:
                fault = f"bidder {name} pays {paid}, but its Vickrey payment is {value - ideal}"
                self.faults["outcome"] = fault

"""The auction: bids go in, and each step says which quotes go out."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from random import Random

from ..model.bids import Bid
from ..model.errors import IbeaError, RuleError
from ..model.result import Result, Stats
from ..model.terms import Terms
from ..model.text import quoted
from ..solver.base import Solver
from ..solver.problem import Allocation, Problem, revenue, without
from .ledger import Ledger
from .payments import core_discounts, final_prices, vickrey_discounts
from .rule import Rule, View, fault_in
from .select_drop import select_drop
from .settings import Settings
from .step import Solve, Step
from .winners import in_paper_order, keeping_incumbent


class Auction:
    """iBEA. A driver calls `step` once to open it, then `accept` or `silence`, and `step` again."""

    def __init__(
        self, terms: Terms, names: Sequence[str], rule: Rule, solver: Solver, settings: Settings
    ) -> None:
        self.terms = terms
        self.names = tuple(names)
        self.rule = rule
        self.solver = solver
        self.settings = settings
        personal = rule.needs_personal_prices or settings.payments == "core"
        self.ledger = Ledger(
            len(names), len(terms.items), personal or settings.prices == "personal"
        )
        self.pivot: int | None = None
        self.open_pivots: list[int] = []
        self.opened = self.closed = False
        self.rounds = self.phase1_rounds = self.async_updates = self.queries = 0
        self._allocation: Allocation = {}
        self._without_pivot: dict[int, Allocation] = {}
        self._discounts: Mapping[int, int | Fraction] = {}
        self._random = Random(settings.seed)
        self._ranks = list(reversed(range(len(names))))
        if settings.seed:  # Seed 0 keeps the order of the input, as the paper's figures do.
            self._random.shuffle(self._ranks)
        self._view = View(self.ledger, self._solve_for_rule)
        self._step = Step()

    def accept(self, bidder: int, bid: Bid) -> None:
        """Take the answer to a bidder's open quote, or raise `BidRefused` and change nothing."""
        self.ledger.accept(bidder, bid)
        self.queries += 1
        self._step.bids.append((bidder, bid))

    def silence(self, bidder: int) -> None:
        """Make a bidder's standing entries last-and-final, and never quote it again."""
        self.ledger.silence(bidder)
        self._step.silenced.append(bidder)

    def step(self) -> Step:
        """Act on all that has arrived since the last step."""
        step, ledger = self._step, self.ledger
        self.opened = True
        if ledger.behind and (step.bids or step.silenced):
            self._apply_rule()
        if not ledger.behind and not self.closed:
            self._full_round()
        step.quotes = ledger.quote_all(step.headroom)
        step.gains = {
            bidder: held for bidder, held in step.gains.items() if bidder not in step.quotes
        }
        for bidder, holding in step.gains.items():
            ledger.seats[bidder].told_holding = holding
        self._step = Step()
        return step

    def result(self, elapsed_seconds: float) -> Result:
        """The outcome of a closed auction."""
        terms, names, prices = self.terms, self.names, final_prices(self.ledger)
        won = {
            bidder: prices[bidder][bundle] for bidder, bundle in sorted(self._allocation.items())
        }
        return Result(
            allocation={names[bidder]: terms.names(self._allocation[bidder]) for bidder in won},
            prices={names[bidder]: terms.amount(price) for bidder, price in won.items()},
            payments={
                names[bidder]: terms.amount(price - self._discounts.get(bidder, 0))
                for bidder, price in won.items()
            },
            increment=terms.increment,
            silent=tuple(
                n for n, seat in zip(names, self.ledger.seats, strict=True) if seat.silent
            ),
            final_prices={
                names[bidder]: {
                    frozenset(terms.names(b)): terms.amount(p) for b, p in table.items()
                }
                for bidder, table in prices.items()
            },
            stats=Stats(
                rounds=self.rounds,
                phase1_rounds=self.phase1_rounds,
                async_updates=self.async_updates,
                queries=self.queries,
                solves=self.solver.solves,
                solver_seconds=self.solver.seconds,
                elapsed_seconds=elapsed_seconds,
                solver_stages=dict(sorted(self.solver.stages.items())),
            ),
        )

    def recorded(self) -> list[Allocation]:
        """S*, then each S*(−j) that is settled so far."""
        return [self._allocation, *self._without_pivot.values()]

    def problem(self) -> Problem:
        """The members' standing bids."""
        offers = self.ledger.offers
        return offers if self.pivot is None else without(offers, [self.pivot])

    def _solve(self) -> Allocation:
        if self.settings.ties == "paper":
            return in_paper_order(self.ledger, self.problem(), self.solver, self._ranks)
        return keeping_incumbent(self.ledger, self.problem(), self.solver)

    def _solve_for_rule(self) -> Allocation:
        self._step.rule_solves.append(self._solve())
        return dict(self._step.rule_solves[-1])

    def _apply_rule(self) -> None:
        step, culprit = self._step, f"the rule {quoted(self.rule.name, 200)}"
        self._view.arrived = tuple(bidder for bidder, _ in step.bids)
        self._view.pivot = self.pivot
        try:
            update = self.rule.update(self._view)
        except IbeaError:
            raise
        except Exception as error:
            raise RuleError(f"{culprit} failed: {type(error).__name__}: {error}") from error
        if update is None:
            return
        if fault := fault_in(update, self.ledger, self.pivot):
            raise RuleError(f"{culprit} made an update that cannot be applied: {fault}")
        if not update.raised and update.holdings is None:
            return
        moved = update.holdings is not None and self._hold(update.holdings)
        # A bidder who just lost the holding that it repeats must first bid again without it.
        raised = sorted(update.raised & self.ledger.contenders)
        step.update = update
        self.async_updates += bool(moved or raised)
        self._raise(raised, step.rule_solves[-1] if step.rule_solves else None)

    def _full_round(self) -> None:
        ledger, step = self.ledger, self._step
        self.rounds += 1
        self.phase1_rounds += self.pivot is None
        if self.pivot is not None:
            self._select_pivot()
        while True:
            allocation = self._solve()
            losers = ledger.unfinished - allocation.keys() - {self.pivot}
            earned = revenue(ledger.offers, allocation)
            step.solves.append(Solve(self.pivot, allocation, earned, settled=not losers))
            if losers:
                break
            self._record(allocation)
            if not self.open_pivots:
                self._close()
                return
            self._select_pivot()
        unhappy = losers & ledger.contenders
        self._hold(allocation)
        self._raise(self._drop_and_select_raised(unhappy), allocation)

    def _record(self, allocation: Allocation) -> None:
        if self.pivot is not None:
            self._without_pivot[self.pivot] = allocation
            self.open_pivots.remove(self.pivot)
        else:
            self._allocation = allocation
            if self.settings.mechanism == "ibea":
                self.open_pivots = sorted(allocation)

    def _select_pivot(self) -> None:
        """SelectPivot (Figure 5), or by default the last open pivot, as in Figure 10."""
        at_random = self.settings.pivots == "random"
        self.pivot = self._random.choice(self.open_pivots) if at_random else self.open_pivots[-1]

    def _drop_and_select_raised(self, unhappy: set[int]) -> list[int]:
        seats = self.ledger.seats
        anonymous = {
            bidder: seats[bidder].bid
            for bidder in self.ledger.unfinished
            if seats[bidder].personal_asks is None and bidder != self.pivot
        }
        self._step.dropped = sorted(select_drop(anonymous, unhappy))
        for bidder in self._step.dropped:
            self.ledger.drop(bidder)
            del anonymous[bidder]
        # An unsafe bidder who stays anonymous is redundant, so the others' raises lift its asks.
        return sorted(b for b in unhappy if b not in anonymous or anonymous[b].is_safe)

    def _hold(self, allocation: Mapping[int, int]) -> bool:
        changed = self.ledger.hold(allocation)
        for bidder in changed:
            holding, seat = self.ledger.holdings.get(bidder), self.ledger.seats[bidder]
            if holding and holding != seat.told_holding and seat.open_quote is None:
                self._step.gains[bidder] = holding
            else:
                self._step.gains.pop(bidder, None)
        return bool(changed)

    def _raise(self, bidders: list[int], optimum: Allocation | None) -> None:
        self._step.raised += bidders
        if self.rule.headroom and optimum is not None and bidders:
            problem = self.problem()
            for bidder in bidders:
                if bidder not in optimum:
                    self._step.headroom[bidder] = self.solver.headroom(problem, optimum, bidder)
        self.ledger.raise_asks(bidders)

    def _close(self) -> None:
        prices = final_prices(self.ledger)
        if self.settings.payments == "core":
            self._discounts = core_discounts(prices, self._allocation, self.solver)
        else:
            self._discounts = vickrey_discounts(prices, self._allocation, self._without_pivot)
        self.closed = True


Observer = Callable[[Auction, Step, float], None]
"""Called by a driver after each step, with the seconds since the auction opened."""

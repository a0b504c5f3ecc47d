"""The auction: bids go in, and each step says which quotes go out."""

import heapq
import math
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import partial
from itertools import chain, starmap
from random import Random

from attrs import evolve

from ibea_async.support.exiting import keep_until_exit
from ibea_async.support.text import quoted

from ..model.bids import Bid
from ..model.entries import Holding
from ..model.errors import BadPrice, BidRefused, IbeaError
from ..model.limits import limits_reached
from ..model.prices import Prices
from ..model.result import Result, Stats, seats_won, unbought
from ..model.terms import Terms, headline_total, unit_count
from ..model.words import words_for
from ..payments.sealed_bid import SealedBid
from ..solver.base import Solver
from ..solver.problem import Allocation, Bids, Problem, revenue
from ..solver.rows import Rows
from .description import Description, has_personal_prices
from .headroom import Headroom
from .invariants import check_step
from .ledger import Ledger
from .past_offers import PastOffers
from .payments import Bill, bills, final_prices, named_prices, vickrey_discounts
from .probing import Probing
from .roster import Lawful, Roster
from .rule import Rule, blame, blame_for_crash, fault_in
from .select_drop import select_drop
from .standing import is_narrow
from .step import RuleSolve, Solve, Step
from .view import View
from .winners import in_paper_order, keeping_incumbent, roughly

_MAX_WAKES_AT_ONCE = 1000


class Auction:
    """iBEA. A driver calls `step` once to open it, then `accept` or `silence`, and `step` again."""

    def __init__(self, sale: Description, rule: Rule, solver: Solver) -> None:
        self.is_personal = has_personal_prices(rule, sale.settings, sale.limits, sale.terms.overlap)
        # Core payments and iBundle's are read from the final prices, which a needless raise moves.
        self._is_vickrey = (sale.settings.mechanism, sale.settings.payments) == ("ibea", "vickrey")
        allows_probes = self.is_personal and self._is_vickrey
        terms = evolve(sale.terms, allows_seats=self.is_personal, allows_probes=allows_probes)
        self.terms = terms
        names = self.names = sale.bidders
        settings = self.settings = sale.settings
        self.limits, rows = sale.limits, Rows.of(terms, sale.limits, names)
        self.ledger = Ledger(len(names), terms, rows, self.is_personal)
        self.roster = Roster(self.ledger, self.is_personal)
        self.pivot: int | None = None
        self.open_pivots: list[int] = []
        self.opened = self.closed = self.is_cancelled = False
        self.rounds = self.phase1_rounds = self.async_updates = self.queries = 0
        self._allocation: Allocation = {}
        self.best_without: dict[int, Allocation] = {}
        """For each winner whose problem is settled, which seats would win without it."""
        self.closing_offers: Bids = {}
        """The prices from which the payments were worked out."""
        self._final_prices: dict[int, Prices] = {}
        self._bills: dict[int, Bill] = {}
        self._random = Random(settings.seed)
        self._ranks = list(reversed(range(len(names))))
        if settings.seed:  # Seed 0 keeps the order of the input, as the paper's figures do.
            self._random.shuffle(self._ranks)
        self._view = View(self.ledger, terms, self._solve_for_rule, settings.indexed_entries)
        self._headroom = Headroom(self.ledger, self._view, settings.least_stride)
        self._past_offers = PastOffers(self.ledger, slack=0 if terms.exact else 1)
        self._probing = Probing(self.ledger, len(terms.items), settings.most_listed)
        self._step = Step()
        self._gains: dict[int, Holding] = {}
        self._alarms: list[float] = []
        self._wakes_at_once = 0
        self.use(rule, solver)

    def use(self, rule: Rule, solver: Solver) -> None:
        """Go on with this rule and solver, as when a journal's replay has ended."""
        self.rule, self.solver = rule, solver
        solver.in_money = partial(headline_total, self.terms, ())
        try:
            self._update = rule.start()
            keep_until_exit("rule", self._update)
            self._headroom.use(rule, solver)
        except Exception as error:
            raise blame_for_crash(rule, error) from error

    def move_to_newer_rules(self, *, offers_bind: bool = True) -> None:
        """Go on by newer rounds and payments, after the older rows of a journal."""
        self.settings = evolve(self.settings, legacy=False, offers_bind=offers_bind)

    @property
    def wake_at(self) -> float:
        """When the driver must call `step` though nothing has arrived, or infinity."""
        return self._alarms[0] if self._alarms else math.inf

    def judge(self, bidder: int, bid: Bid) -> Lawful:
        """Check the answer to a bidder's open quote, or raise `BidRefused`.

        This changes nothing, so another thread may run it while the auction goes on. The verdict
        holds for as long as that quote is open.
        """
        try:
            return self.roster.judge(bidder, bid, self.settings.offers_bind)
        except BadPrice as refusal:
            in_money = BidRefused(refusal.code, _in_money(refusal, self.terms))
            in_money.seat = refusal.seat
            raise in_money from None

    def accept(self, bidder: int, bid: Bid | Lawful) -> None:
        """Take the answer to a bidder's open quote, or raise `BidRefused` and change nothing."""
        lawful = self.judge(bidder, bid) if isinstance(bid, Bid) else bid
        self.roster.accept(bidder, lawful)
        self.queries += 1
        self._step.bids.append((bidder, lawful.bid))

    def silence(self, bidder: int) -> None:
        """Make a bidder's standing entries last-and-final, and never quote it again."""
        if not self.roster.is_silent(bidder):
            self.roster.silence(bidder)
            self._step.silenced.append(bidder)

    def cancel(self) -> None:
        """Close at once, with nothing sold."""
        self.closed = self.is_cancelled = True
        self._bills, self._final_prices = {}, {}

    @property
    def is_step_due(self) -> bool:
        """Whether something has come in since the last step, or nobody is left to wait for."""
        return bool(self._step.bids or self._step.silenced or not self.ledger.behind)

    def step(self, now: float = 0.0) -> Step:
        """Act on all that has arrived since the last step, or else on the rule's timer."""
        step, ledger = self._step, self.ledger
        self.opened, step.now = True, now
        if ledger.behind and (self._has_news_for_rule() or self._rings(now)):
            self._apply_rule()
        if not ledger.behind and not self.closed:
            self._full_round()
        step.quotes, step.gains = self.roster.messages(step.headroom, self._gains)
        self._gains.clear()
        if not self.settings.legacy:
            check_step(ledger, step, self.closed)
        self._step = Step()
        return step

    def result(self, elapsed_seconds: float, listed: Bids | None = None) -> Result:
        """The outcome of a closed auction, with final prices on any bundles ``listed`` by seat."""
        terms, names, bills = self.terms, self.names, self._bills
        doubt = None if self.is_cancelled else self._probing.welfare_in_doubt
        if doubt is not None and not terms.exact:  # Theorem 4 bounds what the increment costs.
            doubt += 3 * min(unit_count(terms), len(self.ledger.seats))
        allocation = {names[bidder]: terms.names(bill.bundle) for bidder, bill in bills.items()}
        return Result(
            allocation=allocation,
            limits_reached=limits_reached(self.limits, allocation),
            unbought=unbought(terms, allocation),
            prices={names[b]: terms.price(bill.bundle, bill.bid) for b, bill in bills.items()},
            payments=self.payments(),
            increment=terms.increment,
            exact=terms.exact and doubt is None,
            probed=tuple(names[bidder] for bidder in sorted(self.ledger.probed)),
            welfare_in_doubt=None if doubt is None else terms.amount(doubt),
            silent=tuple(names[b] for b in self.ledger.bidders if self.roster.is_silent(b)),
            cancelled=self.is_cancelled,
            seats_won=seats_won(
                self.ledger.seating, terms, names, self._allocation if bills else {}
            ),
            final_prices=named_prices(self.ledger, terms, names, self._final_prices, listed or {}),
            stats=Stats(
                rounds=self.rounds,
                phase1_rounds=self.phase1_rounds,
                async_updates=self.async_updates,
                queries=self.queries,
                bundles_revealed=self.roster.bundles_revealed(),
                solves=self.solver.solves,
                solver_seconds=self.solver.seconds,
                elapsed_seconds=elapsed_seconds,
                solver_stages=dict(sorted(self.solver.stages.items())),
            ),
        )

    def payments(self) -> dict[str, Decimal]:
        """What each winner of a closed auction pays, by name."""
        bills = self._bills.items()
        return {self.names[b]: self.terms.price(bill.bundle, bill.payment) for b, bill in bills}

    def recorded(self) -> list[Allocation]:
        """S*, then each S*(−j) that is settled so far, by seat."""
        return [self._allocation, *self.best_without.values()]

    def problem(self) -> Problem:
        """The members' standing bids."""
        everyone = self.ledger.problem()
        return everyone if self.pivot is None else everyone.without([self.pivot])

    def _solve(
        self, absent: Sequence[int] = (), is_enough: Callable[[Allocation], bool] | None = None
    ) -> Allocation:
        """An optimum, or where the rule allows it, any allocation that ``is_enough``."""
        step, problem = self._step, self.problem()
        problem = problem.without(self.ledger.seating.bidders_of(absent)) if absent else problem
        if self.settings.ties == "paper":
            return in_paper_order(self.ledger, problem, self.solver, self._ranks)
        may_be_rough = self.rule.rough_solves and self.rule.stride is not None and self._is_vickrey
        if is_enough is None or not may_be_rough:
            return keeping_incumbent(self.ledger, problem, self.solver)
        allocation, is_proved = roughly(self.ledger, problem, self.solver, is_enough)
        if not is_proved:
            step.rough.append(len(step.rule_solves) + len(step.solves))
        return allocation

    def _solve_for_rule(self, absent: list[int]) -> Allocation:
        is_for_a_stride = bool(self._step.raised)  # The journal has none of a stride's solves.
        allocation = self._solve(absent, None if absent or is_for_a_stride else lambda _: True)
        self._step.rule_solves.append(RuleSolve(allocation, absent))
        return dict(allocation)

    def _has_news_for_rule(self) -> bool:
        """While only probed bidders could be raised, a rule's solves would be wasted."""
        step, ledger = self._step, self.ledger
        return bool((step.bids or step.silenced) and (ledger.contenders or not ledger.probed))

    def _rings(self, now: float) -> bool:
        if self.wake_at > now:
            return False
        self._wakes_at_once = self._wakes_at_once + 1 if now == self._view.now else 0
        if self._wakes_at_once > _MAX_WAKES_AT_ONCE:
            raise blame(self.rule, "keeps waking with no time passing")
        while self.wake_at <= now:
            heapq.heappop(self._alarms)
        return True

    def _refresh_view(self) -> None:
        view = self._view
        view.arrived = tuple([bidder for bidder, _ in self._step.bids])
        if self.ledger.seating.sizes:
            view.arrived = tuple(chain.from_iterable(starmap(self._seats_in, self._step.bids)))
        view.pivot, view.now = self.pivot, self._step.now

    def _seats_in(self, bidder: int, bid: Bid) -> list[int]:
        """A rule that knows nothing of seats looks for the pivot under the bidder's number."""
        if bidder == self.pivot or not bid.seats:
            return [bidder]
        return list(map(self.ledger.seating.seats_of(bidder).__getitem__, sorted(bid.seats)))

    def _apply_rule(self) -> None:
        step, view = self._step, self._view
        self._refresh_view()
        if view.arrived:
            self._wakes_at_once = 0
        try:
            update = self._update(view)
        except IbeaError:
            raise
        except Exception as error:
            raise blame_for_crash(self.rule, error) from error
        if update is None:
            return
        if fault := fault_in(update, self.ledger, self.pivot):
            raise blame(self.rule, f"made an update that cannot be applied: {fault}")
        if update.wake_after is not None:
            step.wake_after = update.wake_after
            # Rounded, so that requests for one moment are one request.
            heapq.heappush(self._alarms, max(step.now, round(step.now + update.wake_after, 9)))
        if not update.raised and update.holdings is None:
            return
        moved = update.holdings is not None and self._hold(update.holdings)
        # A bidder who just lost the holding that it repeats must first bid again without it.
        raised = sorted(update.raised & self.ledger.contenders)
        step.update = update
        self.async_updates += bool(moved or raised)
        last = max((k for k, s in enumerate(step.rule_solves) if not s.without), default=None)
        best = None if last is None else step.rule_solves[last].allocation
        self._raise(raised, best, is_rough=last in step.rough)

    def _full_round(self) -> None:
        """Settle problems until one is left with a loser to raise or a winner to ask again."""
        ledger, step = self.ledger, self._step
        self.rounds += 1
        self.phase1_rounds += self.pivot is None
        if ledger.probed:
            self._probing.take_answers(self._all_offers(), self.pivot)
        if self.pivot is not None:
            self._select_pivot()
        while True:
            # An allocation with a loser settles nothing, and so needs no proof.
            allocation = self._solve(is_enough=lambda found: bool(self._losers(found)))
            overruled = all_offers = None
            losers = self._losers(allocation)
            repeaters = set() if losers else set(filter(self._must_bid_again, allocation))
            if not (losers or repeaters) and (better := self._with_past_offers(allocation)):
                overruled = allocation
                all_offers, allocation = better
                losers = self._losers(allocation)
                earned = sum(starmap(ledger.most_bid, allocation.items()))
            else:
                earned = revenue(ledger.offers, allocation)
            earned -= ledger.rows.penalty(allocation)
            step.solves.append(solve := Solve(self.pivot, allocation, earned, False, overruled))
            solve.settled = not (losers or repeaters) and self._rules_out_unlisted(solve)
            if not solve.settled:
                break
            self._record(allocation)
            if not self.open_pivots:
                self._close()
                return
            self._select_pivot()
        unhappy = (losers & ledger.contenders) | (losers & ledger.probed)
        # With no holding to repeat, a winner is quoted, and must bid the ask or go last-and-final.
        held = {bidder: won for bidder, won in allocation.items() if bidder not in repeaters}
        if overruled is not None:  # A past offer cannot be held, as it is in no standing bid.
            held = {b: won for b, won in held.items() if ledger.still_offers(b, won)}
        self._hold(held)
        if unhappy:
            is_rough = len(step.rule_solves) + len(step.solves) - 1 in step.rough
            self._raise(self._drop_and_select_raised(unhappy), allocation, is_rough, all_offers)
        if ledger.probed and self._probing.members(self.pivot):
            problem, has_losers = self._all_offers(), bool(losers or repeaters)
            step.probes = self._probing.send(self.solver, problem, self.pivot, earned, has_losers)

    def _all_offers(self) -> Problem:
        standing = self.problem()
        return self._past_offers.added_to(standing, self.pivot) or standing

    def _rules_out_unlisted(self, solve: Solve) -> bool:
        """Whether no bundle that a probed member could still list would beat this allocation."""
        if not self.ledger.probed:
            return True
        problem, probing = self._all_offers(), self._probing
        if probing.members(self.pivot):
            solve.bound = probing.bound(problem, self.pivot)
            if solve.bound is None or solve.bound > solve.revenue:
                return False
        probing.note_settled(problem, self.pivot, solve.revenue)
        return True

    def _with_past_offers(self, allocation: Allocation) -> tuple[Problem, Allocation] | None:
        """All that the members ever offered, and its optimum, if that beats this allocation."""
        if not (self.settings.offers_bind and self.ledger.with_past_offers):
            return None
        problem = self._past_offers.added_to(self.problem(), self.pivot)
        if problem is None or (better := self.solver.improved(problem, allocation)) is None:
            return None
        return problem, problem.filled_up(better)

    def _losers(self, allocation: Allocation) -> set[int]:
        """The members' seats that win nothing, and could yet bid more."""
        unfinished = self.ledger.unfinished
        if self.settings.legacy:
            unfinished = {b for b in self.ledger.bidders if not self.ledger.bid(b).is_final}
        return unfinished.difference(allocation, self.ledger.seats_of(self.pivot))

    def _must_bid_again(self, winner: int) -> bool:
        """Whether a winner has a `repeat`, which hides its offers for other bundles.

        Figure 11 lets one pass: an increment under a shared ask is within the bidders' slack.
        """
        ledger, settings = self.ledger, self.settings
        bid = ledger.bid(winner)
        if not bid.has_repeat or settings.legacy or settings.mechanism == "ibundle":
            return False
        if self.terms.exact or not ledger.is_anonymous(winner):
            return True
        bundle, price = ledger.holdings[winner]  # A current bidder repeats nothing else.
        return price < ledger.shared_asks[bundle] - 1

    def _record(self, allocation: Allocation) -> None:
        if self.pivot is not None:
            self.best_without[self.pivot] = allocation
            self.open_pivots.remove(self.pivot)
        else:
            self._allocation = allocation
            if self.settings.mechanism == "ibea":
                self.open_pivots = sorted(self.ledger.seating.bidders_of(allocation))

    def _select_pivot(self) -> None:
        """SelectPivot (Figure 5), or by default the last open pivot, as in Figure 10."""
        at_random = self.settings.pivots == "random"
        self.pivot = self._random.choice(self.open_pivots) if at_random else self.open_pivots[-1]

    def _drop_and_select_raised(self, unhappy: set[int]) -> list[int]:
        ledger = self.ledger
        if not any(map(ledger.is_anonymous, unhappy)):
            return sorted(unhappy)
        anonymous = {
            bidder: ledger.bid(bidder)
            for bidder in ledger.unfinished
            if ledger.is_anonymous(bidder) and bidder != self.pivot
        }
        self._step.dropped = sorted(select_drop(anonymous, unhappy, ledger.supply))
        for bidder in self._step.dropped:
            ledger.drop(bidder)
            del anonymous[bidder]
        # Any other who stays anonymous is redundant, so the others' raises lift its asks.
        return sorted(b for b in unhappy if b not in anonymous or is_narrow(anonymous[b]))

    def _hold(self, allocation: Mapping[int, int]) -> bool:
        ledger = self.ledger
        for seat in (changed := ledger.hold(allocation)):
            holding = ledger.holdings.get(seat)
            if holding and holding != ledger.told_holding(seat) and not ledger.open_quote(seat):
                self._gains[seat] = holding
            else:
                self._gains.pop(seat, None)
        return bool(changed)

    def _raise(
        self,
        bidders: list[int],
        optimum: Allocation | None,
        is_rough: bool,
        problem: Problem | None = None,
    ) -> None:
        """Any ``optimum`` is that of ``problem``, which by default is the standing bids."""
        self._step.raised += bidders
        if bidders and (self.rule.headroom or self.rule.stride is not None):
            self._refresh_view()
            rule_solves = len(self._step.rule_solves)
            self._headroom.give(self._step, bidders, problem or self.problem(), optimum, is_rough)
            # Replay takes each stride from the journal, and so makes none of a stride's solves.
            del self._step.rule_solves[rule_solves:]
        self.ledger.raise_asks(bidders)

    def _close(self) -> None:
        self._final_prices = prices = final_prices(self.ledger)
        if self.settings.offers_bind:  # Results show the asks, but only what was bid is charged.
            prices = {seat: self.ledger.highest_offers(seat) for seat in prices}
        self.closing_offers = prices
        allocation, discounts = self._allocation, dict[int, int | Fraction]()
        problem = Problem(prices, self.ledger.rows)
        if self.settings.payments == "core":
            # The greatest discounts that leave the prices in equilibrium all at once (Lemma 1).
            sale = SealedBid(problem, self.solver.unrecorded(), allocation)
            discounts.update(sale.core_payoffs())
        else:
            discounts.update(vickrey_discounts(problem, allocation, self.best_without))
        self._bills = bills(self.ledger, problem, allocation, discounts, not self.settings.legacy)
        self.closed = True


def _in_money(refusal: BadPrice, terms: Terms) -> str:
    amounts = (f"{terms.price(refusal.bundle, int(price)):f}" for price in refusal.prices)
    template = words_for(terms.buy).reworded(refusal.template)
    return f"on {quoted(terms.describe(refusal.bundle))}, {template.format(*amounts)}"


Observer = Callable[[Auction, Step, float], None]
"""Called by a driver after each step, with the seconds since the auction opened."""

"""Searching for an instance and an arrival order on which an update rule goes wrong."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from random import Random

from attrs import evolve, frozen

from ibea_async.files.plugins.rules import RuleLike, find_rule
from ibea_async.market.mechanism.rule import Rule
from ibea_async.market.model.choices import PriceMode
from ibea_async.market.model.errors import InputError
from ibea_async.market.model.instance import Instance
from ibea_async.market.model.terms import all_units
from ibea_async.market.rules.fitting import require_strides
from ibea_async.support.text import plural

from .cases import LONGEST_GAP_IN_PACES, MAX_VALUE, Case, Ranges, case_of
from .random_cases import LARGE_KINDS, mutated, random_pace, small_case, tiny_cases, within
from .seat_cases import with_seats
from .shrinking import Shrinker
from .trial import VERDICTS, Trial, Watcher
from .unit_cases import LARGE_UNIT_KINDS, small_unit_case, tiny_unit_cases

DEFAULT_TRIALS = 1500
_DEFAULT = Ranges()

_MAX_STATES_PER_INSTANCE = 3000
_TIMINGS_PER_INSTANCE = 6
_LARGE_WORK_PER_TRIAL = 72
_SMALL_TRIALS_FIRST = 40
_FAILURES_COMPARED = 10
_ONE_ERRATIC_IN = 10
_ONE_WITH_SILENCES_IN = 16
_WARNING_SIGNS = {"certainty", "invariants"}
"""The search goes on past these, for the harm that they warn of."""

_CERTAINTY_NOT_REQUIRED = (
    "certainty: not required. The rule makes some updates that a full round would not, which is "
    "allowed. --certain shows one."
)
_ORDER_NOTATION = (
    "In an order, each number is that bidder answering its open quote, 0+2 is two answers that "
    'arrive together, and "..." is a long silence.'
)


@frozen
class Counterexample:
    """A run on which a rule went wrong. ``str()`` describes it.

    Attributes:
        fault: What went wrong, in words.
        case: The bidders' values in whole increments, and the order in which their bids arrived.
    """

    fault: str
    case: Case

    def __str__(self) -> str:
        lines, terms = [self.fault], self.case.terms
        if terms.supply:
            lines.append(f"  on sale: {terms.describe(all_units(terms))}")
        lines += [f"  limit: {limit}" for limit in self.case.limits]
        if prices := self.case.overlap_prices:
            lines.append(
                f"  a tender with overlap at the maximum prices {prices}; values are savings"
            )
        for name, values in self.case.values_by_seat.items():
            listed = ", ".join(f"{terms.describe(b)} at {value}" for b, value in values.items())
            lines += [f"  bidder {name} values {listed}"] * bool(values)
        for bidder in (seating := self.case.seating).sizes:
            tiers = (
                ", ".join(map(str, seats)) + f" (at least {least})" * (least > 1)
                for seats, least in seating.tiers_of(bidder)
            )
            lines.append(f"  these are seats of bidder {bidder}: {'; or else '.join(tiers)}")
        order = " ".join("+".join(map(str, batch)) or "..." for batch in self.case.order[:60])
        more = " and so on" * (len(self.case.order) > 60)
        arrivals = f"{order}{more}, then oldest quote first" if order else "oldest quote first"
        timing = f"bids arrive about {self.case.pace:g} s apart: {arrivals}"
        lines.append(f"  {self.case.prices} prices; {timing}")
        lines += [f"  each silence lasts {self.case.silence:,.10g} s"] * (() in self.case.order)
        lines += ["  the bidders make random lawful bids, up to those values"] * self.case.erratic
        return "\n".join(lines)


@frozen
class RuleReport:
    """What `check_rule` found. ``str()`` gives it as ``ibea check-rule`` prints it.

    Attributes:
        rule: The rule's name.
        runs: How many auctions were tried.
        failures: A small counter-example for each verdict that failed. The verdicts are updates,
            termination, rising-asks, outcome, invariants and certainty.
        certainty_required: Whether a failure of certainty counts against ``passed``.
        acted: In how many runs the rule raised a price or set the holdings. If it is 0, a pass
            shows nothing.
        tried: The most ``bidders``, ``items``, ``increments``, seconds of ``gap``, ``units`` of an
            item and ``seats`` of a bidder in any run.
        runs_with_units: How many of the runs had several units of an item.
        acted_with_units: In how many of those the rule acted. If it is 0, a pass shows nothing
            about such sales.
        runs_with_seats: How many of the runs had a bidder with several seats.
        acted_with_seats: In how many of those the rule acted.
    """

    rule: str
    runs: int
    failures: Mapping[str, Counterexample]
    certainty_required: bool
    acted: int = 0
    tried: Ranges | None = None
    runs_with_units: int = 0
    acted_with_units: int = 0
    runs_with_seats: int = 0
    acted_with_seats: int = 0

    @property
    def passed(self) -> bool:
        """Whether no verdict failed, leaving out certainty where it is not required."""
        return not self.failures.keys() - (set() if self.certainty_required else {"certainty"})

    def __str__(self) -> str:
        runs = plural(self.runs, "run")
        lines = [f"{self.rule}: {'passed' if self.passed else 'FAILED'} after {runs}"]
        has_order = False
        for verdict in VERDICTS:
            failure = self.failures.get(verdict)
            if failure and verdict == "certainty" and not self.certainty_required:
                lines.append(_CERTAINTY_NOT_REQUIRED)
            else:
                lines.append(f"{verdict}: {f'FAILED: {failure}' if failure else 'ok'}")
                has_order |= bool(failure and failure.case.order)
        if has_order:
            lines.append(_ORDER_NOTATION)
        if self.tried is not None:
            lines.append(f"The runs had up to {self.tried}.")
        if self.acted:
            lines.append(f"The rule acted in {self.acted:,} of {runs}.")
        elif not self.failures:
            lines.append("The rule never acted, so nothing was tested. Try it on an --instance.")
        if self.runs_with_units:
            lines.append(
                f"{plural(self.runs_with_units, 'run')} had several units of an item, and the rule "
                f"acted in {self.acted_with_units:,} of those."
            )
        elif self.tried is not None and self.passed:
            lines.append("No run had several units of an item. To try some, add --units 3.")
        if self.runs_with_seats:
            lines.append(
                f"{plural(self.runs_with_seats, 'run')} had OR bids in seats, and the rule acted "
                f"in {self.acted_with_seats:,} of those."
            )
        elif self.tried is not None and self.passed:
            lines.append("No run had OR bids in seats. To try some, add --seats 3.")
        return "\n".join(lines)


def check_rule(
    rule: RuleLike,
    *,
    trials: int = DEFAULT_TRIALS,
    seed: int = 0,
    prices: PriceMode | None = None,
    require_certainty: bool | None = None,
    exhaustive: bool = True,
    instances: Iterable[Instance] = (),
    bidders: int = _DEFAULT.bidders,
    items: int = _DEFAULT.items,
    increments: int = _DEFAULT.increments,
    gap: float = _DEFAULT.gap,
    units: int = _DEFAULT.units,
    seats: int = _DEFAULT.seats,
    least_stride: int | None = None,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> RuleReport:
    """Search for an instance, and an order of bids, on which an update rule goes wrong.

    It runs exact auctions, and checks among other things that each closes at the Vickrey outcome.
    A pass is evidence, and not proof.

    Args:
        rule: The rule, given like the ``rule`` of `ibea_async.run`.
        trials: How many random instances to try.
        seed: For the random instances and timings.
        prices: The one kind of prices to try, or None for both. A rule that needs personal prices
            always gets them.
        require_certainty: Whether to fail a rule for a raise that the next full round might not
            make. By default it does unless all prices are personal, where such a raise is safe.
        exhaustive: First try every order of arrivals on some tiny instances.
        instances: Your own, to try under six timings each before the random ones. They may have
            a supply, whatever ``units`` is, OR bids, tiers and limits, and may be tenders.
        bidders: The most bidders in a random instance, from 5 to 10,000.
        items: The most items in one, from 4 to 4,096.
        increments: The highest value in one, in whole increments, from 12 to 1,000,000. The values
            of ``instances`` are rounded to fit it too.
        gap: The most seconds between two bids, from 0.01 to 10^9. They are simulated.
        units: The most units of an item in a random instance, from 1 to 1,000. Above 1, about half
            of those instances have several units.
        seats: The most seats of a bidder in a random instance, from 1 to 100. Above 1, about half
            of the small instances have OR bids, some in tiers, and run on personal prices.
        least_stride: The floor of the rule's strides, in increments. By default each instance has
            the one that `ibea_async.run` would give it.
        on_progress: Called before each instance with how many are done, and how many there are.

    Returns:
        The report, which says whether the rule ``passed``. A crash in the rule is a failure there.

    Raises:
        InputError: If the rule cannot be loaded, or an option is out of range.
    """
    (ranges := Ranges(bidders, items, increments, gap, units, seats)).check()
    found, random = find_rule(rule), Random(seed)
    modes = _price_modes(found, prices)
    if least_stride is not None:
        require_strides([found], "--least-stride")
        if type(least_stride) is not int or not 0 <= least_stride <= MAX_VALUE:
            raise InputError(f"least_stride must be a whole number from 0 to {MAX_VALUE:,}")
    search = _Search(found, modes, ranges, random, least_stride)
    pace = min(1.0, gap / LONGEST_GAP_IN_PACES)
    tiny = [
        evolve(case, prices=modes[0], pace=pace, least_stride=least_stride)
        for case in (_tiny_cases(ranges) if exhaustive else ())
    ]
    own = [one for one in instances for _ in range(_TIMINGS_PER_INSTANCE)]
    total = len(tiny) + len(own) + trials
    for number in range(total):
        on_progress(number, total)
        if number < len(tiny):
            for trial in _all_orders(found, tiny[number], search.checks_certainty):
                search.note(trial)
        elif number < len(tiny) + len(own):
            mode = modes[number % len(modes)]
            search.run(case_of(own[number - len(tiny)], increments, mode), mode)
        else:
            search.run_random()
        if search.failed.keys() - _WARNING_SIGNS:
            break
    failures = {
        verdict: Counterexample(*Shrinker(found, verdict, random).smallest(examples))
        for verdict, examples in sorted(search.failed.items())
    }
    is_required = _is_required(modes, require_certainty)
    return RuleReport(
        found.name,
        search.runs,
        failures,
        is_required,
        search.acted,
        search.tried,
        search.runs_with_units,
        search.acted_with_units,
        search.runs_with_seats,
        search.acted_with_seats,
    )


def _tiny_cases(ranges: Ranges) -> Iterator[Case]:
    yield from tiny_cases()
    if ranges.units > 1:
        yield from tiny_unit_cases()


class _Search:
    """Mostly small trials, which are cheap, with large ones among them as a budget allows.

    A case on which the rule acts in a new kind of situation is kept, and others are bred from it.
    Each kind of large case gets an equal share of the work.
    """

    def __init__(
        self, rule: Rule, modes: list[str], ranges: Ranges, random: Random, least_stride: int | None
    ) -> None:
        self.failed: dict[str, list[Trial]] = {}
        self.runs = self.acted = self.runs_with_units = self.acted_with_units = 0
        self.runs_with_seats = self.acted_with_seats = 0
        self.tried = Ranges(0, 0, 0, 0)
        self._ranges = ranges
        self._rule = rule
        self._least_stride = least_stride
        self._modes = modes
        self._random = random
        self._situations: set[Hashable] = set()
        self._promising: list[Case] = []
        self._large_work_due = 0
        self._fresh_kinds = (*(LARGE_UNIT_KINDS if ranges.units > 1 else ()), *LARGE_KINDS)
        self._work_by_kind: dict[Callable[[Random, Ranges], Case], int] = dict.fromkeys(
            (*self._fresh_kinds, self._bred), 0
        )

    def _bred(self, random: Random, ranges: Ranges) -> Case:
        return mutated(random.choice(self._promising), random)

    def checks_certainty(self) -> bool:
        return len(self.failed.get("certainty", ())) < _FAILURES_COMPARED

    def note(self, trial: Trial) -> None:
        self.runs, self.acted = self.runs + 1, self.acted + bool(trial.situations)
        if trial.case.supply:
            self.runs_with_units += 1
            self.acted_with_units += bool(trial.situations)
        if trial.case.tier_sizes:
            self.runs_with_seats += 1
            self.acted_with_seats += bool(trial.situations)
        self.tried = self.tried.widened(trial.reach)
        for verdict in trial.faults:
            self.failed.setdefault(verdict, []).append(trial)

    def run(self, case: Case, mode: str) -> Trial:
        pace = random_pace(self._random, self._ranges)
        mode = "personal" if case.tier_sizes else mode
        case = evolve(case, prices=mode, pace=pace, least_stride=self._least_stride)
        self.note(trial := Trial(self._rule, case, self.checks_certainty()).finish(self._random))
        return trial

    def run_random(self) -> None:
        random, mode = self._random, self._random.choice(self._modes)
        self._large_work_due += _LARGE_WORK_PER_TRIAL
        if self._large_work_due < _LARGE_WORK_PER_TRIAL * _SMALL_TRIALS_FIRST:
            silence = 0.0 if self.runs % _ONE_WITH_SILENCES_IN else self._ranges.gap
            is_erratic = not random.randrange(_ONE_ERRATIC_IN)
            has_units = self._ranges.units > 1 and random.randrange(2)
            case = small_unit_case(random, self._ranges) if has_units else small_case(random)
            if self._ranges.seats > 1 and random.randrange(2):
                case = with_seats(case, random, self._ranges.seats)
            self.run(evolve(case, erratic=is_erratic, silence=silence), mode)
            return
        spent = self._work_by_kind
        kinds = [kind for kind in spent if self._promising or kind in self._fresh_kinds]
        kind = min(kinds, key=spent.__getitem__)
        trial = self.run(case := within(kind(random, self._ranges), self._ranges), mode)
        self._large_work_due -= trial.work
        spent[kind] += trial.work
        if not trial.situations <= self._situations:
            self._situations |= trial.situations
            self._promising.append(case)


def assert_rule_is_sound(
    rule: RuleLike,
    *,
    trials: int = DEFAULT_TRIALS,
    seed: int = 0,
    require_certainty: bool | None = None,
    bidders: int = _DEFAULT.bidders,
    items: int = _DEFAULT.items,
    increments: int = _DEFAULT.increments,
    gap: float = _DEFAULT.gap,
    units: int = _DEFAULT.units,
    seats: int = _DEFAULT.seats,
) -> None:
    """Run `check_rule` in a test suite, and fail the test if the rule does not pass.

    Args:
        rule: The rule, given like the ``rule`` of `ibea_async.run`.
        trials: How many random instances to try.
        seed: For the random instances and timings.
        require_certainty: Whether to fail a rule for a raise that the next full round might not
            make. By default it does unless the rule has personal prices.
        bidders: The most bidders in a random instance.
        items: The most items in one.
        increments: The highest value in one, in whole increments.
        gap: The most simulated seconds between two bids.
        units: The most units of an item in a random instance. Give more than 1 if the rule is meant
            for such sales.
        seats: The most seats of a bidder in one. Give more than 1 if the rule is meant for OR bids.

    Raises:
        AssertionError: If the rule does not pass. The message is the report.
        InputError: If the rule cannot be loaded, or an option is out of range.
    """
    __tracebackhide__ = True
    report = check_rule(
        rule,
        trials=trials,
        seed=seed,
        require_certainty=require_certainty,
        bidders=bidders,
        items=items,
        increments=increments,
        gap=gap,
        units=units,
        seats=seats,
    )
    if not report.passed:
        raise AssertionError(str(report))


def replay_case(
    rule: RuleLike,
    case: Case,
    require_certainty: bool | None = None,
    watcher: Watcher | None = None,
) -> RuleReport:
    found = find_rule(rule)
    trial = Trial(found, case, check_certainty=True, watcher=watcher).finish()
    faults, is_required = trial.faults, _is_required(_price_modes(found, None), require_certainty)
    failures = {verdict: Counterexample(fault, case) for verdict, fault in faults.items()}
    return RuleReport(found.name, 1, failures, is_required, bool(trial.situations))


def _price_modes(rule: Rule, prices: str | None) -> list[str]:
    if rule.needs_personal_prices:
        return ["personal"]
    return [prices] if prices else ["dynamic", "dynamic", "personal"]


def _is_required(modes: list[str], choice: bool | None) -> bool:
    return "dynamic" in modes if choice is None else choice


def _all_orders(rule: Rule, case: Case, check_certainty: Callable[[], bool]) -> Iterator[Trial]:
    """Every order of single arrivals. Orders that reach the same state are followed once."""
    seen: set[object] = set()
    prefixes = [case.order]
    while prefixes and len(seen) < _MAX_STATES_PER_INSTANCE:
        order = prefixes.pop()
        trial = Trial(rule, evolve(case, order=order), check_certainty(), retraced=len(order) - 1)
        while trial.pending and (state := trial.state()) not in seen:
            seen.add(state)
            first, *others = trial.pending
            prefixes += [(*trial.order, (bidder,)) for bidder in others]
            trial.deliver([first])
        # One order is run to its end regardless, since a cycle of states is a failure to stop.
        yield trial if prefixes else trial.finish()

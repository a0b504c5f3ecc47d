"""Searching for an instance and an arrival order on which an update rule goes wrong."""

from collections.abc import Callable, Iterator, Mapping
from itertools import combinations_with_replacement, product
from random import Random

from attrs import evolve, frozen

from ...mechanism.rule import Rule
from ...rules import RuleLike, find_rule
from .trial import VERDICTS, Case, Trial

DEFAULT_TRIALS = 4000

_MAX_STATES_PER_INSTANCE = 3000
_ORDERS_PER_SHRINK = 12
_FAILURES_COMPARED = 10


@frozen
class Counterexample:
    fault: str
    case: Case

    def __str__(self) -> str:
        lines = [self.fault]
        for name, values in self.case.instance.bidders.items():
            listed = ", ".join(f"{'+'.join(sorted(b))} at {value}" for b, value in values.items())
            lines.append(f"  bidder {name} values {listed}")
        order = " ".join("+".join(map(str, batch)) for batch in self.case.order[:60])
        arrivals = f"{order}, then oldest quote first" if order else "oldest quote first"
        return "\n".join([*lines, f"  {self.case.prices} prices; bids arrive: {arrivals}"])


@frozen
class RuleReport:
    """``failures`` has a shrunk counter-example for each verdict that failed."""

    rule: str
    runs: int
    failures: Mapping[str, Counterexample]
    certainty_required: bool

    @property
    def passed(self) -> bool:
        return not self.failures.keys() - (set() if self.certainty_required else {"certainty"})

    def __str__(self) -> str:
        lines = [f"{self.rule}: {'passed' if self.passed else 'FAILED'} after {self.runs:,} runs"]
        for verdict in VERDICTS:
            failure = self.failures.get(verdict)
            is_excused = verdict == "certainty" and not self.certainty_required
            label = "no (not required)" if is_excused else "FAILED"
            lines.append(f"{verdict}: {f'{label}: {failure}' if failure else 'ok'}")
        return "\n".join(lines)


def check_rule(
    rule: RuleLike,
    *,
    trials: int = DEFAULT_TRIALS,
    seed: int = 0,
    prices: str | None = None,
    require_certainty: bool | None = None,
    exhaustive: bool = True,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> RuleReport:
    """Try every arrival order on tiny instances, then ``trials`` random instances and orders.

    Certainty is required unless the rule has personal prices, under which a needless raise is safe.
    """
    found, random = find_rule(rule), Random(seed)
    modes = _price_modes(found, prices)
    tiny = [evolve(case, prices=modes[0]) for case in _tiny_cases()] if exhaustive else []
    failed: dict[str, list[Trial]] = {}
    runs = 0

    def wants_doubts() -> bool:
        return len(failed.get("certainty", ())) < _FAILURES_COMPARED

    for number in range(len(tiny) + trials):
        on_progress(number, len(tiny) + trials)
        if number < len(tiny):
            finished = _all_orders(found, tiny[number], wants_doubts)
        else:
            case = _random_case(random, random.choice(modes))
            finished = iter([Trial(found, case, wants_doubts()).finish(random)])
        for trial in finished:
            runs += 1
            for verdict in trial.faults:
                failed.setdefault(verdict, []).append(trial)
        if failed.keys() - {"certainty"}:
            break
    # Shrinking can stick in a local minimum, so it starts from the smallest failure seen.
    failures = {
        verdict: _shrink(found, min(examples, key=_listed_values), verdict, random)
        for verdict, examples in sorted(failed.items())
    }
    return RuleReport(found.name, runs, failures, _is_required(modes, require_certainty))


def assert_rule_is_sound(
    rule: RuleLike, *, trials: int = 300, seed: int = 0, require_certainty: bool | None = None
) -> None:
    """`check_rule` for a test suite: raises AssertionError with the counter-example."""
    __tracebackhide__ = True
    report = check_rule(rule, trials=trials, seed=seed, require_certainty=require_certainty)
    if not report.passed:
        raise AssertionError(str(report))


def replay_case(rule: RuleLike, case: Case, require_certainty: bool | None = None) -> RuleReport:
    found = find_rule(rule)
    faults = Trial(found, case, check_certainty=True).finish().faults
    failures = {verdict: Counterexample(fault, case) for verdict, fault in faults.items()}
    return RuleReport(
        found.name, 1, failures, _is_required(_price_modes(found, None), require_certainty)
    )


def _price_modes(rule: Rule, prices: str | None) -> list[str]:
    if rule.needs_personal_prices:
        return ["personal"]
    return [prices] if prices else ["dynamic", "dynamic", "personal"]


def _is_required(modes: list[str], choice: bool | None) -> bool:
    return "dynamic" in modes if choice is None else choice


def _tiny_cases() -> Iterator[Case]:
    """Three single-minded bidders: on one item with values to 3, and on two with values to 2."""
    for item_count, top in ((1, 3), (2, 2)):
        types = [{b: v} for b, v in product(range(1, 1 << item_count), range(1, top + 1))]
        for values in combinations_with_replacement(types, 3):
            yield Case(item_count, values)


def _all_orders(rule: Rule, case: Case, check_certainty: Callable[[], bool]) -> Iterator[Trial]:
    """Every order of single arrivals. Orders that reach the same state are followed once."""
    seen: set[object] = set()
    prefixes = [case.order]
    while prefixes and len(seen) < _MAX_STATES_PER_INSTANCE:
        trial = Trial(rule, evolve(case, order=prefixes.pop()), check_certainty())
        while trial.pending and (state := trial.state()) not in seen:
            seen.add(state)
            first, *others = trial.pending
            prefixes += [(*trial.order, (bidder,)) for bidder in others]
            trial.deliver([first])
        # One order is run to its end regardless, since a cycle of states is a failure to stop.
        yield trial if prefixes else trial.finish()


def _random_case(random: Random, prices: str) -> Case:
    item_count, top = random.choice((2, 2, 3, 3, 4)), random.choice((2, 4, 6))

    def table() -> dict[int, int]:
        bundles = [random.randrange(1, 1 << item_count) for _ in range(random.randint(1, 3))]
        return {bundle: random.randint(1, top + bundle.bit_count()) for bundle in bundles}

    def local_table() -> dict[int, int]:
        items = random.sample(range(item_count), random.randint(1, 2))
        return {1 << item: random.randint(3, 8) for item in items}

    if random.randrange(3):
        return Case(item_count, tuple(table() for _ in range(random.randint(2, 4))), prices)
    # Small bidders who beat a large one together are what makes for a long Phase II.
    large = {(1 << item_count) - 1: random.randint(4, 12)}
    return Case(item_count, (*(local_table() for _ in range(random.randint(2, 4))), large), prices)


def _listed_values(trial: Trial) -> int:
    return sum(map(len, trial.case.values))


def _shrink(rule: Rule, trial: Trial, verdict: str, random: Random) -> Counterexample:
    def failing(case: Case, attempts: int) -> Trial | None:
        for attempt in range(attempts):
            start = evolve(case, order=()) if attempt else case
            rerun = Trial(rule, start, verdict == "certainty").finish(random if attempt else None)
            if verdict in rerun.faults:
                return rerun
        return None

    while True:
        case = evolve(trial.case, order=tuple(trial.order))
        smaller = (failing(simpler, _ORDERS_PER_SHRINK) for simpler in _simpler_cases(case))
        if (next_trial := next(filter(None, smaller), None)) is None:
            break
        trial = next_trial
    size = len(case.order)
    while size:
        for start in reversed(range(0, len(case.order), size)):
            shorter = evolve(case, order=case.order[:start] + case.order[start + size :])
            if rerun := failing(shorter, 1):
                case, trial = shorter, rerun
        size //= 2
    return Counterexample(trial.faults[verdict], case)


def _simpler_cases(case: Case) -> Iterator[Case]:
    def with_table(bidder: int, table: dict[int, int]) -> Case:
        return evolve(case, values=(*case.values[:bidder], table, *case.values[bidder + 1 :]))

    for gone in range(len(case.values) if len(case.values) > 1 else 0):
        order = tuple(tuple(b - (b > gone) for b in batch if b != gone) for batch in case.order)
        yield evolve(case, values=case.values[:gone] + case.values[gone + 1 :], order=order)
    for item in range(case.item_count if case.item_count > 1 else 0):
        low = (1 << item) - 1
        tables = [
            {b & low | b >> 1 & ~low: v for b, v in t.items() if b != low + 1} for t in case.values
        ]
        if all(tables):
            yield evolve(case, item_count=case.item_count - 1, values=tuple(tables))
    # Rival values often have to come down together for a fault to stay.
    for floor in sorted({value for table in case.values for value in table.values()} - {1}):
        lowered = ({b: v - (v >= floor) for b, v in t.items()} for t in case.values)
        yield evolve(case, values=tuple(lowered))
    for bidder, table in enumerate(case.values):
        for bundle, value in table.items():
            if len(table) > 1:
                yield with_table(bidder, {b: v for b, v in table.items() if b != bundle})
            if value > 1:
                yield with_table(bidder, table | {bundle: value - 1})

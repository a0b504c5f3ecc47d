"""How an auction ended."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import chain
from typing import Any

from attrs import asdict, field, frozen

from ibea_async.support.text import printable, some_names

from .bundles import Bundle
from .instance import Values
from .items import spelled
from .money import format_amount, total
from .seating import Seating
from .terms import Terms, all_units

UNPROVED = "unproved"
"""Among the solver's stages, for the solves that settled nothing and so needed no proof."""

_MOST_LIMITS_SHOWN = 8
_SALE_AMOUNTS = ("revenue", "welfare", "increment")
_TENDER_AMOUNTS = ("spend", "total_cost", "bare_cost", "lot_by_lot", "increment")


@frozen(kw_only=True)
class Stats:
    """The work that an auction took.

    Attributes:
        rounds: The full rounds, in which every bidder had answered.
        phase1_rounds: Those of them that it took to find the winners.
        async_updates: How often the rule changed prices or holdings between full rounds.
        queries: The quotes that were answered.
        bundles_revealed: The bundles on which each bidder ever bid, added up. For `vcg` they are
            all that are listed. Each of a bidder's OR bids is one, if it had seats.
        solves: How often the best allocation was found.
        solver_seconds: The time spent on that, and on headroom.
        elapsed_seconds: From the opening to the close. In virtual time it is simulated.
        solver_stages: How many answers each of the solver's methods proved, and how many were left
            ``"unproved"`` since they settled nothing.
    """

    rounds: int = 0
    phase1_rounds: int = 0
    async_updates: int = 0
    queries: int = 0
    bundles_revealed: int = 0
    solves: int = 0
    solver_seconds: float = 0.0
    elapsed_seconds: float = 0.0
    solver_stages: Mapping[str, int] = field(factory=dict)


@frozen(kw_only=True)
class Result:
    """How an auction ended. Amounts are money, as `Decimal`, and prices include any reserves.

    Attributes:
        allocation: The names of the items that each winner gets, by the winner's name.
        payments: What each winner pays, or in a tender is paid. `vcg` leaves out a payment that has
            no bound, which happens only without maximum prices.
        prices: What each winner bid for its items, before its discount.
        stats: The work that it took, such as ``rounds``, ``queries`` and ``elapsed_seconds``.
        welfare: The sum of the winners' values. It is None where one is unknown, as from `serve`,
            and in a tender.
        increment: One price rise. It is None from `vcg` and `clock`.
        exact: Whether the auction was an exact one. It is None from `vcg` and `clock`.
        unlisted: The bidders who bid on values that the instance does not list, as those of a
            demand function. With any, the result cannot be compared with Vickrey's.
        silent: The bidders who missed a deadline, or whom the operator silenced.
        cancelled: Whether the operator cancelled the sale, so that nothing is sold.
        final_prices: Each bidder's closing price on every bundle that it bid on or is known to
            value. It is empty from `vcg`, and from `clock` it has the bids that were made. A bidder
            with seats has ``groups``, the prices of each, which it adds up when it is first read.
        limits_reached: Each limit under which the allocation leaves no room, in words.
        unbought: In a tender, the units of each item that nobody supplies. In a sale it is None.
        total_cost: In a tender, the winners' costs, plus the maximum price of each unbought unit
            that has one. Like the next two, it is None where costs are unknown.
        bare_cost: The winners' costs alone.
        lot_by_lot: What the same units would cost if each item went to its cheapest offers for that
            item alone, or else at its maximum price. It is None too if some item has neither.
        seats_won: For each winner whose OR bids had seats, the items that each winning seat gets,
            by its place among the bidder's groups.
        probed: The bidders who listed only the bundles that probes asked for. Their
            ``final_prices`` have only those.
        welfare_in_doubt: None, unless a probed bidder reached the limit on what it may list. Then
            ``exact`` is False, and this is the most by which the welfare may be under the best, or
            a tender's total cost over the least. At 0, only the payments are in doubt.
    """

    allocation: Mapping[str, tuple[str, ...]]
    payments: Mapping[str, Decimal]
    prices: Mapping[str, Decimal]
    stats: Stats
    welfare: Decimal | None = None
    increment: Decimal | None = None
    exact: bool | None = None
    unlisted: tuple[str, ...] = ()
    silent: tuple[str, ...] = ()
    cancelled: bool = False
    final_prices: Mapping[str, Values] = field(factory=dict, repr=False)
    limits_reached: tuple[str, ...] = ()
    unbought: Mapping[str, int] | None = None
    total_cost: Decimal | None = None
    bare_cost: Decimal | None = None
    lot_by_lot: Decimal | None = None
    seats_won: Mapping[str, Mapping[int, tuple[str, ...]]] = field(
        factory=dict, repr=False, eq=False
    )
    probed: tuple[str, ...] = ()
    welfare_in_doubt: Decimal | None = None

    @property
    def buy(self) -> bool:
        """Whether this was a tender."""
        return self.unbought is not None

    @property
    def spend(self) -> Decimal | None:
        """What the buyer pays the winners. It is None in a sale, or if a payment has no bound."""
        return self.revenue if self.buy and len(self.payments) == len(self.allocation) else None

    @property
    def revenue(self) -> Decimal:
        """The sum of the payments."""
        return total(self.payments.values())

    def to_json(self) -> dict[str, Any]:
        """The result as ``--json`` prints it, with amounts as exact decimal strings."""
        document: dict[str, Any] = {
            "allocation": {name: list(items) for name, items in self.allocation.items()},
            "payments": amounts_to_json(self.payments),
        }
        keys = _TENDER_AMOUNTS if self.buy else _SALE_AMOUNTS
        document |= amounts_to_json({k: n for k in keys if (n := getattr(self, k)) is not None})
        if self.unbought is not None:
            document["unbought"] = dict(self.unbought)
        if self.limits_reached:
            document["limits_reached"] = list(self.limits_reached)
        if self.exact is not None:
            document["exact"] = self.exact
        if self.welfare_in_doubt is not None:
            document["welfare_in_doubt"] = format_amount(self.welfare_in_doubt)
        if self.silent:
            document["silent"] = list(self.silent)
        if self.cancelled:
            document["cancelled"] = True
        return document | {"stats": asdict(self.stats)}


def seats_won(
    seating: Seating, terms: Terms, names: Sequence[str], allocation: Mapping[int, Bundle]
) -> dict[str, dict[int, tuple[str, ...]]]:
    won = {seat: terms.names(bundle) for seat, bundle in sorted(allocation.items())}
    by_bidder = seating.by_bidder(won).items()
    return {names[b]: seating.by_place(own) for b, own in by_bidder if b in seating.sizes}


def unbought(terms: Terms, allocation: Mapping[str, Iterable[str]]) -> dict[str, int] | None:
    if not terms.buy:
        return None
    need = Counter(terms.names(all_units(terms)))
    return dict(need - Counter(chain.from_iterable(allocation.values())))


def describe_unbought(units: Mapping[str, int]) -> str:
    return f"Unbought: {printable(spelled(Counter(units).elements(), ', '))}."


def caveats(result: Result) -> Iterator[str]:
    """Lines for what a table of winners does not show."""
    if result.cancelled:
        return
    if result.unbought:
        yield describe_unbought(result.unbought)
    yield from unbounded_payments(result)
    if result.limits_reached:
        yield f"Limits reached: {'; '.join(result.limits_reached[:_MOST_LIMITS_SHOWN])}" + (
            "; and more, which --json lists." if result.limits_reached[_MOST_LIMITS_SHOWN:] else "."
        )
    if result.welfare_in_doubt is not None:
        yield describe_doubt(result)
    elif result.exact is False:
        yield "Not exact: it can be some increments off. To be exact, give run or init --exact."


def describe_doubt(result: Result) -> str:
    cause = "Not exact: a probed bidder reached the limit on the bundles that it may list, so"
    if not (doubt := result.welfare_in_doubt):
        return f"{cause} the payments may be off, though the allocation is the best."
    worse = "total cost may be up to {} over" if result.buy else "welfare may be up to {} under"
    return f"{cause} the {worse.format(format_amount(doubt))} the best, and payments may be off."


def unbounded_payments(result: Result) -> Iterator[str]:
    """A line on the winners whose payments are left out, if there are any."""
    if unpaid := [name for name in result.allocation if name not in result.payments]:
        yield (
            f"The need cannot be met without {some_names(unpaid)}, so there is no bound on what "
            f"{'each' if unpaid[1:] else 'it'} is paid: --max-price would set that."
        )


def amounts_to_json(amounts: Mapping[str, Decimal]) -> dict[str, str]:
    return {name: format_amount(amount) for name, amount in amounts.items()}

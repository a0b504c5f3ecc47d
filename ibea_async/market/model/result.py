"""How an auction ended."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from attrs import asdict, field, frozen

from .instance import Values
from .money import format_amount, total

UNPROVED = "unproved"
"""Among the solver's stages, for the solves that settled nothing and so needed no proof."""


@frozen(kw_only=True)
class Stats:
    """The work that an auction took.

    Attributes:
        rounds: The full rounds, in which every bidder had answered.
        phase1_rounds: Those of them that it took to find the winners.
        async_updates: How often the rule changed prices or holdings between full rounds.
        queries: The quotes that were answered.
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
    solves: int = 0
    solver_seconds: float = 0.0
    elapsed_seconds: float = 0.0
    solver_stages: Mapping[str, int] = field(factory=dict)


@frozen(kw_only=True)
class Result:
    """How an auction ended. Amounts are money, as `Decimal`, and prices include any reserves.

    Attributes:
        allocation: The names of the items that each winner gets, by the winner's name.
        payments: What each winner pays.
        prices: What each winner bid for its items, before its discount.
        stats: The work that it took, such as ``rounds``, ``queries`` and ``elapsed_seconds``.
        welfare: The sum of the winners' values. It is None where one is unknown, as from `serve`.
        increment: One price rise. It is None from `vcg` and `clock`.
        exact: Whether the auction was an exact one. It is None from `vcg` and `clock`.
        unlisted: The bidders who bid on values that the instance does not list, as those of a
            demand function. With any, the result cannot be compared with Vickrey's.
        silent: The bidders who missed a deadline, or whom the operator silenced.
        cancelled: Whether the operator cancelled the sale, so that nothing is sold.
        final_prices: Each bidder's closing price on every bundle that it bid on or is known to
            value. It is empty from `vcg`, and from `clock` it has the bids that were made.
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

    @property
    def revenue(self) -> Decimal:
        """The sum of the payments."""
        return total(self.payments.values())

    def to_json(self) -> dict[str, Any]:
        """The result as ``--json`` prints it, with amounts as exact decimal strings."""
        document: dict[str, Any] = {
            "allocation": {name: list(items) for name, items in self.allocation.items()},
            "payments": amounts_to_json(self.payments),
            "revenue": format_amount(self.revenue),
        }
        if self.welfare is not None:
            document["welfare"] = format_amount(self.welfare)
        if self.increment is not None:
            document["increment"] = format_amount(self.increment)
        if self.exact is not None:
            document["exact"] = self.exact
        if self.silent:
            document["silent"] = list(self.silent)
        if self.cancelled:
            document["cancelled"] = True
        return document | {"stats": asdict(self.stats)}


def inexactness(result: Result) -> str:
    """One line for a result that may be taken for exact and is not. Otherwise it is empty."""
    if result.exact is not False or result.cancelled:
        return ""
    return "Not exact: it can be some increments off. To be exact, give run or init --exact."


def amounts_to_json(amounts: Mapping[str, Decimal]) -> dict[str, str]:
    return {name: format_amount(amount) for name, amount in amounts.items()}

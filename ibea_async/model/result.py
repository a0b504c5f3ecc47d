"""How an auction ended."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from attrs import asdict, field, frozen

from .instance import Values
from .money import format_amount, total


@frozen(kw_only=True)
class Stats:
    """The work that an auction took."""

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
    """The outcome. ``allocation``, ``payments`` and ``prices`` list the winners only.

    ``prices`` are the winners' bids before their discounts. ``final_prices`` has each bidder's
    closing price on every bundle that it bid on or is known to value.
    """

    allocation: Mapping[str, tuple[str, ...]]
    payments: Mapping[str, Decimal]
    prices: Mapping[str, Decimal]
    stats: Stats
    welfare: Decimal | None = None
    increment: Decimal | None = None
    silent: tuple[str, ...] = ()
    final_prices: Mapping[str, Values] = field(factory=dict, repr=False)

    @property
    def revenue(self) -> Decimal:
        return total(self.payments.values())

    def to_json(self) -> dict[str, Any]:
        """The result as ``--json`` prints it."""
        document: dict[str, Any] = {
            "allocation": {name: list(items) for name, items in self.allocation.items()},
            "payments": amounts_to_json(self.payments),
            "revenue": format_amount(self.revenue),
        }
        if self.welfare is not None:
            document["welfare"] = format_amount(self.welfare)
        if self.increment is not None:
            document["increment"] = format_amount(self.increment)
        if self.silent:
            document["silent"] = list(self.silent)
        return document | {"stats": asdict(self.stats)}


def amounts_to_json(amounts: Mapping[str, Decimal]) -> dict[str, str]:
    return {name: format_amount(amount) for name, amount in amounts.items()}

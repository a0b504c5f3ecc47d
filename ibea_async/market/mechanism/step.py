"""What one step of the auction did."""

from attrs import Factory, define

from ..model.bids import Bid, Gained, Quote
from ..solver.problem import Allocation
from ..solver.row_prices import ProbeRound
from .rule import Update


@define
class Solve:
    """One winner determination in a full round."""

    pivot: int | None
    allocation: Allocation
    revenue: int
    settled: bool
    overruled: Allocation | None = None
    """The optimum of the standing bids, if ``allocation`` beat it with past offers."""
    bound: int | None = None
    """With no loser, the most that any unlisted bundle could make an allocation earn, if known."""


@define
class RuleSolve:
    """One winner determination that the rule asked for, with any bidders that it left out."""

    allocation: Allocation
    without: list[int]


@define
class Step:
    """The input that a step took, the decisions that it made, and the messages that it sends.

    The input and the messages are by bidder, and the decisions are by seat.
    """

    now: float = 0.0
    bids: list[tuple[int, Bid]] = Factory(list)
    silenced: list[int] = Factory(list)

    rule_solves: list[RuleSolve] = Factory(list)
    update: Update | None = None
    wake_after: float | None = None
    solves: list[Solve] = Factory(list)
    """Empty unless this step ran a full round."""
    rough: list[int] = Factory(list)
    """Which of ``rule_solves`` and then ``solves``, counted together, have no proof."""
    dropped: list[int] = Factory(list)
    raised: list[int] = Factory(list)
    headroom: dict[int, int] = Factory(dict)
    gaps: dict[int, int] = Factory(dict)
    """Only under a rule with strides. Under any other, the headroom is the gap."""
    spared: list[int] = Factory(list)
    probes: ProbeRound | None = None

    quotes: dict[int, Quote] = Factory(dict)
    gains: dict[int, Gained] = Factory(dict)
    """New holdings of bidders who get no quote to tell them."""

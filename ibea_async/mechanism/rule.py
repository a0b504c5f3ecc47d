"""The protocol between the auction and its update rule."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from types import MappingProxyType
from typing import cast

from attrs import field, frozen

from ..model.asks import Asks
from ..model.bundles import Bundle
from ..model.entries import Holding
from ..solver.problem import Allocation, is_feasible
from .ledger import Ledger
from .neighbours import Neighbours
from .standing import StandingBid


def _as_set(bidders: Iterable[int]) -> frozenset[int]:
    if isinstance(bidders, Mapping):
        raise TypeError("raised takes a set of bidders, not a dict: each rises by one increment")
    return frozenset(map(operator.index, bidders))


def _as_seconds(seconds: float | None) -> float | None:
    if seconds is not None and (isinstance(seconds, bool | str) or not 0 <= seconds < math.inf):
        raise ValueError(f"wake_after must be a number of seconds from 0 up, and not {seconds!r}")
    return None if seconds is None else float(seconds)


@frozen(kw_only=True)
class Update:
    """What a rule asks for: new holdings, if any, and then a raise for some current members.

    A raise lifts the bidder's competitive bundles by one increment in the table that it faces.
    With ``wake_after``, the rule is called again in that many seconds, with no bid arrived.
    """

    raised: frozenset[int] = field(default=frozenset(), converter=_as_set)
    holdings: Mapping[int, Bundle] | None = None
    wake_after: float | None = field(default=None, converter=_as_seconds)


class View:
    """What a rule may read. Bidders are numbered from 0, in the order of the input."""

    def __init__(
        self, ledger: Ledger, solve: Callable[[], Allocation], indexed_entries: int
    ) -> None:
        self._ledger = ledger
        self._solve = solve
        self._neighbours = Neighbours(ledger, indexed_entries)
        self.arrived: tuple[int, ...] = ()
        """The bidders whose bids came in since the last step."""
        self.pivot: int | None = None
        """The bidder who is left out in Phase II."""
        self.now = 0.0
        """The seconds since the auction opened."""
        self._everyone = frozenset(ledger.bidders)

    @property
    def members(self) -> frozenset[int]:
        """All the bidders but the pivot."""
        return self._everyone if self.pivot is None else self._everyone - {self.pivot}

    @property
    def waiting(self) -> frozenset[int]:
        """The members who have an open quote."""
        return frozenset(self._ledger.behind - self._ledger.unquoted - {self.pivot})

    @property
    def contenders(self) -> frozenset[int]:
        """The current members who have a competitive entry: those whom a rule may raise."""
        return frozenset(self._ledger.contenders - {self.pivot})

    @property
    def holdings(self) -> Mapping[int, Holding]:
        return MappingProxyType(self._ledger.holdings)

    def bid(self, bidder: int) -> StandingBid:
        return self._ledger.bid(bidder).read_only()

    def asks(self, bidder: int) -> Asks:
        return self._ledger.asks(bidder)

    def is_current(self, bidder: int) -> bool:
        return bidder not in self._ledger.behind

    def is_anonymous(self, bidder: int) -> bool:
        return self._ledger.is_anonymous(bidder)

    def best_allocation(self) -> Allocation:
        """Solve winner determination on the members' standing bids, current or not."""
        return self._solve()

    def safe_contenders_near(self, bidders: Iterable[int]) -> set[int]:
        """The safe contenders whose certainty to lose these bidders' bids can bear on.

        They are the bidders themselves, those with personal prices whom they dominate, and a few
        dominators of each. In a crowd that keeps the work small, and may leave a raise for later.
        """
        return self._neighbours.near(bidders, self.pivot)


RuleFunction = Callable[[View], Update | None]


@frozen
class Rule:
    """An update rule: a function that runs when bids have arrived and not everyone is current.

    Given a class, each auction calls a fresh instance of it, so that the rule can keep state.
    With ``headroom``, each raised loser is also told how far behind it is. That needs personal
    prices, so it implies ``personal_prices``.
    """

    update: RuleFunction | Callable[[], RuleFunction]
    personal_prices: bool = field(default=False, kw_only=True)
    headroom: bool = field(default=False, kw_only=True)
    name: str = field(kw_only=True)

    @property
    def needs_personal_prices(self) -> bool:
        return self.personal_prices or self.headroom

    def start(self) -> RuleFunction:
        """The function for one auction."""
        return cast(RuleFunction, self.update() if isinstance(self.update, type) else self.update)

    @name.default
    def _name_of_function(self) -> str:
        return str(getattr(self.update, "__name__", "unnamed"))


def fault_in(update: object, ledger: Ledger, pivot: int | None) -> str | None:
    """Why an update cannot be applied, if it cannot."""
    if not isinstance(update, Update):
        return f"it returned {type(update).__name__}, and not an Update or None"
    if pivot is not None and (pivot in update.raised or pivot in (update.holdings or ())):
        return f"it treats the pivot, bidder {pivot}, as a member"
    strangers = update.raised - ledger.contenders
    if strangers:
        return f"it raises bidder {min(strangers)}, who is not current or has no competitive entry"
    if update.holdings is not None and not (
        isinstance(update.holdings, Mapping) and is_feasible(ledger.offers, update.holdings)
    ):
        return "its holdings sell an item twice, or are not among the standing bids"
    return None

"""The protocol between the auction and its update rule."""

import operator
from collections.abc import Callable, Iterable, Mapping
from types import MappingProxyType

from attrs import field, frozen

from ..model.asks import Asks
from ..model.bids import Holding
from ..model.bundles import Bundle
from ..solver.problem import Allocation, is_feasible
from .ledger import Ledger
from .neighbours import Neighbours
from .standing import StandingBid


def _as_set(bidders: Iterable[int]) -> frozenset[int]:
    return frozenset(map(operator.index, bidders))


@frozen(kw_only=True)
class Update:
    """What a rule asks for: new holdings, if any, and then a raise for some current members.

    A raise lifts the bidder's competitive bundles by one increment in the table that it faces.
    """

    raised: frozenset[int] = field(default=frozenset(), converter=_as_set)
    holdings: Mapping[int, Bundle] | None = None


class View:
    """What a rule may read. Bidders are numbered from 0, in the order of the input."""

    def __init__(self, ledger: Ledger, solve: Callable[[], Allocation]) -> None:
        self._ledger = ledger
        self._solve = solve
        self._neighbours = Neighbours(ledger)
        self.arrived: tuple[int, ...] = ()
        """The bidders whose bids came in since the last step."""
        self.pivot: int | None = None
        """The bidder who is left out in Phase II."""

    @property
    def contenders(self) -> frozenset[int]:
        """The current members who have a competitive entry: those whom a rule may raise."""
        return frozenset(self._ledger.contenders - {self.pivot})

    @property
    def holdings(self) -> Mapping[int, Holding]:
        return MappingProxyType(self._ledger.holdings)

    def bid(self, bidder: int) -> StandingBid:
        bid = self._ledger.seats[bidder].bid
        return StandingBid(bid.entries, bid.competitive, MappingProxyType(bid.prices))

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


@frozen
class Rule:
    """An update rule: a function that runs when bids have arrived and not everyone is current.

    With ``headroom``, each raised loser is also told how far behind it is. That needs personal
    prices, so it implies ``personal_prices``.
    """

    update: Callable[[View], Update | None]
    personal_prices: bool = field(default=False, kw_only=True)
    headroom: bool = field(default=False, kw_only=True)
    name: str = field(kw_only=True)

    @property
    def needs_personal_prices(self) -> bool:
        return self.personal_prices or self.headroom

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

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
    """What a rule asks for. The holdings change first, and then the prices rise.

    An update that cannot be applied stops the auction with `AuctionError`.

    Attributes:
        raised: The bidders to raise, from `View.contenders`, as any iterable but a dict. Each
            one's competitive bundles rise by one increment in the table that it faces, which
            others may share.
        holdings: A new provisional allocation, as a bundle from each winner's standing bid. None
            leaves it as it is.
        wake_after: Seconds after which to call the rule again, though no bid has arrived.

    Raises:
        TypeError: If ``raised`` is a dict, or holds anything but integers.
        ValueError: If ``wake_after`` is negative or not finite.
    """

    raised: frozenset[int] = field(default=frozenset(), converter=_as_set)
    holdings: Mapping[int, Bundle] | None = None
    wake_after: float | None = field(default=None, converter=_as_seconds)


class View:
    """What a rule may read of the auction, which makes one and passes it to each call.

    Bidders are numbered from 0, in the order of the input, and prices are whole increments.
    Phase I finds the winners. Phase II finds the payments, by leaving out each winner in turn.

    Attributes:
        arrived: The bidders whose bids have just come in. It is empty if the call is for a timer
            or a missed deadline alone.
        pivot: The winner who is left out in Phase II, or None in Phase I.
        now: The seconds since the auction opened.
    """

    def __init__(
        self, ledger: Ledger, solve: Callable[[], Allocation], indexed_entries: int
    ) -> None:
        self._ledger = ledger
        self._solve = solve
        self._neighbours = Neighbours(ledger, indexed_entries)
        self.arrived: tuple[int, ...] = ()
        self.pivot: int | None = None
        self.now = 0.0
        self._everyone = frozenset(ledger.bidders)

    @property
    def members(self) -> frozenset[int]:
        """All the bidders but the pivot."""
        return self._everyone if self.pivot is None else self._everyone - {self.pivot}

    @property
    def waiting(self) -> frozenset[int]:
        """The members who have yet to answer a quote."""
        return frozenset(self._ledger.behind - self._ledger.unquoted - {self.pivot})

    @property
    def contenders(self) -> frozenset[int]:
        """The current members who have a competitive entry: those whom a rule may raise."""
        return frozenset(self._ledger.contenders - {self.pivot})

    @property
    def holdings(self) -> Mapping[int, Holding]:
        """The provisional allocation: what each bidder who is winning for now holds."""
        return MappingProxyType(self._ledger.holdings)

    def bid(self, bidder: int) -> StandingBid:
        """The latest bid of ``bidder``. Before its first, this has no entries."""
        return self._ledger.bid(bidder).read_only()

    def asks(self, bidder: int) -> Asks:
        """The prices that ``bidder`` faces now."""
        return self._ledger.asks(bidder)

    def is_current(self, bidder: int) -> bool:
        """Whether ``bidder`` has answered the present asks on its bundles, and its holding."""
        return bidder not in self._ledger.behind

    def is_anonymous(self, bidder: int) -> bool:
        """Whether ``bidder`` faces the shared table of prices, and not a personal one."""
        return self._ledger.is_anonymous(bidder)

    def best_allocation(self) -> Allocation:
        """A bundle for each winner, so as to earn the most from the members' standing bids.

        Bids count whether they are current or not. Each call is a solve, which can be slow.
        """
        return self._solve()

    def safe_contenders_near(self, bidders: Iterable[int]) -> set[int]:
        """The contenders whom the bids of these ``bidders`` may have made certain to lose.

        Use it to avoid looking at every bidder on each bid. It gives only those whose bids are
        wholly safe: the bidders themselves, those with personal prices whom they dominate, and a
        few dominators of each. In a crowd it may miss some, which leaves their raise for later.
        """
        return self._neighbours.near(bidders, self.pivot)


RuleFunction = Callable[[View], Update | None]


@frozen
class Rule:
    """An update rule, which may raise prices without waiting for every bidder's answer.

    While not everyone is current, it runs when bids arrive, when a deadline is missed, and when
    its timer rings. A bare function may be used wherever a `Rule` is, and gets these defaults.
    Test yours with `lab.check_rule`.

    Attributes:
        update: A function from a `View` to an `Update` or None. If it is a class, each auction
            calls a fresh instance of it, so that the rule can keep state.
        personal_prices: Give each bidder its own prices from the start. A needless raise then
            cannot harm the outcome.
        headroom: Tell each raised loser how many increments it is from winning, so that it can
            skip rounds. The rule must have called `View.best_allocation` in that call. This
            implies personal prices.
        name: What reports and errors call it. By default it is the name of ``update``.
    """

    update: RuleFunction | Callable[[], RuleFunction]
    personal_prices: bool = field(default=False, kw_only=True)
    headroom: bool = field(default=False, kw_only=True)
    name: str = field(kw_only=True)

    @property
    def needs_personal_prices(self) -> bool:
        """Whether it has ``personal_prices`` or ``headroom``."""
        return self.personal_prices or self.headroom

    def start(self) -> RuleFunction:
        """The function for one auction: ``update``, or a fresh instance if that is a class."""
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

"""What an update rule may read of the auction."""

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import MappingProxyType

from ..model.asks import Asks
from ..model.entries import Holding
from ..model.terms import Terms
from ..solver.problem import Allocation
from .ledger import Ledger
from .neighbours import Neighbours
from .standing import StandingBid


class View:
    """What a rule may read of the auction, which makes one and passes it to each call.

    Bidders are numbered from 0, in the order of the input, and prices are whole increments.
    Phase I finds the winners. Phase II finds the payments, by leaving out each winner in turn.

    On personal prices, a bidder with OR bids has a *seat* for each group of them. A rule sees each
    seat as a bidder of its own, from that bidder's first bid on. The first seat has the bidder's
    number, and the rest have higher ones, with gaps. Only the ``pivot`` and `best_allocation` leave
    out a whole bidder. A seat cannot be raised while its bidder has another's quote to answer.

    Attributes:
        arrived: The bidders whose bids have just come in. It is empty if the call is for a timer
            or a missed deadline alone.
        pivot: The winner who is left out in Phase II, or None in Phase I.
        now: The seconds since the auction opened.
        terms: The sale's `Terms`, whose ``supply`` says if there are several units of an item.
    """

    def __init__(
        self,
        ledger: Ledger,
        terms: Terms,
        solve: Callable[[list[int]], Allocation],
        indexed_entries: int,
    ) -> None:
        self._ledger = ledger
        self._solve = solve
        self._neighbours = Neighbours(ledger, indexed_entries)
        self.arrived: tuple[int, ...] = ()
        self.pivot: int | None = None
        self.now = 0.0
        self.terms = terms
        self._all = frozenset(ledger.seats)

    @property
    def _everyone(self) -> frozenset[int]:
        if len(self._all) < len(self._ledger.seats):
            self._all = frozenset(self._ledger.seats)
        return self._all

    @property
    def _absent(self) -> Sequence[int]:
        return self._ledger.seats_of(self.pivot)

    @property
    def members(self) -> frozenset[int]:
        """All the bidders but the pivot."""
        return self._everyone if self.pivot is None else self._everyone.difference(self._absent)

    @property
    def waiting(self) -> frozenset[int]:
        """The members who have yet to answer a quote."""
        return frozenset(self._ledger.behind.difference(self._ledger.unquoted, self._absent))

    @property
    def contenders(self) -> frozenset[int]:
        """The current members who have a competitive entry: those whom a rule may raise."""
        return frozenset(self._ledger.contenders.difference(self._absent))

    @property
    def holdings(self) -> Mapping[int, Holding]:
        """The provisional allocation: what each bidder who is winning for now holds."""
        return MappingProxyType(self._ledger.holdings)

    def bidder_of(self, seat: int) -> int:
        """The number of the bidder that has this ``seat``, which for most is the same."""
        return self._ledger.seating.bidder_of(seat)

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

    def is_probed(self, bidder: int) -> bool:
        """Whether ``bidder`` lists only a few bundles. Only a full round can then raise it."""
        return bidder in self._ledger.probed

    def best_allocation(self, without: int | Iterable[int] | None = None) -> Allocation:
        """A bundle for each winner, so as to earn the most from the members' standing bids.

        Bids count whether they are current or not. Each call is a solve, which can be slow.
        Under a rule with ``rough_solves``, it may earn less than the most.

        Args:
            without: A bidder, or several, whose bids are left out too. Leaving out a winner gives
                the *marginal economy* on which its Vickrey payment depends.

        Raises:
            ValueError: If ``without`` has a number that is no bidder's.
        """
        if not isinstance(without, Iterable):
            without = () if without is None else (without,)
        absent = set(map(operator.index, without))
        if strangers := absent - self._everyone:
            raise ValueError(f"there is no bidder {min(strangers)}")
        return self._solve(sorted(absent))

    def safe_contenders_near(self, bidders: Iterable[int]) -> set[int]:
        """The contenders whom the bids of these ``bidders`` may have made certain to lose.

        Use it to avoid looking at every bidder on each bid. It gives only those whose bids are
        wholly safe: the bidders themselves, those with personal prices whom they dominate, and a
        few dominators of each. In a crowd it may miss some, which leaves their raise for later.
        With several units of an item it also gives unsafe bidders whose bundles all have one item
        in common, and enough dominators to take the whole supply.
        """
        return self._neighbours.near(bidders, self.pivot)

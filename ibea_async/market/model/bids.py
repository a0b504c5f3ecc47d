"""Quotes and bids. Every price here is a whole number of increments."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from attrs import field, frozen

from . import bulk
from .asks import Asks
from .bundles import Bundle
from .entries import Entry, Holding, Kind, competitive
from .probes import Probe
from .representation import compact_entries, is_many, is_table

MAX_ENTRIES = 1 << 20
MAX_PRICE = 1 << 61
"""No headroom lifts a price past this, so that each fits the wire's integers and NumPy's."""


_NO_SEATS: Mapping[int, Any] = {}
"""Shared, and never changed. A read-only view could not be pickled."""


def _frozen(entries: Iterable[Entry]) -> Sequence[Entry]:
    return entries if is_table(entries) else tuple(entries)


@frozen
class Bid:
    """A bidder's answer to a quote, which replaces its last bid.

    No offer is ever taken back. If the bid leaves out the holding, the auctioneer puts it back, and
    any other offer that it leaves out can still win. ``Bid()`` keeps a holding. With no holding it
    is a *pass*: its offers still bind, and the bidder is not asked again.

    Attributes:
        entries: The offers, one for each bundle, of which at most one can win. Any iterable of
            `Entry` may be given.
        steps: How much of the quote's ``headroom`` the bidder takes. The entries then answer
            ``quote.asks_after(steps)``.
        jump: Whether it takes the whole headroom, in place of ``steps``, and names its own prices
            inside it. The entries then answer ``quote.asks_after_jump(entries)``.
        seats: In place of all the above, the bid of each *seat*, by its place from 0. A seat bids
            and wins by itself, and the bidder wins all that its seats do. If the terms have
            ``allows_seats``, a first bid may answer its quote once for each seat that the bidder
            takes. Each later bid then answers just the ``seats`` of its quote.
        tiers: In that first bid, a pair for each tier: how many seats it has, and how many of those
            must win for any to. A bidder wins in one tier at most. By default all are in one.
        probed: Whether the bidder lists only a few bundles, and adds others as each `Probe` asks.
            That needs terms with ``allows_probes``, and holds for all its bids or none. The first
            has its most valuable bundle at 0. Each later one keeps all the entries of the last.
            If it was raised, they all rise by one and by the whole headroom, or by less if they
            become last-and-final. No added price is over the highest of these.
    """

    entries: Sequence[Entry] = field(default=(), converter=_frozen)
    steps: int = 0
    jump: bool = False
    seats: Mapping[int, "Bid"] = field(default=_NO_SEATS, hash=False)
    tiers: Sequence[tuple[int, int]] = ()
    probed: bool = False

    @classmethod
    def from_arrays(
        cls,
        bundles: "bulk.Numbers",
        prices: "bulk.Numbers",
        kinds: Any,
        steps: int = 0,
        jump: bool = False,
    ) -> "Bid":
        """Make a large bid from NumPy arrays of integers, with one element for each entry.

        Args:
            bundles: The bundles.
            prices: Their prices, in whole increments.
            kinds: 0 for `Kind.ASK`, 1 for `Kind.REPEAT` and 2 for `Kind.FINAL`.
            steps: How much of the quote's headroom the bidder takes.
            jump: Whether the bid is a jump.

        Raises:
            ValueError: If the lengths differ, a bundle is negative, or a kind is unknown.
            TypeError: If an array is not of integers.
        """
        bundles, prices, kinds = map(bulk.numbers, (bundles, prices, kinds))
        if not len(bundles) == len(prices) == len(kinds):
            raise ValueError("the arrays differ in length")
        if len(kinds) and (bundles.min() < 0 or kinds.min() < 0 or kinds.max() > bulk.FINAL):
            raise ValueError("a bundle is negative, or a kind is not 0, 1 or 2")
        table = bulk.EntryTable(bundles, prices, kinds.astype("uint8"))
        return cls(compact_entries(table), steps, jump)


@frozen
class Quote:
    """What a bidder is told, and must answer with one `Bid`. Prices are whole increments.

    Attributes:
        asks: The price of each bundle for this bidder.
        holding: What it is winning for now, or None.
        headroom: How many raises it may skip, by answering as if its standing bid had lost up to
            that many more times. It is 0 unless the rule gives headroom.
        standing: The entries of its last bid if there is headroom, and otherwise none.
        seconds_left: The time that it has to answer, or None if no deadline is running.
        may_jump: Whether the bid may be a jump. That needs headroom, no holding, and a bidder that
            says that it `CanJump`.
        seats: For a bidder that has taken seats, the quote to each one that must answer, by its
            place. Only ``seconds_left`` and ``gains`` then apply besides.
        gains: The new holdings of its other seats, by place.
        probe: For a bidder whose bids are ``probed``, which bundles to add, if any.
    """

    asks: Asks
    holding: Holding | None = None
    headroom: int = 0
    standing: Sequence[Entry] = ()
    seconds_left: float | None = None
    may_jump: bool = False
    seats: Mapping[int, "Quote"] = field(default=_NO_SEATS, hash=False)
    gains: Mapping[int, Holding] = field(default=_NO_SEATS, hash=False)
    probe: Probe | None = None

    def asks_after(self, steps: int) -> Asks:
        """The asks once the bidder takes ``steps`` of its headroom."""
        if not steps:
            return self.asks
        if is_table(standing := compact_entries(self.standing)):
            rising = standing.competitive().bundles
            return self.asks.updated(bulk.PriceTable.sorting(rising, self.asks.on(rising) + steps))
        return self.asks.raised((entry.bundle for entry in competitive(self.standing)), steps)

    def asks_after_jump(self, entries: Sequence[Entry]) -> Asks:
        """The asks once the bidder jumps with these ``entries``.

        Each entry sets the ask on its bundle to its price, or to one more if it is last-and-final.
        But each competitive bundle of the standing bid rises by the whole headroom, unless it has
        a last-and-final entry. The jump is lawful only if each entry then fits its ask, and no
        ask has fallen or has risen by more than the headroom.
        """
        asks, standing = self.asks, compact_entries(self.standing)
        if is_many(entries) or is_table(standing):
            return asks.updated(self._jumped_in_bulk(bulk.EntryTable.of(entries)))
        jumped = {bundle: price for bundle, price, _ in entries}
        jumped |= {bundle: asks[bundle] + self.headroom for bundle, _, _ in competitive(standing)}
        jumped |= {bundle: price + 1 for bundle, price, kind in entries if kind is Kind.FINAL}
        return asks.updated({bundle: ask for bundle, ask in jumped.items() if ask > asks[bundle]})

    def _jumped_in_bulk(self, entries: "bulk.EntryTable") -> "bulk.PriceTable":
        rising = bulk.EntryTable.of(self.standing).competitive().bundles
        finals = entries.where(entries.kinds == bulk.FINAL)
        jumped = (
            bulk.PriceTable.sorting(entries.bundles, entries.prices)
            .overlaid(bulk.PriceTable.sorting(rising, self.asks.on(rising) + self.headroom))
            .overlaid(bulk.PriceTable.sorting(finals.bundles, finals.prices + 1))
        )
        return jumped.where(jumped.prices > self.asks.on(jumped.bundles))


@frozen
class Past:
    """What a bidder did before it was restarted during a sale. Prices are whole increments.

    Attributes:
        standing: The entries of its last bid, which are still on offer.
        prices: The last price that it bid on each bundle.
        finals: Its last-and-final prices by bundle, which still bind it.
        seats: If it has taken seats, the past of each in order, in place of all the above.
        tiers: With ``seats``, the `Bid.tiers` that it took them in.
    """

    standing: Sequence[Entry]
    prices: Mapping[Bundle, int]
    finals: Mapping[Bundle, int]
    seats: Sequence["Past"] = ()
    tiers: Sequence[tuple[int, int]] = ()


# These classes name themselves in their fields' types. attrs gave each constructor a copy of this
# module's names from before its class existed, so `get_type_hints` would fail on it.
for _class in (Bid, Quote, Past):
    vars(_class)["__init__"].__globals__[_class.__name__] = _class

Gained = Holding | Mapping[int, Holding]
"""A new holding, or for a bidder that has taken seats, those of some seats by place."""

"""The values of a bidder who may win several of its bids at once."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from functools import cached_property
from itertools import chain, groupby
from operator import attrgetter
from typing import Any

from attrs import evolve

from ibea_async.support.text import quoted

from . import bulk
from .bundles import Bundle
from .errors import InputError
from .items import Items
from .money import EXACT
from .seating import TierSizes
from .supply import supply_of
from .terms import Terms
from .valuation import Valuation, Values

MAX_EXPANDED_BUNDLES = 100_000
_MAX_COMBINATIONS_TRIED = 5_000_000

_Table = dict[Bundle, Decimal]


class Group(dict[Any, Decimal]):
    """The `Values` of one seat: some of a bidder's bids, of which one can win.

    Args:
        bids: Each bid's amount, by its bundle.
        tier: As below.
        least: As below.

    Attributes:
        tier: Which of the bidder's tiers it is in, counting from 0. A bidder wins in only one.
        least: How many of that tier's groups must win, for any of them to.
    """

    def __init__(self, bids: Values, tier: int = 0, least: int = 0) -> None:
        super().__init__(bids)
        self.tier = tier
        self.least = least


def counts_as_bid(group: Values, bundle: Bundle, terms: Terms) -> bool:
    """Whether a net value of nothing is a bid: if it just meets a reserve, or can fill a tier."""
    return bool(terms.reserve(bundle)) or (isinstance(group, Group) and group.least > 1)


class OrBids(Valuation, Mapping[Any, Decimal]):
    """It may win one bid from each of the ``groups`` of one tier, and the values then add up.

    It reads as an ordinary table of values, of which one can win: each bundle that its bids add up
    to, unless a part of that is worth as much. That table can be huge, so it is made only when it
    is first read, and past the limit reading it raises `InputError`. ``terms`` give the supply.

    In a tender it has the least cost of each bundle. With overlap, the bids may overlap each other.
    Where the amounts ``are_prices``, no bundle is left out.
    """

    def __init__(
        self, bidder: str, groups: Sequence[Group], terms: Terms, *, are_prices: bool = False
    ) -> None:
        super().__init__(self)
        self.bidder = bidder
        self.terms = terms
        self._groups = groups
        self._keeps_all = are_prices or terms.buy

    @property
    def groups(self) -> Sequence[Group]:
        """In the order of their tiers."""
        return self._groups

    @property
    def tiers(self) -> list[list[Group]]:
        return [list(groups) for _, groups in groupby(self._groups, attrgetter("tier"))]

    @property
    def tier_sizes(self) -> TierSizes:
        return tuple((len(groups), groups[0].least) for groups in self.tiers)

    def with_groups(self, tables: Iterable[Values], terms: Terms | None = None) -> "OrBids":
        """Other bids in the same seats."""
        groups = [Group(t, g.tier, g.least) for t, g in zip(tables, self._groups, strict=True)]
        return OrBids(self.bidder, groups, terms or self.terms)

    def amounts(self) -> Iterable[Decimal]:
        return chain.from_iterable(group.values() for group in self._groups)

    def amount_for(self, items: Iterable[str], buy: bool) -> Decimal:
        from ..economics.worth import worth_of  # It takes a solve, so it cannot be done here.

        return worth_of(self, tuple(items))

    def net(self, terms: Terms) -> "OrBids":
        if not terms.reserves:
            return self
        sale = evolve(self.terms, buy=False, overlap=False, reserves=())
        return self.with_groups(map(terms.net, self._groups), sale)

    def within_reach(self, terms: Terms) -> "OrBids":
        """A bid that is under its reserves cannot be made, and so helps to fill no tier."""
        if not (terms.reserves and any(group.least > 1 for group in self._groups)):
            return self
        kept = ({b: g[b] for b in terms.net(g)} if g.least > 1 else g for g in self._groups)
        return self.with_groups(kept)

    def multiplied_out(self, terms: Terms) -> Values:
        return self.within_reach(terms)._expanded

    def bound_on_bundles(self) -> int:
        """How many there could be in its table, as far as can be told without making that."""
        counts = dict(zip(self.terms.items, self.terms.supply, strict=False))
        wanted: set[str] = set().union(*chain.from_iterable(self._groups))
        choices = sum(math.prod(len(group) + 1 for group in tier) for tier in self.tiers)
        return min(choices, math.prod(counts.get(item, 1) + 1 for item in wanted))

    @property
    def can_be_listed(self) -> bool:
        """Whether its table will do for a rule or a strategy that knows nothing of seats.

        With overlap it will not, as a cap would then count a bundle and not the bids in it.
        """
        return self.bound_on_bundles() <= MAX_EXPANDED_BUNDLES and not self.terms.overlap

    def __getitem__(self, items: Items) -> Decimal:
        return self._expanded[items]

    def __iter__(self) -> Iterator[Items]:
        return iter(self._expanded)

    def __len__(self) -> int:
        return len(self._expanded)

    def __bool__(self) -> bool:
        return not self.is_empty

    def __eq__(self, other: object) -> bool:
        own = self.groups, self.tier_sizes
        is_same = isinstance(other, OrBids) and (other.groups, other.tier_sizes) == own
        return is_same or super().__eq__(other)

    def __repr__(self) -> str:
        return f"OrBids({self.groups!r})"

    @cached_property
    def _expanded(self) -> dict[Any, Decimal]:
        table: _Table = {}
        for tier in self.tiers:
            self._merge(table, self._sums_of(tier).items())
        return {self.terms.key(b): value for b, value in self._within_limit(table).items() if b}

    def _sums_of(self, tier: Sequence[Group]) -> _Table:
        terms, tried = self.terms, 0
        supply = supply_of(terms.supply)
        join = (lambda *both: supply.together(both)) if terms.overlap else supply.joined
        least = tier[0].least if tier[0].least > 1 else 0
        by_count: list[_Table] = [{0: Decimal(0)}, *({} for _ in range(least))]
        """What so many groups add up to. The last is for that many or more."""
        for group in tier:
            for count, before in reversed(list(enumerate(by_count))):
                after = dict(by_count[more := min(count + 1, least)])
                for bundle, value in zip(map(terms.bundle, group), group.values(), strict=True):
                    if (tried := tried + len(before)) > _MAX_COMBINATIONS_TRIED:
                        raise self._too_many(f"{_MAX_COMBINATIONS_TRIED:,} combinations to try")
                    sums = ((join(b, bundle), EXACT.add(v, value)) for b, v in before.items())
                    self._merge(after, sums)
                    if len(after) > 2 * MAX_EXPANDED_BUNDLES:
                        after = self._within_limit(after)
                by_count[more] = after
        return {0: Decimal(0)} | by_count[least]

    def _merge(self, table: _Table, offers: Iterable[tuple[Bundle | None, Decimal]]) -> None:
        better = min if self.terms.buy else max
        for bundle, amount in offers:
            if bundle is not None:
                table[bundle] = better(amount, table.get(bundle, amount))

    def _within_limit(self, table: _Table) -> _Table:
        is_kept = [True] * len(table) if self._keeps_all else _are_undominated(table)
        if sum(is_kept) > MAX_EXPANDED_BUNDLES + 1:  # The empty bundle is one.
            raise self._too_many(f"{MAX_EXPANDED_BUNDLES:,} bundles")
        return {b: value for (b, value), kept in zip(table.items(), is_kept, strict=True) if kept}

    def _too_many(self, limit: str) -> InputError:
        return InputError(
            f"the OR bids of bidder {quoted(self.bidder)} make more than the limit of {limit}, and "
            "here each must be listed; a sale on personal prices, and 'ibea vcg', take any number"
        )


def _are_undominated(table: _Table) -> list[bool]:
    rank = {value: place for place, value in enumerate(sorted(set(table.values())))}
    ranks = bulk.numbers([rank[value] for value in table.values()])
    return list(bulk.undominated(bulk.numbers(table.keys()), ranks).tolist())

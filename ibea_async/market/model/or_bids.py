"""The values of a bidder who may win several of its bids at once."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from functools import cached_property
from operator import itemgetter
from typing import Any

from ibea_async.support.text import quoted

from . import bulk
from .bundles import Bundle
from .errors import InputError
from .items import Items
from .limits import Limit
from .money import EXACT
from .supply import supply_of
from .terms import Terms, all_units, unit_count
from .valuation import Valuation, Values

MAX_EXPANDED_BUNDLES = 100_000
_MAX_COMBINATIONS_TRIED = 5_000_000
_COUNT_BITS = 32


class OrBids(Valuation, Mapping[Any, Decimal]):
    """It may win one bid from each of its ``groups``, and the values then add up.

    It reads as an ordinary table of values, of which one can win: each bundle that its bids add up
    to, unless a part of that is worth as much. That table can be huge, so it is made only when it
    is first read, and past the limit reading it raises `InputError`. ``terms`` give the supply.

    In a tender it has the least cost of each bundle. With overlap, the bids may overlap each other.
    """

    def __init__(
        self,
        bidder: str,
        groups: Sequence[Mapping[Items, Decimal]],
        terms: Terms,
        limits: Sequence[Limit] = (),
    ) -> None:
        super().__init__(self)
        self.bidder = bidder
        self._groups = groups
        self._terms = terms
        self._limits = limits

    def under(self, limits: Sequence[Limit]) -> "OrBids":
        """With overlap, a limit counts the units in all the bids, which a bundle cannot show."""
        own = [limit for limit in limits if limit.holds_for(self.bidder)]
        return OrBids(self.bidder, self._groups, self._terms, own)

    @property
    def groups(self) -> Sequence[Values]:
        return self._groups

    def __getitem__(self, items: Items) -> Decimal:
        return self._expanded[items]

    def __iter__(self) -> Iterator[Items]:
        return iter(self._expanded)

    def __len__(self) -> int:
        return len(self._expanded)

    def __repr__(self) -> str:
        return f"OrBids({self.groups!r})"

    @cached_property
    def _expanded(self) -> dict[Any, Decimal]:
        terms, tried = self._terms, 0
        supply, table, better = supply_of(terms.supply), {0: Decimal(0)}, min if terms.buy else max
        joined = self._overlapped if terms.overlap else supply.joined
        for group in self.groups:
            before, table = table, dict(table)
            for bundle, value in zip(map(terms.bundle, group), group.values(), strict=True):
                if (tried := tried + len(before)) > _MAX_COMBINATIONS_TRIED:
                    raise self._too_many(f"{_MAX_COMBINATIONS_TRIED:,} combinations to try")
                for other, worth in before.items():
                    if (both := joined(other, bundle)) is not None:
                        total = EXACT.add(worth, value)
                        table[both] = better(total, table.get(both, total))
                if len(table) > 2 * MAX_EXPANDED_BUNDLES:
                    table = self._within_limit(table)
        table, everything = self._within_limit(table), all_units(terms)
        # With limits, several combinations may cover one bundle. The cheapest is written last.
        pairs = (
            sorted(table.items(), key=itemgetter(1), reverse=True)
            if self._limits
            else table.items()
        )
        return {terms.key(bundle & everything): value for bundle, value in pairs if bundle}

    def _overlapped(self, so_far: int, bundle: Bundle) -> int | None:
        """Above the bits of its bundle, a combination has how many units it uses of each limit."""
        terms, width = self._terms, unit_count(self._terms)
        used, before = divmod(so_far, 1 << width)
        both = supply_of(terms.supply).together((before, bundle))
        for place, limit in enumerate(self._limits):
            used += limit.units_in(terms.names(bundle)) << _COUNT_BITS * place
            if (count := used >> _COUNT_BITS * place & (1 << _COUNT_BITS) - 1) > limit.most:
                return None
            if len(limit.bidders) > 1 and count > limit.units_in(terms.names(both)):
                raise InputError(
                    f"the OR bids of bidder {quoted(self.bidder)} overlap each other, and only "
                    f"'ibea vcg' can count such bids in a limit that is shared: {limit}"
                )
        return used << width | both

    def _within_limit(self, table: dict[Bundle, Decimal]) -> dict[Bundle, Decimal]:
        is_kept = [True] * len(table) if self._terms.buy else _are_undominated(table)
        if sum(is_kept) > MAX_EXPANDED_BUNDLES + 1:  # The empty bundle is one.
            raise self._too_many(f"{MAX_EXPANDED_BUNDLES:,} bundles")
        return {b: value for (b, value), kept in zip(table.items(), is_kept, strict=True) if kept}

    def _too_many(self, limit: str) -> InputError:
        return InputError(
            f"the OR bids of bidder {quoted(self.bidder)} make more than the limit of {limit}, and "
            "an ascending auction must list each; 'ibea vcg' takes any number"
        )


def _are_undominated(table: dict[Bundle, Decimal]) -> list[bool]:
    rank = {value: place for place, value in enumerate(sorted(set(table.values())))}
    ranks = bulk.numbers([rank[value] for value in table.values()])
    return list(bulk.undominated(bulk.numbers(table.keys()), ranks).tolist())

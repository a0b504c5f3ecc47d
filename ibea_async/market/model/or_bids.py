"""The values of a bidder who may win several of its bids at once."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any

from ibea_async.support.text import quoted

from . import bulk
from .bundles import Bundle
from .errors import InputError
from .items import Items
from .money import EXACT
from .supply import supply_of
from .terms import Terms
from .valuation import Valuation, Values

MAX_EXPANDED_BUNDLES = 100_000
_MAX_COMBINATIONS_TRIED = 5_000_000


class OrBids(Valuation, Mapping[Any, Decimal]):
    """It may win one bid from each of its ``groups``, and the values then add up.

    It reads as an ordinary table of values, of which one can win: each bundle that its bids add up
    to, unless a part of that is worth as much. That table can be huge, so it is made only when it
    is first read, and past the limit reading it raises `InputError`. ``terms`` give the supply.
    """

    def __init__(
        self, bidder: str, groups: Sequence[Mapping[Items, Decimal]], terms: Terms
    ) -> None:
        super().__init__(self)
        self.bidder = bidder
        self._groups = groups
        self._terms = terms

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
        joined, table = supply_of(terms.supply).joined, {0: Decimal(0)}
        for group in self.groups:
            before, table = table, dict(table)
            for bundle, value in zip(map(terms.bundle, group), group.values(), strict=True):
                if (tried := tried + len(before)) > _MAX_COMBINATIONS_TRIED:
                    raise self._too_many(f"{_MAX_COMBINATIONS_TRIED:,} combinations to try")
                for other, worth in before.items():
                    if (both := joined(other, bundle)) is not None:
                        total = EXACT.add(worth, value)
                        table[both] = max(total, table.get(both, total))
                if len(table) > 2 * MAX_EXPANDED_BUNDLES:
                    table = self._within_limit(table)
        table = self._within_limit(table)
        return {terms.key(bundle): value for bundle, value in table.items() if bundle}

    def _within_limit(self, table: dict[Bundle, Decimal]) -> dict[Bundle, Decimal]:
        rank = {value: place for place, value in enumerate(sorted(set(table.values())))}
        ranks = bulk.numbers([rank[value] for value in table.values()])
        is_kept = bulk.undominated(bulk.numbers(table.keys()), ranks).tolist()
        if sum(is_kept) > MAX_EXPANDED_BUNDLES + 1:  # The empty bundle is one.
            raise self._too_many(f"{MAX_EXPANDED_BUNDLES:,} bundles")
        return {b: value for (b, value), kept in zip(table.items(), is_kept, strict=True) if kept}

    def _too_many(self, limit: str) -> InputError:
        return InputError(
            f"the OR bids of bidder {quoted(self.bidder)} make more than the limit of {limit}, and "
            "an ascending auction must list each; 'ibea vcg' takes any number"
        )

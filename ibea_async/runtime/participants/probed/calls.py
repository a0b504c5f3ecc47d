"""Calling a user's optimiser, and holding each answer to those that came before."""

import warnings
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from numbers import Number
from typing import Any

from ibea_async.market.model.bundles import Bundle
from ibea_async.market.model.errors import AuctionError, InputError, InputWarning
from ibea_async.market.model.money import EXACT, format_amount, parse_amount, plain
from ibea_async.market.model.optimiser import Optimiser
from ibea_async.market.model.supply import supply_of
from ibea_async.market.model.terms import Terms
from ibea_async.support.text import quoted

Surcharges = tuple[Decimal, ...]
"""For each item, the money that a unit costs over its reserve, or in a tender earns under it."""


class OptimiserCalls:
    """All that one bidder's optimiser has said. It is in money, so the increment may come later.

    A bundle's *gain* at some surcharges is its value less its reserves and those surcharges.
    """

    def __init__(self, name: str, optimiser: Optimiser, terms: Terms) -> None:
        self.name = name
        self.told: dict[Any, Decimal] = {}
        """Each bundle that it has returned, with the amount as it was given."""
        self.tolerance = Decimal(0)
        """How far an answer may fall short of the best, since most optimisers work in floats."""
        self.no_surcharges: Surcharges = (Decimal(0),) * len(terms.items)
        self._best, self._terms, self._supply = optimiser.best, terms, supply_of(terms.supply)
        self._skipped: dict[Any, None] = {}
        self._last_at: dict[Surcharges, tuple[Decimal, Bundle]] = {}
        """The least gain returned at each surcharges, which no bundle still unknown can pass."""
        self._is_exhausted = False
        self._top: dict[Bundle, Decimal] | None = None

    def top(self) -> Mapping[Bundle, Decimal]:
        """Its most valuable bundle, if it has any, with the value less reserves."""
        if self._top is None:
            if (answer := self.ask(self.no_surcharges)) is None:
                cause = "returned None on its first call, so that bidder will bid on nothing"
                warnings.warn(str(self._fault(cause)), InputWarning, stacklevel=2)
            self._top = dict([answer] if answer else [])
        return self._top

    def skip(self, bundles: Collection[Bundle]) -> None:
        """Those that it returned before a restart."""
        self._skipped.update(dict.fromkeys(map(self._terms.key, bundles)))

    def may_gain(self, surcharges: Surcharges, least: Decimal) -> bool:
        """False if its answers so far show that no unknown bundle gains so much."""
        for earlier, (most, _) in self._last_at.items():
            for item, (before, now) in enumerate(zip(earlier, surcharges, strict=True)):
                if now < before:
                    most = EXACT.fma(EXACT.subtract(before, now), self._supply.count_of(item), most)
            if most < least:
                return False
        return not self._is_exhausted

    def ask(self, surcharges: Surcharges) -> tuple[Bundle, Decimal] | None:
        """The best bundle that is still unknown, with its value less reserves."""
        terms, answer = self._terms, self._call(surcharges)
        if answer is None:
            self._is_exhausted = True
            if any(surcharges):
                self._check_that_none_is_left()
            return None
        bundle, amount = self._read(answer)
        if not bundle:
            raise self.blame(bundle, amount, "which is empty: with no bundle left, return None")
        if (key := terms.key(bundle)) in self._skipped:
            cause = f"though that bundle was in skip, as {quoted(repr(key), 200)}"
            raise self.blame(bundle, amount, cause)
        net = terms.net_of(bundle, amount)
        self._check_against_earlier(bundle, amount, net)
        self.told[key], self._skipped[key] = amount, None
        self._last_at[surcharges] = self._gain(bundle, net, surcharges), bundle
        return bundle, net

    def _call(self, surcharges: Surcharges) -> Any:
        terms = self._terms
        prices = {
            item: plain(terms.gross(terms.bundle([item]), surcharge))
            for item, surcharge in zip(terms.items, surcharges, strict=True)
        }
        try:
            return self._best(prices, tuple(self._skipped))
        except Exception as error:
            cause = f"failed on call {len(self.told) + 1}: {type(error).__name__}: {error}"
            raise self._fault(cause).caused_by(error) from error

    def _check_that_none_is_left(self) -> None:
        """To answer None where the best makes a loss is an easy slip, and would go unseen."""
        if (answer := self._call(self.no_surcharges)) is not None:
            bundle, amount = self._read(answer)
            if self._terms.net_of(bundle, amount) > 0:
                cause = "which contradicts its earlier answer None: return the best even at a loss"
                raise self.blame(bundle, amount, cause)

    def blame(self, bundle: Bundle, amount: Decimal, cause: str) -> AuctionError:
        return self._fault(f"returned {self._describe(bundle, amount)}, {cause}")

    def _read(self, answer: Any) -> tuple[Bundle, Decimal]:
        try:
            if (
                not isinstance(answer, tuple | list)
                or len(answer) != 2
                or isinstance(answer[0], Number)
            ):
                raise InputError("it must return (bundle, value), or None")
            return self._terms.bundle(self._names_in(answer[0])), parse_amount(answer[1])
        except (InputError, TypeError) as error:
            raise self._fault(f"returned {quoted(repr(answer), 200)}: {error}") from None

    def _names_in(self, bundle: Any) -> Sequence[str]:
        if isinstance(bundle, str):
            return [bundle] if bundle in self._terms.items else [*map(str.strip, bundle.split("+"))]
        counts = Counter(bundle)  # A mapping has a count for each name.
        if min(counts.values(), default=0) < 0:
            raise InputError("a count is negative")
        if not self._terms.supply and max(counts.values(), default=0) > 1:
            raise InputError("an item comes twice, and there is only one of each")
        return list(counts.elements())

    def _check_against_earlier(self, bundle: Bundle, amount: Decimal, net: Decimal) -> None:
        for surcharges, (gain, other) in self._last_at.items():
            if self._gain(bundle, net, surcharges) > EXACT.add(gain, self.tolerance):
                earlier = self._describe(other, self.told[self._terms.key(other)])
                raise self.blame(
                    bundle,
                    amount,
                    f"which contradicts its earlier answer {earlier}: at the prices of that call "
                    "this bundle was better. Each answer must be a true optimum (in a solver, set "
                    "the gap to 0), with the bundle's own amount, which no price changes",
                )

    def _gain(self, bundle: Bundle, net: Decimal, surcharges: Surcharges) -> Decimal:
        for item, count in self._supply.quantities(bundle):
            net = EXACT.fma(surcharges[item], -count, net)
        return net

    def _describe(self, bundle: Bundle, amount: Decimal) -> str:
        return f"{quoted(self._terms.describe(bundle), 200)} at {format_amount(amount)}"

    def _fault(self, cause: str) -> AuctionError:
        return AuctionError(f"the optimiser of bidder {quoted(self.name)} {cause}")

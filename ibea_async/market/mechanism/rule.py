"""The protocol between the auction and its update rule."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import cast

from attrs import field, frozen

from ibea_async.support.text import quoted

from ..model.bundles import Bundle
from ..model.errors import RuleError
from .ledger import Ledger
from .stride import StrideFunction
from .view import View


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
        headroom: Tell each raised loser its *gap*, which is how many increments it is from
            winning, so that it can skip rounds. The rule must have called `View.best_allocation`
            in that call, with nobody left out. This implies personal prices.
        stride: How many increments further each raised loser may go in one answer, whether the
            rule or a full round raises it. It is a `Stride`, or a function of a `View` and a
            bidder that returns 1 or more, or a class whose instances are such functions. No value
            can harm the outcome. This implies personal prices.
        rough_solves: With a stride, where a proof would be slow, make do with a good allocation
            until one would settle a problem. `View.best_allocation` may then give such a one too,
            unless somebody is left out. That costs some quotes, and cannot harm the outcome.
        knows_seats: It is ready to see each seat of a bidder's OR bids as a bidder, as `View`
            explains. Otherwise it sees seats only if some OR bids are too many to multiply out.
        name: What reports and errors call it. By default it is the name of ``update``.
    """

    update: RuleFunction | Callable[[], RuleFunction]
    personal_prices: bool = field(default=False, kw_only=True)
    headroom: bool = field(default=False, kw_only=True)
    stride: StrideFunction | Callable[[], StrideFunction] | None = field(default=None, kw_only=True)
    rough_solves: bool = field(default=False, kw_only=True)
    knows_seats: bool = field(default=False, kw_only=True)
    name: str = field(kw_only=True)

    @property
    def needs_personal_prices(self) -> bool:
        """Whether it has ``personal_prices``, ``headroom`` or a ``stride``."""
        return self.personal_prices or self.headroom or self.stride is not None

    def start(self) -> RuleFunction:
        """The function for one auction: ``update``, or a fresh instance if that is a class."""
        return cast(RuleFunction, self.update() if isinstance(self.update, type) else self.update)

    @stride.validator
    def _check_stride(self, _: object, stride: object) -> None:
        if stride is not None and not callable(stride):
            raise TypeError(
                f"stride takes a Stride or a function, and not {stride!r}: "
                "Stride(0, 10) is always 10 increments"
            )

    @name.default
    def _name_of_function(self) -> str:
        return str(getattr(self.update, "__name__", "unnamed"))


def blame(rule: Rule, fault: str) -> RuleError:
    return RuleError(f"the rule {quoted(rule.name, 200)} {fault}")


def blame_for_crash(rule: Rule, error: Exception) -> RuleError:
    return blame(rule, f"failed: {type(error).__name__}: {error}").caused_by(error)


def fault_in(update: object, ledger: Ledger, pivot: int | None) -> str | None:
    """Why an update cannot be applied, if it cannot."""
    if not isinstance(update, Update):
        return f"it returned {type(update).__name__}, and not an Update or None"
    if any(
        seat in update.raised or seat in (update.holdings or ()) for seat in ledger.seats_of(pivot)
    ):
        return f"it treats the pivot, bidder {pivot}, as a member"
    strangers = update.raised - ledger.contenders
    if strangers:
        return f"it raises bidder {min(strangers)}, who is not current or has no competitive entry"
    if update.holdings is not None and not (
        isinstance(update.holdings, Mapping) and ledger.problem().allows(update.holdings)
    ):
        return (
            "its holdings sell more of an item than there is, break a limit or a tier, or are not "
            "among the standing bids"
        )
    return None

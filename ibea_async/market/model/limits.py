"""Limits on who may win what. Taking anything away from a winner never breaks one."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from attrs import frozen

from ibea_async.support.text import plural, quoted, some_names

from .errors import InputError
from .money import parse_amount

MAX_LIMITS = 100_000

_KEYS = ("most", "bidders", "items")
_NO_BUDGET = "a budget cannot be kept, as truthful bidding would then not be best"
_NO_LEAST = (
    "a least number of winners or of units cannot be kept, as a payment might not exist; "
    "for prices that hold only from some volume, use tiers"
)
_BUDGET = re.compile("budget|spend", re.I)
_LEAST = re.compile(
    r"(at[\W_]*)?(least|min|minimum)([\W_]*(n(um(ber)?|o)[\W_]*(of)?[\W_]*)?"
    r"(winn|suppl|bidd|carr|vend|firm|lot|lane|award).*)?",
    re.I,
)


@frozen
class Limit:
    """The most units that some bidders may win together, or else the most winners.

    Attributes:
        most: That number.
        bidders: Those whose units count together. With none, it holds for each bidder alone.
        items: The items whose units count. With none, all do.
        counts_winners: Whether ``most`` is the number of winners.
    """

    most: int
    bidders: tuple[str, ...] = ()
    items: tuple[str, ...] = ()
    counts_winners: bool = False

    def __str__(self) -> str:
        if self.counts_winners:
            return f"at most {plural(self.most, 'winner')}"
        who = some_names(self.bidders) + " together" * (len(self.bidders) > 1) or "each bidder"
        return f"{self.size} for {who}"

    @property
    def scope(self) -> tuple[object, ...]:
        """It is the same for two limits that count the same things."""
        return self.bidders, self.items, self.counts_winners

    @property
    def size(self) -> str:
        """Like ``at most 2 units of A, B``."""
        of_items = f" of {some_names(self.items)}" * bool(self.items)
        return f"at most {plural(self.most, 'unit')}{of_items}"

    def holds_for(self, bidder: str) -> bool:
        """Whether it counts this bidder's units."""
        return not self.counts_winners and (not self.bidders or bidder in self.bidders)

    def units_in(self, items: Collection[str]) -> int:
        """How many of these units it counts."""
        return sum(item in self.items for item in items) if self.items else len(items)

    def room(self, allocation: Mapping[str, Collection[str]]) -> int:
        """How far these winners are under it. That is negative if they break it."""
        if self.counts_winners:
            return self.most - len(allocation)
        counts = [self.units_in(allocation.get(name, ())) for name in self.bidders or allocation]
        return self.most - (sum(counts) if self.bidders else max(counts, default=0))


def limits_reached(
    limits: Iterable[Limit], allocation: Mapping[str, Collection[str]]
) -> tuple[str, ...]:
    return tuple(str(limit) for limit in limits if limit.room(allocation) <= 0)


def limits_told(limits: Iterable[Limit], bidder: str) -> list[str]:
    """Those that a bidder should know of, with no other bidder's name."""
    told = []
    for limit in limits:
        if limit.counts_winners:
            told.append(f"there can be {limit}")
        elif limit.holds_for(bidder):
            others = f" and {plural(len(limit.bidders) - 1, 'other bidder')} together"
            told.append(f"you{others * (len(limit.bidders) > 1)} may win {limit.size}")
    return told


def checked_limits(
    max_winners: object, caps: object, bidders: Collection[str], items: Collection[str]
) -> tuple[Limit, ...]:
    """From a user's ``max_winners`` and ``limits``, as plain data. Either may be None."""
    if not isinstance(caps := () if caps is None else caps, list | tuple):
        raise InputError("'limits' must be a list, each with 'most', and any 'bidders' or 'items'")
    if len(caps) > MAX_LIMITS:
        raise InputError(f"there are more than {MAX_LIMITS:,} limits")
    known = frozenset(bidders), frozenset(items)
    limits = [_checked_cap(cap, *known) for cap in caps]
    if max_winners is not None:
        limits.insert(0, Limit(whole(max_winners, "max_winners", 1), counts_winners=True))
    return tuple(dict.fromkeys(limits))


def limits_as_data(limits: Sequence[Limit]) -> dict[str, Any]:
    """The keys ``max_winners`` and ``limits``, as a user would write them."""
    caps = [limit for limit in limits if not limit.counts_winners]
    return {
        "max_winners": next((limit.most for limit in limits if limit.counts_winners), None),
        "limits": [
            {"most": cap.most}
            | {key: list(names) for key in _KEYS[1:] if (names := getattr(cap, key))}
            for cap in caps
        ],
    }


def why_no_limit(name: str) -> str | None:
    """If a key or a heading names what people take for a limit, and no auction here can keep."""
    return _NO_BUDGET if _BUDGET.search(name) else _NO_LEAST if _LEAST.fullmatch(name) else None


def whole(raw: object, what: str, least: int = 0) -> int:
    """A count, which may be written as ``3`` or as ``3.0``."""
    with suppress(InputError):
        if (count := parse_amount(raw)) >= least and count == int(count):
            return int(count)
    raise InputError(f"{what} must be a whole number from {least} up, and not {quoted(raw)}")


def _checked_cap(cap: object, bidders: Collection[str], items: Collection[str]) -> Limit:
    fields = {str(k).strip().lower(): v for k, v in cap.items()} if isinstance(cap, Mapping) else {}
    for key in sorted(fields.keys() - set(_KEYS)):
        reason = why_no_limit(key) or f"its keys are {', '.join(_KEYS)}"
        raise InputError(f"a limit has the key {quoted(key)}: {reason}")
    if "most" not in fields:
        raise InputError("each limit needs 'most', the number of units that may be won")
    return Limit(
        whole(fields["most"], "a limit"),
        _names(fields.get("bidders"), "bidder", bidders),
        _names(fields.get("items"), "item", items),
    )


def _names(raw: object, role: str, known: Collection[str]) -> tuple[str, ...]:
    if raw is None:
        return ()
    if not (listed := [raw] if isinstance(raw, str) else raw) or not isinstance(
        listed, list | tuple | set | frozenset
    ):
        raise InputError(f"a limit's '{role}s' must list some names, or be left out")
    names = sorted(map(str, listed)) if isinstance(listed, set | frozenset) else map(str, listed)
    for name in (distinct := tuple(dict.fromkeys(names))):
        if name not in known:
            raise InputError(f"a limit names the unknown {role} {quoted(name)}")
    return distinct

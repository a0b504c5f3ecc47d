"""Strategies by name."""

from collections.abc import Callable, Collection, Iterable, Mapping
from functools import cache, partial
from typing import Any, cast

from ibea_async.files.plugins.loading import find_plugin, has_text
from ibea_async.market.model.bidder_protocols import Bidder
from ibea_async.market.model.errors import AuctionError, IbeaError, InputError
from ibea_async.market.model.instance import Instance, Values, optimisers_among
from ibea_async.market.model.optimiser import Optimiser
from ibea_async.market.model.or_bids import Group, OrBids
from ibea_async.market.model.terms import Terms
from ibea_async.market.model.valuation import valuation_of
from ibea_async.support.exiting import keep_until_exit
from ibea_async.support.text import composed, quoted, same_name

from ..actors.participant import call_strategy, can_jump
from .probed.calls import OptimiserCalls
from .probed.starting import from_calls, from_table
from .reserves import HeldToValues
from .seats import EachSeat

Strategy = Callable[[Values, Terms], Bidder]
StrategyLike = str | Strategy | Optimiser
Strategies = StrategyLike | Mapping[Any, StrategyLike]
"""One strategy for all, or strategies by bidder, with the key None for all the others."""


def find_strategy(strategy: StrategyLike) -> Strategy | Optimiser:
    found = find_plugin(strategy, "strategy") if isinstance(strategy, str) else strategy
    if not (callable(found) or isinstance(found, Optimiser)):
        raise InputError(f"the strategy {quoted(strategy, 200)} cannot be called")
    return cast(Strategy, found)


def parse_assignments(options: Iterable[str]) -> dict[str | None, str]:
    """Read ``STRATEGY`` and ``BIDDER=STRATEGY`` options. Either part may have an equals sign."""
    return dict(map(_split, options))


def _split(option: str) -> tuple[str | None, str]:
    parts = option.split("=")
    with_text = (k for k, part in enumerate(parts) if has_text(part, "strategy"))
    first = next(with_text, len(parts) - 1)
    return composed("=".join(parts[:first])) if first else None, "=".join(parts[first:])


def assign(strategies: Strategies, names: Collection[str]) -> dict[str, Strategy | Optimiser]:
    given = strategies if isinstance(strategies, Mapping) else {None: strategies}
    found = {same_name(who, names): find_strategy(what) for who, what in given.items()}
    default = found.pop(None) if None in found else _straightforward()
    assigned = {name: found.pop(name, default) for name in names}
    if found:
        raise InputError(
            f"a strategy is given for {quoted(next(iter(found)))}, who is not a bidder"
        )
    return assigned


def optimisers_in(instance: Instance, assigned: Mapping[str, object]) -> dict[str, Optimiser]:
    """Each bidder's, whether it is the strategy or stands in place of the values."""
    found = optimisers_among(instance.bidders) | optimisers_among(assigned)
    for name in found.keys() - optimisers_among(assigned).keys():
        if assigned[name] not in (_straightforward(), from_table):
            raise InputError(
                f"bidder {quoted(name)} has an Optimiser and no table, so it can take no strategy "
                "but 'probed'"
            )
    return found


def asks_for_probes(strategy: object) -> bool:
    return isinstance(strategy, Optimiser) or getattr(strategy, "asks_for_probes", None) is True


def start_bidder(name: str, strategy: Strategy | Optimiser, values: Values, terms: Terms) -> Bidder:
    """A strategy is given its values as `Terms.net` leaves them, since prices are so too."""
    if isinstance(strategy, Optimiser):
        return from_calls(OptimiserCalls(name, strategy, terms), terms)
    start = partial(started, name, strategy, terms)
    if isinstance(values, OrBids) and terms.allows_seats and gets_seats(strategy, values):
        bidder = _with_seats(start, values, terms)
    else:
        bidder = start(terms.net(valuation_of(values).multiplied_out(terms)))
    keep_until_exit(("bidder", name), bidder)
    return bidder


def gets_seats(strategy: Strategy, values: OrBids) -> bool:
    """A subclass of one of ours may be older than seats, so what it inherits says nothing."""
    own = getattr(strategy, "__dict__", {})
    return bool(own.get("knows_seats") or "take_seats" in own) or not values.can_be_listed


def _with_seats(start: Callable[[Values], Bidder], values: OrBids, terms: Terms) -> Bidder:
    net = values.net(terms)
    first = start(net.groups[0])
    if hasattr(first, "take_seats"):
        call_strategy(values.bidder, first.take_seats, net.groups)
        return first

    def as_one() -> Bidder:
        """Too many to list are left for it to read, which one with values of its own never does."""
        return start(terms.net(values.multiplied_out(terms)) if values.can_be_listed else net)

    return EachSeat([first, *map(start, net.groups[1:])], net, terms, as_one)


def started(name: str, strategy: Strategy, terms: Terms, values: Values) -> Bidder:
    try:
        bidder = strategy(values, terms)
    except IbeaError:
        raise
    except Exception as error:
        raise AuctionError(
            f"the strategy of bidder {quoted(name)} failed when called with (values, terms): "
            f"{type(error).__name__}: {error}"
        ).caused_by(error) from error
    if terms.requires_jumps and not can_jump(bidder):
        raise InputError(
            f"the strategy of bidder {quoted(name)} cannot jump, and the increment "
            f"{terms.increment:f} is too fine for single steps: use a built-in strategy, or "
            "have this one answer with jumps and set can_jump = True"
        )
    if (
        not terms.reserves
        or strategy is _straightforward()
        or getattr(bidder, "knows_tenders" if terms.buy else "knows_reserves", False)
        or (isinstance(values, Group) and hasattr(bidder, "take_seats"))
    ):
        return bidder
    return HeldToValues(name, bidder, values, terms)


@cache
def _straightforward() -> Strategy:
    return cast(Strategy, find_strategy("straightforward"))

"""Strategies by name."""

from collections.abc import Callable, Iterable, Mapping
from decimal import InvalidOperation

import bidders

from ..model.bids import Bidder
from ..model.errors import AuctionError, IbeaError, InputError
from ..model.instance import Values
from ..model.plugins import load_plugin
from ..model.terms import Terms
from ..model.text import quoted

Strategy = Callable[[Values, Terms], Bidder]
StrategyLike = str | Strategy
Strategies = StrategyLike | Mapping[str | None, StrategyLike] | Mapping[str, StrategyLike]
"""One strategy for all, or strategies by bidder, with the key None for all the others."""


def _proxy(values: Values, terms: Terms) -> Bidder:
    return bidders.Proxy(bidders.TablePrincipal(values, terms), terms)


_PLAIN: dict[str, Strategy] = {
    "straightforward": bidders.Straightforward,
    "proxy": _proxy,
    "terminal": bidders.Terminal,
}
STRATEGY_NAMES = "straightforward, proxy, terminal, limited:K, shade:FACTOR, demand:module:name"


def find_strategy(strategy: StrategyLike) -> Strategy:
    if not isinstance(strategy, str):
        return strategy
    kind, colon, argument = strategy.partition(":")
    if strategy in _PLAIN:
        return _PLAIN[strategy]
    if kind in ("limited", "shade"):
        try:
            return (
                bidders.limited(int(argument)) if kind == "limited" else bidders.shading(argument)
            )
        except (ValueError, InvalidOperation) as error:
            cause = error if isinstance(error, InputError) else "try limited:2 or shade:0.8"
            raise InputError(f"bad strategy {quoted(strategy)}: {cause}") from None
    if not colon:
        raise InputError(
            f"unknown strategy {quoted(strategy)}: choose from {STRATEGY_NAMES}, "
            "or give module:name or path.py:name"
        )
    is_demand = kind == "demand" and ":" in argument
    found = load_plugin(argument if is_demand else strategy, "strategy")
    if not callable(found):
        raise InputError(f"the strategy {quoted(strategy, 200)} cannot be called")
    if is_demand:
        return lambda _, terms: bidders.DemandBidder(lambda quote: found(quote, terms), terms)
    return found


def parse_assignments(options: Iterable[str]) -> dict[str | None, str]:
    """Read ``STRATEGY`` and ``BIDDER=STRATEGY`` options."""
    parts = (option.rpartition("=") for option in options)
    return {(name if equals else None): strategy for name, equals, strategy in parts}


def assign(strategies: Strategies, names: Iterable[str]) -> dict[str, Strategy]:
    given = strategies if isinstance(strategies, Mapping) else {None: strategies}
    found: dict[str | None, Strategy] = {who: find_strategy(what) for who, what in given.items()}
    default = found.pop(None, bidders.Straightforward)
    assigned = {name: found.pop(name, default) for name in names}
    if found:
        raise InputError(
            f"a strategy is given for {quoted(next(iter(found)))}, who is not a bidder"
        )
    return assigned


def start_bidder(name: str, strategy: Strategy, values: Values, terms: Terms) -> Bidder:
    try:
        return strategy(values, terms)
    except IbeaError:
        raise
    except Exception as error:
        raise AuctionError(
            f"the strategy of bidder {quoted(name)} failed when called with (values, terms): "
            f"{type(error).__name__}: {error}"
        ) from error

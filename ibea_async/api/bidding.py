"""Being one bidder."""

import warnings
from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any

import trio
from attrs import evolve, frozen

from ibea_async.market.model.bidder_protocols import Bidder, HearsNews
from ibea_async.market.model.errors import InputError, InputWarning
from ibea_async.market.model.instance import Instance, Values
from ibea_async.market.model.money import EXACT, Amount
from ibea_async.market.model.optimiser import Optimiser
from ibea_async.market.model.representation import is_many
from ibea_async.market.model.terms import Terms
from ibea_async.market.model.valuation import valuation_of
from ibea_async.market.model.words import words_for
from ibea_async.runtime.actors.reconnecting import OnConnection, bid_remotely
from ibea_async.runtime.actors.stopwatch import Stopwatch
from ibea_async.runtime.channels.sockets import parse_address
from ibea_async.runtime.channels.tcp import dial_to
from ibea_async.runtime.messages.definitions import Hello, Outcome
from ibea_async.runtime.participants.strategies import StrategyLike, find_strategy, start_bidder
from ibea_async.runtime.participants.think_times import ThinkModels, streams
from ibea_async.runtime.sale_folder.configuration import BidderConfig, read_bidder_config
from ibea_async.support.logs import Log, harmless
from ibea_async.support.text import quoted

from .calling import require_trio, run_outside_trio, same_arguments_as
from .setting_up import File, checked_seconds


async def bid_async(
    bidder_file: File,
    *,
    connect: str = "127.0.0.1:7300",
    strategy: StrategyLike = "straightforward",
    values: File | Mapping[Any, Amount] | None = None,
    think: ThinkModels | None = None,
    seed: int = 0,
    retry: float = 60,
    token: str | None = None,
    log: Callable[[str], None] = lambda line: None,
) -> Outcome:
    """Be one bidder in a sale that `serve` is holding, from inside Trio.

    Under asyncio this raises `InputError`: there, call `bid` with ``asyncio.to_thread``.

    Cancelling it closes the connection and withdraws nothing: the standing bid stays on offer, and
    an open quote's deadline runs. Bidding again carries on. A strategy that is thinking is
    abandoned.

    Args:
        bidder_file: This bidder's file from `init`, which has its name, token and values.
        connect: The auctioneer's address, as ``"HOST:PORT"``.
        strategy: How to bid: a name like ``"terminal"``, ``"limited:2"`` or ``"path.py:name"``, or
            a callable that makes a `Bidder` from `Values` and `Terms`, or an `Optimiser`.
        values: Values in money, or in a tender costs, in place of the file's: a file that
            `read_instance` could read, which need not name the bidder, or ``{bundle: value}`` as
            for `Instance.of`. The auctioneer is sent only bids.
        think: How long to wait before each answer, as seconds or a model, as for `run`.
        seed: For the think times.
        retry: The seconds to keep dialling, at first and after each lost connection.
        token: This bidder's secret, in place of the file's, which then need have none.
        log: Called with each line of news, such as a pause or a lost connection. An exception in
            it is ignored.

    Returns:
        The items that this bidder won, and its payment in money, as a `Decimal`.

    Raises:
        InputError: If a file or an option cannot be used.
        AuctionError: If the auctioneer cannot be reached within ``retry``, is not trusted, or
            turns the bidder away; or if the strategy fails.
    """
    require_trio("bid_async")
    config = await trio.to_thread.run_sync(read_bidder_config, Path(bidder_file), token)
    name, table = config.name, config.values
    if isinstance(values, Optimiser):
        raise InputError("give an Optimiser as the strategy, and not as the values")
    if isinstance(values, Mapping):
        counts: dict[str, Any] = {"need" if config.buy else "supply": config.supply}
        table = Instance.of({name: values}, config.items, buy=config.buy, **counts).bidders[name]
    elif values is not None:
        table = await trio.to_thread.run_sync(config.values_in, values)
    plan = Plan(connect=connect, strategy=strategy, think=think, seed=seed, retry=retry)
    return await bid_as(evolve(config, values=table), bidder_file, plan, log)


@frozen(kw_only=True)
class Plan:
    """How a bidder takes part. `bid_async` describes each."""

    connect: str
    strategy: StrategyLike
    think: ThinkModels | None
    seed: int
    retry: float


def _warn(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=2)


async def bid_as(
    config: BidderConfig,
    file: File,
    plan: Plan,
    log: Log,
    *,
    warn: Log = _warn,
    stopwatch: Stopwatch | None = None,
    is_log_on_screen: bool = False,
    on_connection: OnConnection = lambda is_up: None,
) -> Outcome:
    """`bid_async`, for a caller that has read the bidder's file."""
    listener: HearsNews | None = None
    name, chosen = config.name, find_strategy(plan.strategy)
    is_straightforward = plan.strategy == "straightforward"
    has_bids = config.values if config.buy else any(valuation_of(config.values).amounts())
    if is_straightforward and not has_bids:
        lacking = words_for(config.buy).values_key
        warn(f"{file} lists no {lacking}, so this bidder will bid on nothing")

    def make_bidder(terms: Terms) -> Bidder:
        nonlocal listener
        if terms.buy != config.buy:  # Values would be taken for costs, or the other way round.
            kinds = ("sale", "tender")
            raise InputError(
                f"{file} is for a {kinds[config.buy]}, but this is a {kinds[terms.buy]}"
            )
        _check_values(config.values, terms, warn)
        bidder = start_bidder(name, chosen, config.values, terms)
        if isinstance(bidder, HearsNews) and getattr(bidder, "thread_safe", False):
            listener = bidder
        return bidder

    def tell(news: str) -> None:
        if listener is not None:
            harmless(listener.heard)(news)
        if listener is None or not is_log_on_screen:
            harmless(log)(news)

    (think,) = streams(plan.think, [name], plan.seed)
    dial = dial_to(*parse_address(plan.connect), config.certificate, config.server_name)
    hello, retry = Hello(name, config.token), checked_seconds("retry", plan.retry)
    is_quick = is_straightforward and not is_many(_listed(config.values, lambda group: group))
    return await bid_remotely(
        hello,
        make_bidder,
        dial,
        retry,
        think,
        tell,
        stopwatch=stopwatch,
        is_quick=is_quick,
        on_connection=on_connection,
    )


@same_arguments_as(bid_async)
def bid(bidder_file: File, **options: Any) -> Outcome:
    """Be one bidder in a sale that `serve` is holding, and block until it closes.

    A bidder that was stopped carries on from its last bid. Inside Trio, use `bid_async`.
    """
    return run_outside_trio("bid", partial(bid_async, bidder_file, **options))


def _listed(values: Values, read: Callable[[Values], Values]) -> list[tuple[Any, Decimal]]:
    return [bid for group in valuation_of(values).groups for bid in read(group).items()]


def _check_values(values: Values, terms: Terms, warn: Log) -> None:
    listed, words = _listed(values, lambda group: group), words_for(terms.buy)
    net = _listed(values, terms.net)
    if listed and not net:
        warn(words.out_of_reach.format(which="each"))
    elif len(net) < len(listed):
        warn(words.out_of_reach.format(which=f"{len(listed) - len(net):,}"))
    for items, value in net if terms.exact else ():
        if EXACT.remainder(value, terms.increment):
            whole = terms.gross(terms.bundle(items), value) if terms.reserves else value
            warn(
                f"{words.reworded('this sale is exact, but your value')} {whole:f} for "
                f"{quoted(terms.describe(terms.bundle(items)))} is not "
                f"{words.off_the_steps * bool(terms.reserves)}a multiple of the increment "
                f"{terms.increment:f}, so the outcome may not be exactly Vickrey"
            )
            return

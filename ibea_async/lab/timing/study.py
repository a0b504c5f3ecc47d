"""A latency study, from Python."""

from collections.abc import Callable, Iterable
from pathlib import Path

import trio

from ibea_async.api.setting_up import File
from ibea_async.files.formats import read_instance
from ibea_async.files.plugins.rules import RuleLike
from ibea_async.market.model.choices import PriceMode, SolverName, TimedTransport
from ibea_async.market.model.instance import Instance
from ibea_async.market.model.money import Amount
from ibea_async.runtime.participants.strategies import Strategies
from ibea_async.runtime.participants.think_times import ThinkModels

from .figures import flattened
from .measuring import measure
from .setups import Row, setups_for


def latency(
    instance: Instance | File | None = None,
    *,
    rules: RuleLike | Iterable[RuleLike] = "certain",
    transport: TimedTransport | Iterable[TimedTransport] = "tcp",
    bidders: int | Iterable[int] = (),
    delay: str | float | Iterable[str | float | None] | None = None,
    think: ThinkModels | Iterable[ThinkModels | None] | None = None,
    strategy: Strategies | Iterable[Strategies] = "straightforward",
    solver: SolverName | Iterable[SolverName] = "auto",
    prices: PriceMode | Iterable[PriceMode] = "dynamic",
    increment: Amount | None = None,
    least_stride: Amount | None = None,
    journal: bool = False,
    samples: int | None = None,
    duration: float | None = None,
    raw: File | None = None,
    seed: int = 0,
    on_progress: Callable[[str, float, float], None] = lambda text, done, total: None,
) -> list[Row]:
    """Time auctions on the real clock, to see how long a bid waits for the quotes that follow it.

    Each argument from ``rules`` to ``prices`` takes one value or several, and every combination is
    timed. It cannot be called inside Trio.

    Args:
        instance: The sale, or anything that `read_instance` reads. With None, a made-up crowd
            bids for one item.
        rules: The update rules, each given like the ``rule`` of `ibea_async.run`.
        transport: ``"tcp"`` and ``"tls"`` use loopback, with the bidders in up to four other
            processes. ``"memory"`` keeps them in this one.
        bidders: The size of the made-up crowd, from 2 to 100,000. By default it is 2.
        delay: How long each message takes one way, as seconds or a model like ``"fixed:0.02"``.
        think: How long a bidder takes over each answer, as for `ibea_async.run`. Shorter times
            offer more load.
        strategy: How the bidders bid, as for `ibea_async.run`. Over sockets it must be a name.
        solver: How the winners are found, as for `ibea_async.run`.
        prices: Whether bidders share prices for as long as they can, as for `ibea_async.run`.
        increment: One price rise: an amount of money, or ``"N%"`` of the median positive value.
            None is ``"1%"``, or 1 for the made-up crowd.
        least_stride: The floor for each rule that has strides, as for `ibea_async.run`.
        journal: Commit each step to a temporary journal, as a served sale does to its own.
        samples: Repeat each combination's auction until so many waits are timed. If ``duration``,
            or else a minute, passes first, there is an `InputWarning`. With neither argument, it
            is repeated until there are 2,000, or four seconds have passed.
        duration: The seconds to give each combination. An auction that is still open then is cut
            short, and has no time to close.
        raw: A CSV file to write, with a row for each bid.
        seed: For think times and delays. Each repeat takes the next.
        on_progress: Called before each combination with its description, how many are done, and
            how many there are.

    Returns:
        A flat dict for each combination, with the columns of ``ibea latency --csv``, such as
        ``wait_ms_p50`` and ``bids_per_second``. A figure that there is too little data for is None.

    Raises:
        InputError: If the file or an option cannot be used, or both ``instance`` and ``bidders``
            are given.
        AuctionError: If an auction cannot finish.
    """
    setups = setups_for(
        instance if isinstance(instance, Instance | None) else read_instance(instance),
        rules=rules,
        transport=transport,
        bidders=bidders,
        delay=delay,
        think=think,
        strategy=strategy,
        solver=solver,
        prices=prices,
        increment=increment,
        least_stride=least_stride,
        journal=journal,
        seed=seed,
    )
    path = None if raw is None else Path(raw)
    measured = trio.run(measure, setups, samples, duration, path, on_progress)
    return [flattened(run.figures) for run in measured]

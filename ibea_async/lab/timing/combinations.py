"""Timing every combination of some rules, transports, crowds and delays."""

import math
import os
import tempfile
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from statistics import fmean
from time import perf_counter
from typing import Any, get_args

import trio
from attrs import asdict, evolve

from ...api.calling import same_arguments_as
from ...api.setting_up import File
from ...api.think_times import ThinkModels, streams
from ...channels.sockets import claim_sockets
from ...channels.tls import self_signed, server_context
from ...formats import read_instance
from ...mechanism.rule import Rule
from ...mechanism.settings import check_choice
from ...model.choices import TimedTransport
from ...model.errors import InputError
from ...model.instance import Instance
from ...model.money import Amount
from ...rules import RuleLike, find_rule
from ...rules.fitting import fit, require_strides
from ...support.concurrency import single_error
from ..one_or_many import listed
from .processes import workers
from .timed_auction import Crowd, Network, TimedAuction, run_echo, time_auction

MAX_BIDDERS = 100_000

Row = dict[str, Any]

_MOST_WORKERS = 4
_SECONDS_FOR_SAMPLES = 4.0


def flattened(run: Row) -> Row:
    row: Row = {}
    for key, value in run.items():
        row |= (
            {f"{key}_{k}": v for k, v in value.items()} if isinstance(value, dict) else {key: value}
        )
    return row


async def latency_async(
    instance: Instance | File | None = None,
    *,
    rules: RuleLike | Iterable[RuleLike] = "certain",
    transport: TimedTransport | Iterable[TimedTransport] = "tcp",
    bidders: int | Iterable[int] = (),
    delay: str | float | Iterable[str | float | None] | None = None,
    think: ThinkModels | None = None,
    increment: Amount | None = None,
    least_stride: Amount | None = None,
    journal: bool = False,
    samples: int = 2000,
    seed: int = 0,
    on_progress: Callable[[str, float, float], None] = lambda text, done, total: None,
) -> list[Row]:
    """`latency`, with each row's figures nested. Cancelling it ends the bidders' processes."""
    sale = instance if isinstance(instance, Instance | None) else read_instance(instance)
    counts, transports = listed(bidders), list(dict.fromkeys(listed(transport)))
    if sale is not None and counts:
        raise InputError("a file has its own bidders: give it, or --bidders, but not both")
    if not all(2 <= count <= MAX_BIDDERS for count in counts):
        raise InputError(f"--bidders must be from 2 to {MAX_BIDDERS:,}")
    for name in transports:
        check_choice("transport", name, get_args(TimedTransport))
    found = list(map(find_rule, listed(rules)))
    if least_stride is not None:
        require_strides(found, "--least-stride")
    crowds = [
        (_crowd(sale, count, rule, increment, least_stride, think, one_way, seed), rule)
        for count, one_way, rule in product(counts or [2], listed(delay) or [None], found)
    ]
    grid = list(product(transports, crowds))
    is_networked, runs = transports != ["memory"], list[Row]()
    if is_networked:
        claim_sockets(max(len(crowd.names) for crowd, _ in crowds) + 16)
    count = min(_MOST_WORKERS, max(1, (os.cpu_count() or 1) - 1)) if is_networked else 0
    with workers(count) as pool, single_error():
        networks = {"memory": Network(), "tcp": Network(pool)}
        if "tls" in transports:
            networks["tls"] = _with_tls(networks["tcp"])
        for name, (crowd, rule) in grid:
            on_progress(f"{rule.name}, {name}, {len(crowd.names):,} bidders", len(runs), len(grid))
            # A machine's speed drifts, so the echo is timed on both sides of the auctions.
            echo = await run_echo(networks[name])
            auctions = await _enough_auctions(crowd, rule, networks[name], journal, samples)
            echo += await run_echo(networks[name])
            labels = {"rule": rule.name, "transport": name, "bidders": len(crowd.names)}
            labels |= {"delay": crowd.delay, "journal": journal}
            runs.append(labels | _figures(auctions, percentiles(echo)))
    return runs


@same_arguments_as(latency_async)
def latency(instance: Instance | File | None = None, **options: Any) -> list[Row]:
    """Time auctions on the real clock, to see how long a bid waits for the quotes that follow it.

    Each of ``rules``, ``transport``, ``bidders`` and ``delay`` takes one value or several, and
    every combination is timed. It cannot be called inside Trio.

    Args:
        instance: The sale, or anything that `read_instance` reads. With None, a made-up crowd
            bids for one item.
        rules: The update rules, each given like the ``rule`` of `ibea_async.run`.
        transport: ``"tcp"`` and ``"tls"`` use loopback, with the bidders in up to four other
            processes. ``"memory"`` keeps them in this one.
        bidders: The size of the made-up crowd, from 2 to 100,000. By default it is 2.
        delay: How long each message takes one way, as seconds or a model like ``"fixed:0.02"``.
        think: How long a bidder takes over each answer, as for `ibea_async.run`.
        increment: The price step: an amount of money, or ``"N%"`` of the median positive value.
            None is ``"1%"``, or 1 for the made-up crowd.
        least_stride: The floor for each rule that has strides, as for `ibea_async.run`.
        journal: Commit each step to a temporary journal, as a served sale does to its own.
        samples: Repeat each combination's auction until so many bids are timed, or four seconds
            have passed. One auction is always timed to its close.
        seed: For think times and delays.
        on_progress: Called before each combination with its description, how many are done, and
            how many there are.

    Returns:
        A flat dict for each combination, with the columns of ``ibea latency --csv``, such as
        ``bid_to_quote_ms_p50`` and ``bids_per_second``.

    Raises:
        InputError: If the file or an option cannot be used, or both ``instance`` and ``bidders``
            are given.
        AuctionError: If an auction cannot finish.
    """
    return [flattened(run) for run in trio.run(partial(latency_async, instance, **options))]


def _crowd(
    sale: Instance | None,
    count: int,
    rule: Rule,
    increment: Amount | None,
    least_stride: Amount | None,
    think: ThinkModels | None,
    delay: ThinkModels | None,
    seed: int,
) -> Crowd:
    """Without a file: one item, with values that give a slow network fewer rounds."""
    names = list(sale.bidders) if sale else [f"b{number}" for number in range(count)]
    thinks, delays = streams(think, names, seed), streams(delay, names, seed)
    if sale is None:
        pairs = zip(thinks, delays, strict=True)
        slowest = max((t() if t else 0) + (2 * d() if d else 0) for t, d in pairs)
        top = max(8, min(max(60, 2000 // count), math.ceil(2 / (slowest or 1e-9))))
        sale = Instance.of({name: {"A": top - k % min(top, 60)} for k, name in enumerate(names)})
        increment = increment or 1
    terms, least = fit(rule, sale, increment, False, least_stride if rule.stride else None)
    return Crowd(names, dict(sale.bidders), terms, think, delay, seed, least)


def _with_tls(network: Network) -> Network:
    certificate, key = self_signed("localhost")
    with tempfile.TemporaryDirectory() as folder:
        (both := Path(folder, "both.pem")).write_text(certificate + key)
        return evolve(network, tls=server_context(both, both), certificate=certificate)


async def _enough_auctions(
    crowd: Crowd, rule: Rule, network: Network, has_journal: bool, samples: int
) -> list[TimedAuction]:
    """After a short auction to warm up, which has no waiting in it and is not counted."""
    coarse = evolve(crowd.terms, increment=crowd.terms.increment * 8)
    await time_auction(
        evolve(crowd, terms=coarse, think=None, delay=None), rule, network, has_journal
    )
    auctions, give_up_at = list[TimedAuction](), perf_counter() + _SECONDS_FOR_SAMPLES
    while not auctions or (
        sum(len(one.bid_to_quote) for one in auctions) < samples and perf_counter() < give_up_at
    ):
        seeded = evolve(crowd, seed=crowd.seed + len(auctions))
        auctions.append(await time_auction(seeded, rule, network, has_journal))
    return auctions


def _figures(auctions: Sequence[TimedAuction], echo: Row) -> Row:
    bids, spent = (
        sum(auction.bids for auction in auctions),
        [asdict(auction.spent) for auction in auctions],
    )
    return {
        "auctions": len(auctions),
        "bids_per_second": round(bids / (sum(auction.seconds for auction in auctions) or 1), 1),
        "seconds_to_close": round(fmean(auction.seconds for auction in auctions), 6),
        "bid_to_quote_ms": percentiles([s for auction in auctions for s in auction.bid_to_quote]),
        "wait_ms": percentiles([s for auction in auctions for s in auction.waits]),
        "echo_ms": echo,
        "us_per_bid": {
            part: round(sum(each[part] for each in spent) / (bids or 1) * 1e6, 1)
            for part in spent[0]
        },
    }


def percentiles(seconds: Sequence[float]) -> Row:
    """In milliseconds, by nearest rank."""
    ordered, shares = sorted(seconds), {"p50": 50, "p90": 90, "p99": 99, "max": 100}
    return {
        name: round(1000 * ordered[-(-share * len(ordered) // 100) - 1], 4) if ordered else None
        for name, share in shares.items()
    } | {"count": len(ordered)}

"""Repeating each setup's auction for long enough."""

import math
import os
import tempfile
import warnings
from array import array
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

from attrs import evolve

from ibea_async.files.formats.csv_output import CsvFile
from ibea_async.market.model.errors import InputError, InputWarning
from ibea_async.runtime.channels.sockets import claim_sockets
from ibea_async.runtime.channels.tls import self_signed, server_context
from ibea_async.runtime.workers import workers
from ibea_async.support.concurrency import single_error

from .figures import figures_of
from .labels import descriptions
from .setups import MADE_UP, Row, Setup
from .timed_auction import Network, TimedAuction, TimedBid, run_echo, time_auction

_MOST_WORKERS = 4
_USUAL_SAMPLES, _SECONDS_FOR_USUAL_SAMPLES = 2000, 4.0
_SECONDS_FOR_GIVEN_SAMPLES = 60.0
_LEAST_SECONDS_FOR_MADE_UP = 15.0
_WARM_UP_SECONDS = 1.0


class Measured(NamedTuple):
    figures: Row
    """The setup's labels, and then its figures, some of them nested."""
    waits: Sequence[float]


async def measure(
    setups: Sequence[Setup],
    samples: int | None,
    duration: float | None,
    raw: Path | None,
    on_progress: Callable[[str, float, float], None],
) -> list[Measured]:
    """Cancelling this ends the bidders' processes."""
    if duration is not None and not 0 < duration < math.inf:
        raise InputError("--duration must be above 0 seconds")
    transports, measured = {setup.transport for setup in setups}, list[Measured]()
    labels, count = [setup.labels() for setup in setups], 0
    if transports - {"memory"}:
        claim_sockets(max(len(setup.crowd.values) for setup in setups) + 16)
        count = min(_MOST_WORKERS, max(1, (os.cpu_count() or 1) - 1))
    with ExitStack() as stack, single_error():
        columns = (*(labels[0] if labels else ()), "seed", "auction", *TimedBid._fields)
        file = None if raw is None else stack.enter_context(closing(CsvFile(raw, columns)))
        networks = {"memory": Network(), "tcp": Network(stack.enter_context(workers(count)))}
        if "tls" in transports:
            networks["tls"] = _with_tls(networks["tcp"])
        for setup, settings, text in zip(setups, labels, descriptions(labels), strict=True):
            on_progress(text, len(measured), len(setups))
            network = networks[setup.transport]
            # A machine's speed drifts, so the echo is timed on both sides of the auctions.
            echo = await run_echo(network)
            auctions = await _repeat(setup, network, samples, duration)
            echo += await run_echo(network)
            waits = array(
                "d", (ms for a in auctions for b in a.bids if (ms := b.wait_ms) is not None)
            )
            measured.append(Measured(settings | figures_of(auctions, echo), waits))
            if file is not None:
                file.add(
                    (*settings.values(), setup.crowd.seed + number, number + 1, *bid)
                    for number, auction in enumerate(auctions)
                    for bid in auction.bids
                )
            if samples is not None and len(waits) < samples:
                shortfall = f"{len(waits):,} of {samples:,} samples when time was up"
                warnings.warn(f"{text} had {shortfall}: give a longer --duration", InputWarning, 2)
    return measured


def _with_tls(network: Network) -> Network:
    certificate, key = self_signed("localhost")
    with tempfile.TemporaryDirectory() as folder:
        (both := Path(folder, "both.pem")).write_text(certificate + key)
        return evolve(network, tls=server_context(both, both), certificate=certificate)


def _how_long(
    samples: int | None, duration: float | None, is_made_up: bool
) -> tuple[float, float, float]:
    """The waits wanted, and the seconds after which no auction starts and an open one is cut."""
    if duration is not None:
        return samples or math.inf, duration, duration
    last_start = _SECONDS_FOR_USUAL_SAMPLES if samples is None else _SECONDS_FOR_GIVEN_SAMPLES
    cut = max(last_start, _LEAST_SECONDS_FOR_MADE_UP) if is_made_up else math.inf
    return samples or _USUAL_SAMPLES, last_start, cut


async def _repeat(
    setup: Setup, network: Network, samples: int | None, duration: float | None
) -> list[TimedAuction]:
    """After a short auction to warm up, which has no waiting in it and is not counted."""
    crowd = setup.crowd
    coarse = evolve(crowd.terms, increment=crowd.terms.increment * 8)
    hasty = evolve(crowd, terms=coarse, think=None, delay=None)
    await time_auction(evolve(setup, crowd=hasty), network, _WARM_UP_SECONDS)
    wanted, last_start, cut = _how_long(samples, duration, setup.sale == MADE_UP)
    auctions, began, taken = list[TimedAuction](), perf_counter(), 0.0
    while not auctions or (wanted > 0 and taken < last_start):
        seeded = evolve(setup, crowd=evolve(crowd, seed=crowd.seed + len(auctions)))
        auctions.append(await time_auction(seeded, network, cut - taken))
        wanted -= sum(bid.wait_ms is not None for bid in auctions[-1].bids)
        taken = perf_counter() - began
    return auctions

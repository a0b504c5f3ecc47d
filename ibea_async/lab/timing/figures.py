"""From timed bids to the figures of one row."""

from collections.abc import Iterable, Sequence
from statistics import fmean

from ..intervals import margin_of
from .setups import Row
from .timed_auction import TimedAuction

_IN_A_THOUSAND = {"p50": 500, "p90": 900, "p99": 990, "p99.9": 999}


def percentiles(samples: Iterable[float | None]) -> Row:
    """By nearest rank. One that has no sample above it would only be the maximum, so it is None."""
    ordered = sorted(sample for sample in samples if sample is not None)
    count, figures = len(ordered), Row()
    for name, share in _IN_A_THOUSAND.items():
        rank = -(-share * count // 1000)
        figures[name] = ordered[rank - 1] if rank < count or (count and name == "p50") else None
    return figures | {"max": ordered[-1] if ordered else None, "count": count}


def figures_of(auctions: Sequence[TimedAuction], echo: Sequence[float]) -> Row:
    """The bids of an auction that was cut short count, but it has no time to close."""
    bids = sum(len(auction.bids) for auction in auctions)
    rate = round(bids / (sum(auction.seconds for auction in auctions) or 1), 1)
    times = [auction.seconds for auction in auctions if auction.has_closed]
    to_close = round(fmean(times), 6) if times else None
    rates = [(len(each.bids) / each.seconds, each.seconds) for each in auctions if each.seconds]
    return {
        "auctions": len(auctions),
        "closed": len(times),
        "bids": bids,
        "wait_ms": _times(auctions, "wait_ms"),
        "bid_to_quote_ms": _times(auctions, "bid_to_quote_ms"),
        "late_ms": percentiles(bid.late_ms for auction in auctions for bid in auction.bids),
        "echo_ms": percentiles(echo),
        **_with_interval("bids_per_second", rate, rates, 1),
        **_with_interval("seconds_to_close", to_close, [(time, 1) for time in times], 6),
        "us_per_bid": {
            part: round(sum(auction.spent[part] for auction in auctions) / bids * 1e6, 1)
            if bids
            else None
            for part in auctions[0].spent
        },
    }


def _times(auctions: Sequence[TimedAuction], column: str) -> Row:
    samples = [getattr(bid, column) for auction in auctions for bid in auction.bids]
    figures = percentiles(samples)
    each = (percentiles(getattr(bid, column) for bid in auction.bids) for auction in auctions)
    medians = [(own["p50"], own["count"]) for own in each if own["count"]]
    share = round(figures["count"] / (len(samples) or 1), 4)
    return figures | {"share": share} | _with_interval("p50", figures["p50"], medians, 4)


def _with_interval(
    name: str, figure: float | None, by_auction: Sequence[tuple[float, float]], places: int
) -> Row:
    """Bids in one auction are not independent, so the spread is taken between auctions.

    Each has its own figure and its weight in the whole, as for a ratio over clusters.
    """
    low = high = None
    if figure is not None and by_auction:
        usual = fmean(weight for _, weight in by_auction)
        margin = margin_of([(own - figure) * weight / usual for own, weight in by_auction])
        if margin is not None:
            low, high = round(max(0.0, figure - margin), places), round(figure + margin, places)
    return {name: figure, f"{name}_low": low, f"{name}_high": high}


def flattened(run: Row) -> Row:
    row: Row = {}
    for key, value in run.items():
        row |= (
            {f"{key}_{k}": v for k, v in value.items()} if isinstance(value, dict) else {key: value}
        )
    return row

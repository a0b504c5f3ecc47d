"""Where a served auction stands, for its operator."""

import math
from collections.abc import Callable
from typing import Any

import trio

from ibea_async.support.text import some_names

from .auctioneer import Auctioneer

Status = dict[str, Any]

_NOTICEABLE_SECONDS = 1
STATES = ("waiting", "open", "paused", "closed", "cancelled")


def state_of(auctioneer: Auctioneer) -> str:
    auction = auctioneer.auction
    if auctioneer.has_closed:
        return "cancelled" if auction.is_cancelled else "closed"
    return "paused" if auctioneer.orders.is_paused else "open" if auction.opened else "waiting"


def status_of(auctioneer: Auctioneer) -> Status:
    auction = auctioneer.auction
    bidders, awaited, solving = {}, set(auctioneer.holding_up()), auctioneer.solving_seconds
    for bidder, name in enumerate(auction.names):
        is_awaited = bidder in awaited
        left = auctioneer.deadlines.left(bidder) if is_awaited else None
        bidders[name] = {
            "connected": bidder in auctioneer.sessions,
            "awaited": is_awaited,
            "seconds_left": None if left is None else round(left, 3),
            "late": auction.roster.is_silent(bidder) or bidder in auctioneer.orders.silenced,
            "silenced": bidder in auctioneer.orders.silenced,
            "quotes": auction.roster.quotes_sent(bidder),
        }
    return {
        "state": state_of(auctioneer),
        "bids": auctioneer.committed_bids,
        "deadline": None if auctioneer.deadline == math.inf else auctioneer.deadline,
        "solving_seconds": None if solving is None else round(solving, 3),
        "bidders": bidders,
    } | ({"buy": True} if auction.terms.buy else {})


def status_line(auctioneer: Auctioneer) -> str:
    """Who is connected, and whom the auction waits for."""
    auction, sessions = auctioneer.auction, auctioneer.sessions
    connected = f"{len(sessions)} of {len(auction.names)} connected"
    if auctioneer.orders.is_paused:
        return f"{connected}; paused"
    if not auction.opened:
        absent = [name for bidder, name in enumerate(auction.names) if bidder not in sessions]
        return f"{connected}; waiting to join: {some_names(absent) or 'nobody'}"
    awaited = [auction.names[b] + " (away)" * (b not in sessions) for b in auctioneer.holding_up()]
    stage = f"Phase {'I' if auction.pivot is None else 'II'}, round {auction.rounds + 1}"
    if (solving := auctioneer.solving_seconds or 0) >= _NOTICEABLE_SECONDS:
        stage += f"; solving for {solving:.0f} s"
        if not awaited:
            return f"{connected}; {stage}"
    return f"{connected}; {stage}; waiting for {some_names(awaited) or 'the solver'}"


async def show_status(
    auctioneer: Auctioneer, show: Callable[[str, float, float], None], seconds: float
) -> None:
    """Until the close, keep showing the status line and how many are connected."""
    while not auctioneer.has_closed:
        show(status_line(auctioneer), len(auctioneer.sessions), len(auctioneer.auction.names))
        await trio.sleep(seconds)

"""The figures and the table of bidders on the operator's page."""

import math

from ibea_async.market.model.money import format_amount
from ibea_async.market.model.result import Result
from ibea_async.runtime.actors.auctioneer import Auctioneer
from ibea_async.runtime.actors.status import status_of
from ibea_async.runtime.messages.unpacking import Fields

from ..charts.history import History
from ..rendering import places_like

_RATE_SECONDS = 5.0


def page_status(auctioneer: Auctioneer, history: History, result: Result | None) -> Fields:
    """What `ibea admin` is told, and more from ``history``, which is safe to read in mid-step."""
    status, now = status_of(auctioneer), auctioneer.clock.now()
    names, terms = history.names, history.terms
    bidders = [{"name": name} | own for name, own in status["bidders"].items()]
    for bidder, lane in history.lanes.items():
        bidders[bidder]["final"] = lane.final_since is not None
        bidders[bidder]["awaited_for"] = history.awaited_for(bidder, now)
    if result is None:
        for key, holdings in (("holds", history.holdings), ("wins", history.winners)):
            for bidder, held in holdings.items():
                price = format_amount(terms.price(*held))
                bidders[bidder][key] = {"items": terms.names(held.bundle), "price": price}
    else:
        for own in bidders:
            if items := result.allocation.get(own["name"]):
                own["wins"] = {"items": items, "price": format_amount(result.prices[own["name"]])}
    seconds = min(now, _RATE_SECONDS) if result is None else now
    recent = history.bids_by(math.inf) - history.bids_by(now - seconds)
    return status | {
        "type": "status",
        "bidders": bidders,
        "has_opened": bool(history.times),
        "places": places_like([terms.increment, *terms.reserves]),
        "rule": history.rule,
        "buy": terms.buy,
        "seconds": now,
        "rate": 0 if status["state"] == "paused" else recent / (seconds or 1),
        "pivot": None if history.pivot is None else names[history.pivot],
        "open_pivots": [names[b] for b in history.open_pivots if b != history.pivot],
        "settled": [names[b] for b in history.best_without],
    }

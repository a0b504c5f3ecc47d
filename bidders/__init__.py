"""Bidding strategies. Each is written against the public API of `ibea_async` alone.

A strategy is any callable that takes a bidder's values and the auction's terms, and returns an
object with a ``bid(quote)`` method.
"""

from .demand import DemandBidder
from .proxy import Principal, Proxy, TablePrincipal
from .straightforward import Straightforward
from .strategic import limited, shading
from .terminal import Terminal

__all__ = [
    "DemandBidder",
    "Principal",
    "Proxy",
    "Straightforward",
    "TablePrincipal",
    "Terminal",
    "limited",
    "shading",
]

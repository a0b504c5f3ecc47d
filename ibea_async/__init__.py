"""iBEA, the ascending-price combinatorial auction that ends at the Vickrey outcome.

Names load on first use, so that importing this package, and `ibea --help`, stay quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .economics.analysis import analyze
    from .economics.equilibrium import PriceCheck
    from .economics.verification import verify
    from .economics.vickrey import vcg
    from .formats import read_instance
    from .lab.running import run, run_async
    from .mechanism.rule import Rule, Update, View
    from .model.asks import Asks
    from .model.bids import Bid, Bidder, Entry, Holding, Kind, Quote
    from .model.errors import AuctionError, IbeaError, InputError, InputWarning
    from .model.instance import Instance, Values
    from .model.result import Result
    from .model.terms import Terms
    from .model.text import printable

__all__ = [
    "Asks",
    "AuctionError",
    "Bid",
    "Bidder",
    "Entry",
    "Holding",
    "IbeaError",
    "InputError",
    "InputWarning",
    "Instance",
    "Kind",
    "PriceCheck",
    "Quote",
    "Result",
    "Rule",
    "Terms",
    "Update",
    "Values",
    "View",
    "analyze",
    "printable",
    "read_instance",
    "run",
    "run_async",
    "vcg",
    "verify",
]

_HOMES = {
    "economics.analysis": "analyze",
    "economics.equilibrium": "PriceCheck",
    "economics.verification": "verify",
    "economics.vickrey": "vcg",
    "formats": "read_instance",
    "lab.running": "run run_async",
    "mechanism.rule": "Rule Update View",
    "model.asks": "Asks",
    "model.bids": "Bid Bidder Entry Holding Kind Quote",
    "model.errors": "AuctionError IbeaError InputError InputWarning",
    "model.instance": "Instance Values",
    "model.result": "Result",
    "model.terms": "Terms",
    "model.text": "printable",
}

if not TYPE_CHECKING:

    def __getattr__(name):
        for module, names in _HOMES.items():
            if name in names.split():
                return getattr(import_module(f".{module}", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return __all__

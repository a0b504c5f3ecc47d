"""All that defines a sale."""

from attrs import Factory, field, frozen

from ..model.limits import Limit
from ..model.terms import Terms
from .settings import Settings


@frozen
class Description:
    """An `Auction`, the auction's file and the journal's header are each made from one.

    Bidders are told only its ``terms``. It holds no values, and names its ``rule`` without loading
    it, since that may run a user's code.
    """

    terms: Terms
    bidders: tuple[str, ...] = field(converter=tuple[str, ...])
    rule: str
    settings: Settings = Factory(Settings)
    limits: tuple[Limit, ...] = ()

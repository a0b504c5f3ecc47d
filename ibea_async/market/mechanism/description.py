"""All that defines a sale."""

from collections.abc import Sequence

from attrs import Factory, field, frozen

from ..model.limits import Limit
from ..model.terms import Terms
from .rule import Rule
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


def has_personal_prices(
    rule: Rule, settings: Settings, limits: Sequence[Limit], overlap: bool
) -> bool:
    """Shared prices rest on an argument in which only items keep bidders from winning."""
    is_asked_for = settings.prices == "personal" or settings.payments == "core"
    return is_asked_for or rule.needs_personal_prices or bool(limits) or overlap

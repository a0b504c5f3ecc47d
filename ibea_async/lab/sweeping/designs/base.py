"""What a sweep needs of any kind of auction."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple, Protocol

from ibea_async.market.model.instance import Instance
from ibea_async.market.model.result import Result

from ..curves import Stop
from ..jobs import Row

Profile = Mapping[str | None, str]
"""Strategies' names by bidder, with None for all the others."""


class Observed(NamedTuple):
    result: Result
    figures: Row
    """Those that mean something for this kind of auction."""
    stops: Sequence[Stop] = ()
    """If the job asks for a curve, how things stood before the close."""


class Design(Protocol):
    """One job's auction. It is made from the job and its instance, with the true values."""

    def observe(self, profile: Profile) -> Observed: ...

    def rerun(self, instance: Instance, profile: Profile, increment: Decimal | None) -> Result:
        """The same auction with other bidders, who must not move what the seller has set."""

"""What a server and a bidder process need to know."""

from collections.abc import Mapping
from pathlib import Path

from attrs import field, frozen

from ..model.instance import Values
from ..model.terms import Terms


@frozen(kw_only=True)
class AuctionConfig:
    """The contents of ``auction.toml``. It holds no values and no tokens."""

    id: str
    terms: Terms
    rule: str
    prices: str
    deadline: float
    token_hashes: Mapping[str, str]
    certificate: Path | None = None
    key: Path | None = None


@frozen(kw_only=True)
class BidderConfig:
    """The contents of one bidder's file."""

    name: str
    token: str = field(repr=False)
    values: Values = field(repr=False)
    items: tuple[str, ...]
    server_name: str | None = None
    certificate: str | None = field(default=None, repr=False)

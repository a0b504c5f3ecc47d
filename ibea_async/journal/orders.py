"""What the operator has ordered, as the journal records it."""

from collections.abc import Mapping

from attrs import Factory, define

from ..mechanism.auction import Auction
from ..model.errors import AuctionError
from .records import Record


@define
class Orders:
    is_paused: bool = False
    extensions: dict[tuple[int, int], float] = Factory(dict)
    """The extra seconds for each bidder's quote of each number."""
    new_tokens: list[tuple[str, str, str]] = Factory(list)
    """Each bidder whose token was replaced, with the old hash and the new."""

    def apply(self, order: Record, auction: Auction) -> None:
        match order["operator"]:
            case "pause" | "resume":
                self.is_paused = order["operator"] == "pause"
            case "extend":
                ledger = auction.ledger
                self.extensions = {
                    key: self.extensions.get(key, 0.0) + order["seconds"]
                    for key in (
                        (b, ledger.quotes_sent(b)) for b in ledger.bidders if ledger.open_quote(b)
                    )
                }
            case "new-token":
                self.new_tokens.append((auction.names[order["bidder"]], order["old"], order["new"]))
            case _:
                raise AuctionError("the operator's order is of no known kind")

    def token_hashes(self, configured: Mapping[str, str]) -> dict[str, str]:
        """A replaced token stays dead, even if ``auction.toml`` still has its hash."""
        hashes = dict(configured)
        for name, old, new in self.new_tokens:
            if hashes[name] == old:
                hashes[name] = new
        return hashes

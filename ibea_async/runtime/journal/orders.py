"""What the operator has ordered, as the journal records it."""

import math
from collections.abc import Mapping, Sequence

from attrs import Factory, define

from ibea_async.market.mechanism.auction import Auction
from ibea_async.market.model.errors import AuctionError
from ibea_async.support.logs import LogLine
from ibea_async.support.text import printable

from .records import Record


@define
class Orders:
    is_paused: bool = False
    extensions: dict[tuple[int, int], float] = Factory(dict)
    """The extra seconds for each bidder's quote of each number."""
    new_tokens: list[tuple[str, str, str]] = Factory(list)
    """Each bidder whose token was replaced, with the old hash and the new."""
    silenced: set[int] = Factory(set)
    new_deadline: tuple[float, float] | None = None
    """The deadline that ``auction.toml`` had at the time, and the one ordered in its place."""

    _silences_to_finish: list[int] = Factory(list)

    def apply(self, order: Record, auction: Auction) -> None:
        """A silence that came ``mid_step`` waits for a later step's row, or `finish_silences`."""
        match order["operator"]:
            case "silence":
                self.silenced.add(bidder := auction.ledger.bidders.index(order["bidder"]))
                self._silences_to_finish.append(bidder)
                if "mid_step" not in order:
                    self.finish_silences(auction)
            case "cancel":
                auction.cancel()
            case "deadline":
                self.new_deadline = order["configured"] or math.inf, order["seconds"] or math.inf
                self.extensions = {}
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

    def finish_silences(self, auction: Auction) -> None:
        while self._silences_to_finish:
            auction.silence(self._silences_to_finish.pop(0))

    def deadline(self, configured: float) -> float:
        """An ordered deadline holds until ``auction.toml`` is given another."""
        old, new = self.new_deadline or (configured, configured)
        return new if old == configured else configured

    def token_hashes(self, configured: Mapping[str, str]) -> dict[str, str]:
        """A replaced token stays dead, even if ``auction.toml`` still has its hash."""
        hashes = dict(configured)
        for name, old, new in self.new_tokens:
            if hashes[name] == old:
                hashes[name] = new
        return hashes


def describe_order(order: Record, names: Sequence[str]) -> LogLine:
    verb = order["operator"]
    text = f"the operator says: {verb}"
    if "bidder" in order:
        name = names[order["bidder"]]
        text += f"{' for' * (verb == 'new-token')} {printable(name)}"
        return LogLine("order", text, verb=verb, bidder=name)
    if "seconds" in order:
        return LogLine(
            "order", f"{text} {order['seconds']:g} s", verb=verb, seconds=order["seconds"]
        )
    return LogLine("order", text, verb=verb)

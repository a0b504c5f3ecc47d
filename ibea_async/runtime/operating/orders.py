"""What the operator's orders add up to. A replay of the journal rebuilds it."""

from collections.abc import Mapping

from attrs import Factory, define

from ibea_async.market.mechanism.auction import Auction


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

    silences_to_finish: list[int] = Factory(list)
    """Those that came in mid-step, and have yet to reach the ledger."""

    def finish_silences(self, auction: Auction) -> None:
        while self.silences_to_finish:
            auction.silence(self.silences_to_finish.pop(0))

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

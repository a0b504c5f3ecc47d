"""A counter-example's auction, step by step, with each fault marked where it shows."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from ibea_async.market.mechanism.auction import Auction
from ibea_async.market.mechanism.step import Step

from .trace import bid_cell

_LEGEND = "r repeat, f last-and-final; >>> marks a fault"


class ReplayTrace:
    """Watches a trial, whose bidders are named by their numbers."""

    def __init__(self) -> None:
        self._lines: list[str] = []
        self._steps = 0

    def stepped(self, auction: Auction, step: Step, faults: Mapping[str, str]) -> None:
        cause = "" if step.bids else ": the rule's timer rings" if self._steps else ": it opens"
        self._lines.append(f"step {self._steps}, at {step.now:.10g} s{cause}")
        self._lines += (f"    {line}" for line in _events(auction, step))
        self._lines += (f">>> {verdict}: {fault}" for verdict, fault in faults.items())
        self._steps += 1

    def skipped(self, bidders: Sequence[int]) -> None:
        self._lines += (f"bidder {bidder} has no open quote, and is skipped" for bidder in bidders)

    def __str__(self) -> str:
        return "\n".join([*self._lines, "", _LEGEND])


def _events(auction: Auction, step: Step) -> Iterator[str]:
    def described(allocation: Mapping[int, int]) -> str:
        describe = auction.terms.describe
        parts = [f"{describe(won)} to bidder {k}" for k, won in sorted(allocation.items())]
        return ", ".join(parts) or "nothing sold"

    for bidder, bid in step.bids:
        offers = bid_cell(auction, bidder)
        yield (
            f"bidder {bidder} "
            + ("passes" if not (bid.entries or bid.seats) else f"bids {offers}")
            + (f", having taken {bid.steps} of its headroom" * bool(bid.steps))
            + ", in a jump" * bid.jump
        )
    if step.update is not None and step.update.holdings is not None:
        yield f"the rule sets the holdings: {described(step.update.holdings)}"
    if step.update is not None and step.update.raised:
        yield f"the rule raises {_listed(step.update.raised)}"
    if step.wake_after is not None:
        yield f"the rule asks to be woken in {step.wake_after:.10g} s"
    for solve in step.solves:
        problem = "" if solve.pivot is None else f" without bidder {solve.pivot}"
        found = f"{described(solve.allocation)}; revenue {solve.revenue}"
        yield f"round {auction.rounds}{problem}: {found}{'; settled' * solve.settled}"
    if step.dropped:
        yield f"the round gives personal prices to {_listed(step.dropped)}"
    if step.solves and step.raised:
        yield f"the round raises {_listed(step.raised)}"
    quotes = {
        auction.ledger.seats_of(bidder)[place]: own
        for bidder, whole in step.quotes.items()
        for place, own in whole.seats.items() or [(0, whole)]
    }
    for bidder, quote in sorted(quotes.items()):
        if bundles := auction.ledger.bid(bidder).prices:
            asks = (f"{auction.terms.describe(b)} {quote.asks[b]}" for b in bundles)
            headroom = f", with a headroom of {quote.headroom}" * bool(quote.headroom)
            yield f"bidder {bidder} is quoted {', '.join(asks)}{headroom}"
    if others := [bidder for bidder in quotes if not auction.ledger.bid(bidder).prices]:
        yield f"quotes go to {_listed(others)}"
    if auction.closed:
        paid = ", ".join(f"bidder {k} pays {amount}" for k, amount in auction.payments().items())
        yield f"it closes: {described(auction.recorded()[0])}{'; ' * bool(paid)}{paid}"


def _listed(bidders: Iterable[int]) -> str:
    numbers = sorted(bidders)
    return f"bidder{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"

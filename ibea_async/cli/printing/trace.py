"""The rounds of an auction as a table like Figure 10."""

from ibea_async.market.mechanism.auction import Auction
from ibea_async.market.mechanism.step import Solve, Step
from ibea_async.market.model.entries import Kind
from ibea_async.market.model.terms import headline_total
from ibea_async.market.model.words import words_for
from ibea_async.support.text import printable

_MAX_BIDDER_COLUMNS = 8
_MAX_SEATS_SHOWN = 6
_MARKS = {Kind.ASK: "", Kind.REPEAT: "r", Kind.FINAL: "f"}


class Trace:
    """An observer. Few bidders get a column of bids each; of many, only winners are shown."""

    def __init__(self) -> None:
        self._rows: list[list[str]] = []
        self._has_past_offers = False

    def __call__(self, auction: Auction, step: Step, time: float) -> None:
        names, bidders_of = auction.names, auction.ledger.seating.bidders_of
        is_wide = len(names) <= _MAX_BIDDER_COLUMNS
        words = words_for(auction.terms.buy)
        if not self._rows:
            self._rows.append(
                ["Round", "Problem", *(names if is_wide else ["Winners"]), words.total, "Then"]
            )
        raised = " ".join(
            [
                words.raise_,
                *(names[b] + "'" * (b in step.dropped) for b in sorted(bidders_of(step.raised))),
            ]
        )
        if step.raised and not step.solves:
            self._rows.append(["", "async", *[""] * (len(self._rows[0]) - 3), raised])
        for solve in step.solves:
            if is_wide:
                cells = [bid_cell(auction, bidder, solve) for bidder in range(len(names))]
            else:
                cells = [" ".join(names[winner] for winner in sorted(bidders_of(solve.allocation)))]
            problem = "all" if solve.pivot is None else f"without {names[solve.pivot]}"
            going_on = [raised] * bool(step.raised) + ["probe"] * bool(step.probes)
            then = "settled" if solve.settled else ", ".join(going_on) or "rebid"
            revenue = f"{headline_total(auction.terms, solve.allocation.values(), solve.revenue):f}"
            self._has_past_offers |= is_wide and solve.overruled is not None
            self._rows.append([str(auction.rounds), problem, *cells, revenue, then])

    def __str__(self) -> str:
        rows = [[printable(cell) for cell in row] for row in self._rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        legend = "* wins, r repeat, f last-and-final, ' moves to personal prices"
        return "\n".join([*lines, "", legend + ", p past offer" * self._has_past_offers])


def bid_cell(auction: Auction, bidder: int, solve: Solve | None = None) -> str:
    """A bidder's standing bid, reserves included, with a star on any offer that wins the solve."""
    seats = auction.ledger.seats_of(bidder)
    if len(seats) > _MAX_SEATS_SHOWN:
        winning = sum(seat in solve.allocation for seat in seats) if solve else 0
        return f"{winning}* of {len(seats)} seats"
    listed = auction.ledger.bid(bidder).prices
    if bidder in auction.ledger.probed and len(listed) > 1:
        won, terms = solve.allocation.get(bidder) if solve else None, auction.terms
        offer = f"{terms.describe(won)} {terms.price(won, listed[won]):f}* of " if won else ""
        return f"{offer}{len(listed)} listed"
    return " | ".join(_seat_cell(auction, seat, solve) for seat in seats)


def _seat_cell(auction: Auction, seat: int, solve: Solve | None) -> str:
    terms, ledger = auction.terms, auction.ledger
    won = solve.allocation.get(seat) if solve else None
    past = []
    if won and solve and solve.overruled is not None and not ledger.still_offers(seat, won):
        past, won = [(won, ledger.most_bid(seat, won), "p*")], None
    offers = [(b, p, _MARKS[kind] + "*" * (b == won)) for b, p, kind in ledger.bid(seat).entries]
    cells = (f"{terms.describe(b)} {terms.price(b, p):f}{marks}" for b, p, marks in offers + past)
    return ", ".join(cells) or "-"

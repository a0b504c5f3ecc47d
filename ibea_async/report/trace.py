"""The rounds of an auction as a table like Figure 10."""

from ..mechanism.auction import Auction
from ..mechanism.step import Step
from ..model.entries import Kind
from ..support.text import printable

_MAX_BIDDER_COLUMNS = 8
_MARKS = {Kind.ASK: "", Kind.REPEAT: "r", Kind.FINAL: "f"}


class Trace:
    """An observer. Few bidders get a column of bids each; of many, only winners are shown."""

    def __init__(self) -> None:
        self._rows: list[list[str]] = []

    def __call__(self, auction: Auction, step: Step, time: float) -> None:
        names, is_wide = auction.names, len(auction.names) <= _MAX_BIDDER_COLUMNS
        if not self._rows:
            self._rows.append(
                ["Round", "Problem", *(names if is_wide else ["Winners"]), "Revenue", "Then"]
            )
        raised = "raise " + " ".join(names[b] + "'" * (b in step.dropped) for b in step.raised)
        if step.raised and not step.solves:
            self._rows.append(["", "async", *[""] * (len(self._rows[0]) - 3), raised])
        for solve in step.solves:
            if is_wide:
                cells = [bid_cell(auction, b, solve.allocation.get(b)) for b in range(len(names))]
            else:
                cells = [" ".join(names[winner] for winner in sorted(solve.allocation))]
            problem = "all" if solve.pivot is None else f"without {names[solve.pivot]}"
            then = "settled" if solve.settled else raised if step.raised else "rebid"
            revenue = f"{auction.terms.amount(solve.revenue):f}"
            self._rows.append([str(auction.rounds), problem, *cells, revenue, then])

    def __str__(self) -> str:
        rows = [[printable(cell) for cell in row] for row in self._rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join(
            [*lines, "", "* wins, r repeat, f last-and-final, ' moves to personal prices"]
        )


def bid_cell(auction: Auction, bidder: int, won: int | None = None) -> str:
    """A bidder's standing bid, with a star on the bundle that it has won."""
    terms = auction.terms
    entries = [
        f"{terms.describe(bundle)} {terms.amount(price):f}{_MARKS[kind]}" + "*" * (bundle == won)
        for bundle, price, kind in auction.ledger.bid(bidder).entries
    ]
    return ", ".join(entries) or "-"

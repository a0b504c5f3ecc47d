"""Row prices from the LP relaxation. Floats only suggest them, since any prices give a bound."""

from collections.abc import Hashable, Iterable

import highspy
import numpy as np

from ..model.bundles import Bundle
from ..model.probes import PARTS, best_score, scores
from ..model.representation import is_table
from .problem import Bids, Offers, Problem, dearest
from .row_prices import RowPrices
from .rows import Rows

_COLUMNS_AT_ONCE = 48
"""Of one long bid. The rest enter the LP only if its prices leave them a higher score."""
_MOST_PASSES = 8


def central_prices(problem: Problem, start: RowPrices) -> RowPrices:
    """Prices that make the bound least, from the middle of all that do.

    An interior point method finds those. At a vertex, as from the simplex method, many unlisted
    bundles look good by chance.
    """
    rows, prices, taken = problem.rows, start, dict[int, Offers]()
    for _ in range(_MOST_PASSES):
        more = {
            seat: _worth_adding(offers, taken.get(seat), seat, prices, rows)
            for seat, offers in problem.bids.items()
        }
        if not any(more.values()):
            break
        taken = {seat: {**taken.get(seat, {}), **offers} for seat, offers in more.items()}
        prices = _Program(rows, taken, len(start.items)).solve()
    return prices


def _worth_adding(
    offers: Offers, taken: Offers | None, seat: int, prices: RowPrices, rows: Rows
) -> Offers:
    if not is_table(offers):
        return offers if taken is None else {}
    item_prices = prices.of_items_for(rows.seating.bidder_of(seat), rows)
    found = scores(offers, item_prices, rows.supply)
    if taken is not None and found.max() <= max(0, best_score(taken, item_prices, rows.supply)):
        return {}
    return dict(offers.where(np.sort(np.argsort(-found, kind="stable")[:_COLUMNS_AT_ONCE])).items())


class _Program:
    """A column for each entry, each unit of overlap, and each tier that must choose to win."""

    def __init__(self, rows: Rows, bids: Bids, item_count: int) -> None:
        self._rows, self._item_count = rows, item_count
        self._unit = max(1, *(dearest(offers)[1] for offers in bids.values()))
        self._places: dict[Hashable, int] = {}
        self._limits: list[int] = []
        self._weights: list[float] = []
        self._starts, self._row_of, self._amounts = [0], list[int](), list[int]()
        for item in range(item_count):
            self._row(("item", item), rows.supply.count_of(item))
        for cap, most in enumerate(rows.caps.mosts if rows.caps else ()):
            self._row(("cap", cap), most)
        for item, price in enumerate(rows.overdraft):
            self._column(-price, [(item, -1)])
        for bidder, own in rows.seating.by_bidder(bids).items():
            self._add_choice_of_tier(bidder, own)
            for seat, offers in own.items():
                for bundle, price in offers.items():
                    self._column(price, self._used_by(seat, bundle))

    def _add_choice_of_tier(self, bidder: int, own: Bids) -> None:
        caps, tiers = self._rows.caps, self._rows.seating.tiers_of(bidder)
        most_winners = None if caps is None else caps.max_winners
        if len(tiers) == 1 and most_winners is None:
            return
        shared = [(self._row(("bidder", bidder), 1), 1)]
        if most_winners is not None:
            shared.append((self._row("winners", most_winners), 1))
        for tier in tiers:
            seats = [(self._row(("seat", seat), 0), -1) for seat in tier.seats if seat in own]
            self._column(0, shared + seats)

    def _used_by(self, seat: int, bundle: Bundle) -> list[tuple[int, int]]:
        rows = self._rows
        capped = rows.caps.used_by(seat, bundle) if rows.caps else ()
        return [
            *rows.supply.quantities(bundle),
            *((self._item_count + cap, count) for cap, count in capped),
            (self._row(("seat", seat), 1), 1),
        ]

    def _row(self, name: Hashable, limit: int) -> int:
        if name not in self._places:
            self._places[name] = len(self._limits)
            self._limits.append(limit)
        return self._places[name]

    def _column(self, weight: int, uses: Iterable[tuple[int, int]]) -> None:
        for row, amount in uses:
            self._row_of.append(row)
            self._amounts.append(amount)
        self._starts.append(len(self._row_of))
        self._weights.append(weight / self._unit)

    def solve(self) -> RowPrices:
        lp, columns, rows = highspy.HighsLp(), len(self._weights), len(self._limits)
        lp.num_col_, lp.num_row_, lp.sense_ = columns, rows, highspy.ObjSense.kMaximize
        lp.col_cost_ = np.array(self._weights)
        lp.col_lower_, lp.col_upper_ = np.zeros(columns), np.full(columns, np.inf)
        lp.row_lower_, lp.row_upper_ = np.full(rows, -np.inf), np.array(self._limits, float)
        matrix = lp.a_matrix_
        matrix.start_, matrix.index_, matrix.value_ = self._starts, self._row_of, self._amounts
        highs = highspy.Highs()
        options = {"output_flag": False, "solver": "ipm", "run_crossover": "off", "presolve": "off"}
        for option, value in options.items():
            highs.setOptionValue(option, value)
        highs.passModel(lp)
        highs.run()
        duals = np.nan_to_num(highs.getSolution().row_dual, posinf=0).clip(min=0)
        return self._as_prices([round(dual * self._unit * PARTS) for dual in duals.tolist()])

    def _as_prices(self, duals: list[int]) -> RowPrices:
        rows, count = self._rows, self._item_count
        duals += [0] * (len(self._limits) - len(duals))  # HiGHS gives none if it fails.
        items = duals[:count]
        if rows.overdraft:
            items = [
                min(dual, most * PARTS) for dual, most in zip(items, rows.overdraft, strict=True)
            ]
        caps = duals[count : count + len(rows.caps.mosts)] if rows.caps else []
        winner = duals[self._places["winners"]] if "winners" in self._places else 0
        return RowPrices(items, caps, winner)

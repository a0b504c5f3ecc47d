"""The HTML report: one page with no scripts and nothing to fetch."""

from decimal import Decimal
from pathlib import Path
from typing import Any

import jinja2

from ..economics.verification import Verification
from ..model.items import spelled
from ..model.money import difference, format_amount
from ..model.result import Result
from ..support.text import printable
from .charts import BOTTOM, LEFT, RIGHT, TOP, Clock, Scale, colour, dashes, staircase
from .history import History
from .text_tables import CHECK_LABELS, decimal_places, describe_work

MAX_LANES = 400


def render_report(title: str, result: Result, history: History, check: Verification | None) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        finalize=_displayed,
    )
    clock = Clock(history)
    colours = {name: colour(k) for k, name in enumerate(result.allocation)}
    shown = sorted(range(len(history.names)), key=lambda b: history.names[b] not in colours)[
        :MAX_LANES
    ]
    top_bid = max((price for b in shown for _, price in history.top_bids[b]), default=0)
    prices = Scale(top_bid, BOTTOM, TOP)
    revenue = Scale(max((r for _, r in history.revenue), default=0), BOTTOM, TOP)

    amounts = [*result.prices.values(), *result.payments.values(), result.welfare or Decimal(0)]
    if check is not None:
        amounts += [*check.vickrey.payments.values(), *check.payoff_errors.values()]
    places = decimal_places(amounts)

    def lane(bidder: int) -> dict[str, Any]:
        name, done = history.names[bidder], history.finished.get(bidder, history.end)
        bids = ((clock(when), prices(p)) for when, p in history.top_bids[bidder])
        return {
            "name": name,
            "colour": colours.get(name),
            "prices": staircase(bids, until=clock(done)),
            "thinking": dashes(
                (clock(start), clock(end)) for start, end in history.thinking[bidder]
            ),
            "done": clock(done),
        }

    return environment.get_template("page.html").render(
        title=title,
        spelled=spelled,
        result=result,
        work=describe_work(result, history.is_simulated),
        rule=history.rule,
        bidder_count=len(history.names),
        check=check,
        check_labels=CHECK_LABELS,
        colours=colours,
        discounts={n: difference(result.prices[n], paid) for n, paid in result.payments.items()},
        frame={"left": LEFT, "right": RIGHT, "top": TOP, "bottom": BOTTOM},
        clock=clock,
        has_pivots=history.phase_two is not None,
        money=lambda amount: f"{amount:.{places}f}",
        price_ticks=prices.ticks(),
        revenue_ticks=revenue.ticks(),
        revenue_path=staircase((clock(when), revenue(r)) for when, r in history.revenue),
        lanes=[lane(bidder) for bidder in shown],
    )


def _displayed(value: object) -> object:
    if isinstance(value, Decimal):
        return format_amount(value)
    return printable(value) if type(value) is str else value

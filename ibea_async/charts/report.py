"""The HTML report: one page with no scripts and nothing to fetch."""

from pathlib import Path

from markupsafe import Markup

from ..economics.verification import Verification
from ..model.result import Result
from .drawing import Charts
from .history import History
from .templates import STYLE_SHEET, money_like, template

_CLAIMS = {
    "welfare": "The winners' total value is as near the best as the price step allows.",
    "payoffs": "Each bidder ends as near its Vickrey result as the price step allows.",
    "ce_prices": "At the closing prices, no bidder and no seller would rather trade otherwise.",
    "universal_ce_prices": "Those prices would also clear the market without any one winner.",
}


def render_report(title: str, result: Result, history: History, check: Verification | None) -> str:
    return template(Path(__file__).with_name("report.html")).render(
        title=title,
        style=Markup(STYLE_SHEET.read_text(encoding="utf-8")),
        result=result,
        history=history,
        charts=Charts(history, result),
        check=check,
        claims=_CLAIMS,
        money=money_like([*result.prices.values(), *result.payments.values()]),
    )

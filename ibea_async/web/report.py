"""The HTML report: one page with no scripts and nothing to fetch."""

from markupsafe import Markup

from ibea_async.market.economics.verification import Verification
from ibea_async.market.model.result import Result

from .charts.drawing import Charts
from .charts.history import History
from .rendering import STYLE_SHEET, money_like, template


def render_report(title: str, result: Result, history: History, check: Verification | None) -> str:
    return template("report.html").render(
        title=title,
        style=Markup(STYLE_SHEET.read_text(encoding="utf-8")),
        result=result,
        history=history,
        charts=Charts(history, result),
        check=check,
        money=money_like([*result.prices.values(), *result.payments.values()]),
    )

"""The HTML report: one page with no scripts and nothing to fetch."""

from pathlib import Path

from markupsafe import Markup

from ..economics.verification import CLAIMS_IN_WORDS, Verification
from ..model.result import Result
from .drawing import Charts
from .history import History
from .templates import STYLE_SHEET, money_like, template


def render_report(title: str, result: Result, history: History, check: Verification | None) -> str:
    return template(Path(__file__).with_name("report.html")).render(
        title=title,
        style=Markup(STYLE_SHEET.read_text(encoding="utf-8")),
        result=result,
        history=history,
        charts=Charts(history, result),
        check=check,
        claims=CLAIMS_IN_WORDS,
        money=money_like([*result.prices.values(), *result.payments.values()]),
    )

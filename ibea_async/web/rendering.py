"""Filling in HTML templates, in which users' text stays text."""

from collections import Counter
from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import cache
from pathlib import Path

import jinja2
from markupsafe import Markup

from ibea_async.market.model.money import distance, format_amount, total
from ibea_async.market.model.result import describe_doubt, describe_unbought
from ibea_async.support.text import plural, printable

from .charts.axes import COLUMNS
from .explanations import explanations, losers

_FOLDER = Path(__file__).with_name("templates")
STYLE_SHEET = _FOLDER / "style.css"


@cache
def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_FOLDER),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.globals |= {
        "columns": COLUMNS,
        "bundle": _bundle,
        "describe_doubt": describe_doubt,
        "describe_unbought": describe_unbought,
        "distance": distance,
        "explanations": explanations,
        "losers": losers,
        "plural": plural,
        "total": total,
    }
    environment.filters["across"] = lambda column: f"{100 * column / COLUMNS:.4g}%"
    return environment.get_template(name)


def places_like(samples: Iterable[Decimal]) -> int:
    return 2 if any(sample != sample.to_integral_value() for sample in samples) else 0


def money_like(samples: Iterable[Decimal]) -> Callable[[Decimal], Markup]:
    """What writes each amount in full, and with its cents at least if any of these has cents."""
    least = places_like(samples)

    def money(amount: Decimal) -> Markup:
        digits = format_amount(amount)
        places = max(least, len(digits.partition(".")[2]))
        return Markup('<data value="{}">{}</data>').format(digits, f"{amount:,.{places}f}")

    return money


def _bundle(names: Iterable[str]) -> Markup:
    """A tag for each item, so that no name can be taken for a sum, or for two."""
    tags = (
        Markup('<span class="item">{}<bdi>{}</bdi></span>').format(
            f"{count} × " * (count > 1), printable(name)
        )
        for name, count in Counter(names).items()
    )
    return Markup('<span class="unseen">,</span> ').join(tags)

"""A sale's terms as plain data, for the wire, the journal and the auction's file.

Each term is one line of `TERM_FIELDS`.
"""

from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

from .bundles import MAX_ITEMS
from .money import PLAIN_DECIMAL, format_amount
from .terms import Terms


class TermField(NamedTuple):
    """How one attribute of `Terms` is written. If it has a ``feature``, a sale may go without it.

    A sale that does have it needs an auction file of that ``version``, and refuses a bidder without
    the feature. The ``refusal`` says why, and has a place for the bidder's name.
    """

    name: str
    kind: type
    """Of its value, or of each element if it is a list."""
    is_list: bool = False
    feature: str = ""
    version: int = 1
    refusal: str = ""


_NO_TENDERS = (
    "this is a tender, in which prices fall and bidders are paid, and the program of bidder {} "
    "knows only how to buy: upgrade it"
)

TERM_FIELDS = (
    TermField("items", str, is_list=True),
    TermField("increment", Decimal),
    TermField("exact", bool),
    TermField("buy", bool, feature="buy", version=5, refusal=_NO_TENDERS),
    TermField("overlap", bool, feature="buy", version=5, refusal=_NO_TENDERS),
    TermField(
        "reserves",
        Decimal,
        is_list=True,
        feature="reserves",
        version=2,
        refusal="this sale has reserve prices, and a bidder program that does not know of them "
        "would overpay: upgrade it",
    ),
    TermField(
        "supply",
        int,
        is_list=True,
        feature="units",
        version=4,
        refusal="this sale has several units of an item, and the program of bidder {} knows only "
        "of one: upgrade it",
    ),
    TermField(
        "requires_jumps",
        bool,
        feature="jumps",
        version=3,
        refusal="this sale's increment is too fine for single steps, and the program of bidder {} "
        "cannot jump: upgrade it",
    ),
)


def fields_in_use(terms: Terms) -> list[TermField]:
    """Those that every sale has, and those others that this one does."""
    return [field for field in TERM_FIELDS if not field.feature or getattr(terms, field.name)]


def terms_as_data(terms: Terms) -> dict[str, Any]:
    """Every term, with amounts as exact decimal strings."""
    data = {}
    for field in TERM_FIELDS:
        write: Callable[[Any], Any] = format_amount if field.kind is Decimal else field.kind
        value = getattr(terms, field.name)
        data[field.name] = list(map(write, value)) if field.is_list else write(value)
    return data


def terms_from_data(data: Mapping[str, Any]) -> Terms:
    """Other keys are ignored, and nothing is coerced. A `ValueError` says what is wrong."""
    given = [field for field in TERM_FIELDS if not field.feature or field.name in data]
    terms = Terms(**{field.name: _read(field, data.get(field.name)) for field in given})
    if not terms.increment or len(terms.reserves) not in (0, len(terms.items)):
        raise ValueError("the increment is zero, or the reserves do not match the items")
    if (terms.buy and terms.items and not terms.reserves) or terms.overlap > terms.buy:
        raise ValueError("a tender has no maximum prices, or a sale has overlap")
    is_whole = len(terms.supply) in (0, len(terms.items)) and min(terms.supply, default=1) > 0
    if not is_whole or sum(terms.supply) > MAX_ITEMS:
        raise ValueError("the supply does not match the items, or is too large")
    return terms


def _read(field: TermField, raw: Any) -> Any:
    if field.is_list and type(raw) in (list, tuple):
        element = field._replace(is_list=False)
        return tuple([_read(element, each) for each in raw])
    if field.is_list or type(raw) is not (str if field.kind is Decimal else field.kind):
        raise ValueError(f"the field '{field.name}' is missing or has the wrong type")
    if field.kind is Decimal and not PLAIN_DECIMAL.fullmatch(str(raw)):
        raise ValueError(f"the field '{field.name}' is not a decimal")
    return field.kind(raw)

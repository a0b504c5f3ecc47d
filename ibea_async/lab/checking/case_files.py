"""Counter-examples on disk: an ordinary JSON instance, with the price mode and arrival order."""

import json
from decimal import Decimal
from pathlib import Path

from ...formats.documents import read_json, write_json
from ...formats.source import Source
from ...formats.syntax import field_of, locate, parse_json
from ...mechanism.settings import CHOICES
from ...model.terms import Terms
from .trial import Case

_MAX_ITEMS, _MAX_BIDDERS, _MAX_VALUE = 6, 8, 1000


def write_case(case: Case) -> str:
    extra = f'  "prices": "{case.prices}",\n  "order": {json.dumps(case.order)},\n'
    return write_json(case.instance).replace('  "items"', extra + '  "items"', 1)


def read_case(path: Path) -> Case:
    source = Source.load(path)
    instance, document = read_json(source), parse_json(source)
    fields = document if isinstance(document, dict) else {}
    order, prices = field_of(fields, "order"), field_of(fields, "prices")
    if (
        prices not in CHOICES["prices"]
        or not isinstance(order, list)
        or not all(isinstance(batch, list) and all(map(_is_small_whole, batch)) for batch in order)
    ):
        line = locate(source, ("order", 0))
        raise source.error(
            line, "a counter-example needs 'prices', and 'order' as lists of bidders"
        )
    if (
        len(instance.items) > _MAX_ITEMS
        or len(instance.bidders) > _MAX_BIDDERS
        or not all(map(_is_small_whole, instance.listed_values()))
    ):
        limits = f"{_MAX_ITEMS} items, {_MAX_BIDDERS} bidders and whole values to {_MAX_VALUE}"
        raise source.error(1, f"a counter-example is checked by brute force, up to {limits}")
    terms = Terms(instance.items, Decimal(1))
    values = [{terms.bundle(b): int(v) for b, v in t.items()} for t in instance.bidders.values()]
    batches = tuple(tuple(map(int, batch)) for batch in order)
    return Case(len(instance.items), tuple(values), prices, batches)


def _is_small_whole(number: object) -> bool:
    return isinstance(number, Decimal) and 0 <= number <= _MAX_VALUE and number == int(number)

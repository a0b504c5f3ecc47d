"""Counter-examples on disk: an ordinary JSON instance, with the price mode and arrival order."""

import json
import warnings
from decimal import Decimal
from fractions import Fraction
from itertools import chain
from pathlib import Path

from attrs import evolve

from ibea_async.files.formats.documents import read_json
from ibea_async.files.formats.source import Source
from ibea_async.files.formats.syntax import field_of, locate, parse_json
from ibea_async.files.formats.writing import write_json
from ibea_async.market.mechanism.settings import CHOICES
from ibea_async.market.model.errors import InputWarning
from ibea_async.support.text import some_names

from .cases import MAX_SECONDS, MAX_VALUE, Case, Ranges, seats_in, with_limits_of


def write_case(case: Case) -> str:
    extra = f'  "prices": "{case.prices}",\n  "order": {json.dumps(case.order)},\n'
    extra += f'  "pace": {case.pace},\n'
    extra += f'  "silence": {case.silence},\n' * bool(case.silence)
    extra += '  "erratic": true,\n' * case.erratic
    extra += f'  "least_stride": {case.least_stride},\n' * (case.least_stride is not None)
    return write_json(case.instance).replace('  "items"', extra + '  "items"', 1)


def read_case(path: Path) -> Case:
    source = Source.load(path)
    instance, document = read_json(source), parse_json(source)
    fields = document if isinstance(document, dict) else {}
    order, prices = field_of(fields, "order"), field_of(fields, "prices")
    if prices not in CHOICES["prices"]:
        fault = """a counter-example needs 'prices', as "dynamic" or "personal\""""
        raise source.error(locate(source, ("prices", 0)), fault)
    if not isinstance(order, list) or not all(
        isinstance(batch, list) and all(map(_is_small_whole, batch)) for batch in order
    ):
        fault = "a counter-example needs 'order', as lists of bidders such as [[2], [0, 1]]"
        raise source.error(locate(source, ("order", 0)), fault)
    if (last := max(chain(*order), default=-1)) >= len(instance.bidders):
        fault = f"'order' has bidder {last}, but the last bidder is {len(instance.bidders) - 1}"
        raise source.error(locate(source, ("order", 0)), fault)
    seconds = {"pace": 1.0, "silence": Ranges().gap if [] in order else 0.0}
    for key in seconds:
        if (given := field_of(fields, key)) is not None:
            if not isinstance(given, Decimal) or not 0 < given <= MAX_SECONDS:
                fault = f"'{key}' must be a number of seconds above 0, and up to 10^9"
                raise source.error(locate(source, (key, 0)), fault)
            seconds[key] = float(given)
    if not isinstance(erratic := field_of(fields, "erratic"), bool | None):
        raise source.error(locate(source, ("erratic", 0)), "'erratic' must be true or false")
    if (least := field_of(fields, "least_stride")) is not None and not _is_small_whole(least):
        fault = f"'least_stride' must be a whole number, up to {MAX_VALUE:,}"
        raise source.error(locate(source, ("least_stride", 0)), fault)
    prices_of_overlap, instance = instance.reserves if instance.overlap else {}, instance.net()
    is_whole = all(price == int(price) for price in prices_of_overlap.values())
    if not (is_whole and all(map(_is_small_whole, instance.listed_values()))):
        raise source.error(1, f"a counter-example needs whole values, up to {MAX_VALUE:,}")
    numbers = tuple(map(str, range(len(instance.bidders))))
    names = _in_order(tuple(instance.bidders), numbers, f"{path}: bidders")
    items = _in_order(instance.items, Case(len(instance.items), ()).terms.items, f"{path}: items")
    terms = evolve(instance, items=items).terms(Decimal(1))
    values, tier_sizes = seats_in([instance.bidders[name] for name in names], terms, Fraction(1))
    batches = tuple(tuple(map(int, batch)) for batch in order)
    case = Case(
        len(instance.items),
        values,
        prices,
        batches,
        erratic=bool(erratic),
        supply=terms.supply,
        tier_sizes=tier_sizes,
        overlap_prices=tuple(int(prices_of_overlap[item]) for item in items if prices_of_overlap),
    )
    case = with_limits_of(instance, case, names, items)
    least_stride = int(least) if isinstance(least, Decimal) else None
    return evolve(case, pace=seconds["pace"], silence=seconds["silence"], least_stride=least_stride)


def _in_order(names: tuple[str, ...], usual: tuple[str, ...], what: str) -> tuple[str, ...]:
    """A case has only places. Its usual names keep theirs, wherever they stand in the file."""
    if set(names) == set(usual):
        return usual
    renamed = [f"{name} as {other}" for name, other in zip(names, usual, strict=True)]
    warnings.warn(f"{what} go by their places: {some_names(renamed)}", InputWarning, stacklevel=2)
    return names


def _is_small_whole(number: object) -> bool:
    return isinstance(number, Decimal) and 0 <= number <= MAX_VALUE and number == int(number)

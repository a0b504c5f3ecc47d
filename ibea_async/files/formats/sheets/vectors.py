"""Bundles written like ``(3, 0)``, with a count in each item's place."""

from collections.abc import Sequence

from ibea_async.market.model.bundle_text.counts import Name, several
from ibea_async.support.text import quoted, some_names

from ..offers import Offers
from .table import Table


def read_vectors(table: Table, bundles: Sequence[list[Name]], offers: Offers) -> None:
    """Turns the bundles into counts, in place, if their numbers cannot be items' names."""
    width = len(bundles[0]) if bundles else 0
    if width < 2 or not all(len(b) == width and all(map(_is_count, b)) for b in bundles):
        return
    order = list(offers.listed_items or offers.supply)
    if any(map(str.isdecimal, order)):
        return
    if len(order) == width:
        if not offers.listed_items:
            cause = f"each bundle is taken as a vector of counts of {some_names(order)}, in order"
            table.source.warn(table.line, cause)
        for bundle in bundles:
            said = f"a vector has the counts {_shown(bundle)}"
            bundle[:] = [several(i, str(n), said) for i, n in zip(order, bundle, strict=True)]
        return
    advice = f"give --supply for each of its {width} places, in order"
    for bundle in bundles:
        if len(set(bundle)) < width:
            kind = "0/1 vector" if set(bundle) <= {"0", "1"} else "vector of counts"
            cause = f"the bundle {_shown(bundle)} looks like a {kind}: {advice}"
            raise table.source.error(table.line, cause)
    for bundle in bundles:
        if bundle != sorted(bundle, key=lambda name: (len(name), name)):  # Lists tend to ascend.
            cause = f"the bundle {_shown(bundle)} is taken as items' numbers; if it is a vector"
            table.source.warn(table.line, f"{cause} of counts, {advice}")
            break


def _is_count(name: Name) -> bool:
    return isinstance(name, str) and name.isdecimal()


def _shown(bundle: list[Name]) -> str:
    return quoted(f"({', '.join(map(str, bundle))})")

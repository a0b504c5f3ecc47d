"""Naming rows by what tells them apart."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from ibea_async.support.text import printable

_Labels = Mapping[str, Any]

_ALWAYS = {"rule": "{}", "transport": "{}", "bidders": "{:,} bidders"}
_UNLESS_USUAL = {
    "delay": ("delay {}", None),
    "think": ("think {}", None),
    "strategy": ("{}", "straightforward"),
    "solver": ("solver {}", "auto"),
    "prices": ("{} prices", "dynamic"),
    "journal": ("journal", False),
}
_WORDING = _ALWAYS | {key: wording for key, (wording, _) in _UNLESS_USUAL.items()}

USUAL = {key: usual for key, (_, usual) in _UNLESS_USUAL.items()}


def varying(rows: Sequence[_Labels]) -> list[str]:
    return [key for key in _WORDING if len({str(row[key]) for row in rows}) > 1]


def describe(row: _Labels, keys: Collection[str] = _WORDING) -> str:
    """Those of these settings that are not the usual ones."""
    shown = (key for key in _WORDING if key in keys and (key in _ALWAYS or row[key] != USUAL[key]))
    return printable(", ".join(_WORDING[key].format(row[key]) for key in shown))


def descriptions(rows: Sequence[_Labels], without: Collection[str] = ()) -> list[str]:
    """Each row's rule, and whatever else differs between the rows."""
    keys = {"rule", *varying(rows)}.difference(without)
    return [describe(row, keys) for row in rows]


def in_common(rows: Sequence[_Labels]) -> str:
    """What `descriptions` leaves out."""
    return describe(rows[0], _WORDING.keys() - {"rule", *varying(rows)})

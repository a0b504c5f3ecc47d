"""What openpyxl's read-only mode does not tell of a sheet: merges, hiding and formulas."""

import re
from collections.abc import Mapping
from typing import NamedTuple
from xml.parsers import expat

from attrs import define, field
from openpyxl.utils import coordinate_to_tuple, get_column_letter, range_boundaries

_WORTH_PARSING = re.compile(rb"""hidden|mergeCell|[<:]f[\s/>]|(?:ht|width)=["']0|\0""")


class Merge(NamedTuple):
    lines: range
    columns: range


@define
class Layout:
    """Lines count from 1, and columns from 0."""

    merges: list[Merge] = field(factory=list)
    hidden_lines: set[int] = field(factory=set)
    hidden_columns: list[range] = field(factory=list)
    formulas: set[tuple[int, int]] = field(factory=set)


def cell_name(line: int, column: int) -> str:
    return f"{get_column_letter(column + 1)}{line}"


def layout_of(xml: bytes) -> Layout:
    layout, line, column = Layout(), 0, 0

    def meet(name: str, attributes: Mapping[str, str]) -> None:
        nonlocal line, column
        namespace, _, tag = name.rpartition(" ")
        if not namespace.endswith("/spreadsheetml/2006/main"):
            return
        if tag == "c":
            column = coordinate_to_tuple(attributes["r"])[1] if "r" in attributes else column + 1
        elif tag == "f":
            layout.formulas.add((line, column - 1))
        elif tag == "row":
            line, column = int(float(attributes.get("r", line + 1))), 0
            if _is_hidden(attributes, "ht"):
                layout.hidden_lines.add(line)
        elif tag == "col" and _is_hidden(attributes, "width"):
            layout.hidden_columns.append(range(int(attributes["min"]) - 1, int(attributes["max"])))
        elif tag == "mergeCell":
            left, top, right, bottom = range_boundaries(attributes["ref"])
            layout.merges.append(Merge(range(top, bottom + 1), range(left - 1, right)))

    if _WORTH_PARSING.search(xml):
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler = meet
        parser.Parse(xml, True)
    return layout


def _is_hidden(attributes: Mapping[str, str], size: str) -> bool:
    return attributes.get("hidden") in ("1", "true") or float(attributes.get(size, 1)) == 0

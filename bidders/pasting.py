"""Values that a person has pasted from a spreadsheet, read just as a file of them would be."""

import csv
import re
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ibea_async import Group, InputError, Terms, printable, read_instance

from .words import words_for


class Pasted(NamedTuple):
    """The amounts are money in full. Without OR, there is one group."""

    groups: list[Group]
    doubts: list[str]


def read_pasted(lines: Sequence[str], terms: Terms, is_or: bool) -> Pasted:
    """Each line has a bundle and an amount. A heading may add a column of groups."""
    rows = list(map(_cells, lines))
    has_heading = bool(rows) and len(rows[0]) > 1 and re.search(r"\d|^$", rows[0][1]) is None
    has_groups = has_heading and [cell.lower() for cell in rows[0][2:3]] == ["group"]
    for number, cells in enumerate(rows, 1):
        if any(cells[2 + has_groups :]):
            raise InputError(
                f"line {number} has more than a bundle and its {words_for(terms).value}, and a "
                "third column must be headed 'group'"
            )
    if has_groups and not is_or:
        raise InputError("only OR bids have groups, so type 'paste or'")
    heading = ["bidder", "items", "value", *["xor_group"] * has_groups]
    body = [["you", *cells] if any(cells[1:2]) else [] for cells in rows[has_heading:]]
    if not any(body):
        raise InputError(f"no line has a bundle and its {words_for(terms).value}")
    return _read([heading, *body], terms, is_or, has_heading)


def _cells(line: str) -> list[str]:
    """A spreadsheet puts tabs between them. A person may type a space before the amount."""
    cells = line.split("\t") if "\t" in line else line.strip().rsplit(maxsplit=1)
    return [cell.strip() for cell in cells]


def _read(rows: list[list[str]], terms: Terms, is_or: bool, has_heading: bool) -> Pasted:
    counts = dict(zip(terms.items, terms.supply or [1] * len(terms.items), strict=True))
    options: dict[str, Any] = {"need" if terms.buy else "supply": counts, "buy": terms.buy}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with (path := Path(folder, "pasted")).open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, delimiter="\t").writerows(rows)

        def reworded(text: object) -> str:
            def line(found: re.Match[str]) -> str:
                return f"on line {int(found[1]) - (not has_heading)}, " if found[1] else ""

            return printable(re.sub(rf"{re.escape(str(path))}(?:, line (\d+))?: ", line, str(text)))

        try:
            read = read_instance(path, format="csv", language="or" if is_or else "xor", **options)
        except InputError as error:
            raise InputError(reworded(error)) from None
    values = read.bidders.get("you", {})
    groups = [Group(group) for group in getattr(values, "groups", [values])]
    for items in (items for group in groups for items in group):
        terms.bundle(items)  # It says which item is unknown.
    doubts = [reworded(warning.message) for warning in caught]
    return Pasted(groups, [doubt for doubt in doubts if "nobody bids on" not in doubt])

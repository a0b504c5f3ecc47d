"""Readers for instance files. The format is told from the content."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, get_args

from attrs import evolve

from ibea_async.market.model.choices import DecimalMark, Format, Language
from ibea_async.market.model.errors import InputError
from ibea_async.market.model.instance import Instance, Values, check_direction, parse_supply
from ibea_async.market.model.valuation import valuation_of
from ibea_async.market.spectrum import named_model
from ibea_async.support.collector import collector_paused
from ibea_async.support.text import composed, quoted, some_names

from .cats import read_cats
from .documents import read_json, read_toml
from .folders import read_folder
from .input_warnings import warnings_about
from .plain import looks_like_wcnf, looks_plain, read_plain
from .sheets.delimited import csv_table, find_header
from .sheets.shapes import read_table
from .sheets.table import no_header
from .source import AmbiguousEncoding, Reading, Source
from .vocabulary import LANGUAGES, parse_columns

_READERS: dict[str, Callable[[Source], Instance]] = {
    "cats": read_cats,
    "json": read_json,
    "sats": read_json,
    "toml": read_toml,
    "csv": lambda source: read_table(csv_table(source)),
    "plain": read_plain,
}
FORMATS = get_args(Format)
EXAMPLES = Path(__file__).parent.parent / "examples"

_CATS = re.compile(r"(goods|bids|dummy)\s+\d+\s*(%.*)?$|\d+\s+\d+(\s+\d+)?\s*#|maximums\b", re.I)
_TOML = re.compile(
    r"""^[ \t]*(\[+ *["']?bid(der)?s\b[^\n]*\]|["']?(bidders\b[^\n=,;]*=|bids["']? *= *\[))""",
    re.I | re.M,
)


def read_instance(
    path: str | PathLike[str],
    *,
    format: Format | None = None,
    skip_bad_bids: bool = False,
    encoding: str | None = None,
    decimal_mark: DecimalMark | None = None,
    columns: str | Mapping[str, str] | None = None,
    item_separator: str | None = None,
    sheet: str | None = None,
    supply: Mapping[str, int] | None = None,
    language: Language | None = None,
    buy: bool = False,
    need: Mapping[str, int] | None = None,
    overlap: bool = False,
) -> Instance:
    """Read the items, the bidders' values, and any supply, reserves and limits from a file.

    Anything doubtful, such as two names that look alike, is issued as an `InputWarning`.

    Args:
        path: A file, or a folder with a file for each bidder. It may also be a shipped example,
            like ``"example:spectrum"``, or a value model and a seed, like ``"gsvm:101"``.
        format: The file's format. By default it is told from the content.
        skip_bad_bids: Warn of a bad bid and leave it out, instead of refusing the file.
        encoding: The text's encoding, like ``"cp1251"``. UTF-8, UTF-16 and UTF-32 are recognised
            without it.
        decimal_mark: The mark in a table's numbers, where it cannot be told.
        columns: The headers of a table's columns, as ``{role: header}`` or ``"ROLE=HEADER,..."``.
            The roles are bidder, items, value, id, reserve, quantity, supply, language, group,
            tier, least, cap and ignore. With ``buy`` there are also cost, max-price and need.
        item_separator: What joins a bundle's items: any text, or ``"space"``, ``"none"``, or
            ``"letters"`` if ``PQ`` means P and Q.
        sheet: The name of the sheet that has the bids, in a workbook.
        supply: The number of units of each item named, in place of the file's. A count like
            ``2×A`` is read only on an item that has a supply.
        language: With ``"or"`` a bidder may win any of its bids that can be sold together. With
            ``"xor"``, the default, it wins at most one. A type or a group that the file gives to a
            bidder's bids holds whatever this is.
        buy: Read it as a tender, whose amounts are costs. A JSON or TOML file may say so itself.
            `Instance.with_reserves` then sets any maximum prices that the file lacks.
        need: In a tender, the units that the buyer needs of each item named, in place of the
            file's.
        overlap: In a tender, let the buyer accept bundles that overlap.

    Returns:
        The instance, with its amounts as exact decimals.

    Raises:
        InputError: If the file cannot be read or understood. The message gives the file, the line
            if there is one, and the cause.
    """
    if language is not None and language not in LANGUAGES:
        raise InputError(f"language cannot be {quoted(language)}: choose from xor, or")
    by_direction = {"--supply": supply}, {"--need": need, "--overlap": overlap}
    if buy:
        check_direction(buy, *by_direction, "--buy")
    if not Path(path).exists() and (model := named_model(str(path))):
        if buy or need or overlap:
            raise InputError(f"the value model {quoted(path)} is of a sale, and not of a tender")
        if supply or language == "or":
            raise InputError(f"the value model {quoted(path)} has its own supply and language")
        return model
    counts = supply or need or {}
    reading = Reading(
        format=format,
        encoding=encoding,
        skip_bad_bids=skip_bad_bids,
        decimal_mark=decimal_mark,
        columns=parse_columns(columns, buy),
        item_separator=item_separator or None,
        sheet=sheet,
        supply={composed(str(item)): parse_supply(item, count) for item, count in counts.items()},
        language=language,
    )
    source = Source(_locate(str(path)), "", reading, buy=buy, overlap=overlap)
    with collector_paused():
        if source.path.is_dir():
            instance, found = read_folder(source, lambda file: _read(file, format)[0]), "folder"
        else:
            instance, found = _read(source, format)
        check_direction(instance.buy, *by_direction, "--buy")
        source = evolve(source, buy=instance.buy)
        _require_some_bid(source, instance.bidders.values())
        is_sure = found in ("cats", "plain", "folder") or reading.item_separator is not None
        for warning in warnings_about(instance, names_are_sure=is_sure):
            source.warn(None, warning)
    return instance


def read_values(
    path: str | PathLike[str],
    bidder: str,
    items: Sequence[str],
    *,
    format: str | None = None,
    columns: str | None = None,
    supply: Mapping[str, int] | None = None,
    buy: bool = False,
    overlap: bool = False,
    **options: Any,
) -> Values:
    """One bidder's values on the items of a sale, from a file that need not name the bidder.

    The sale has one of each item that is not in ``supply``, whatever the file says.
    """
    reading = Reading(
        columns=parse_columns(columns, buy),
        sole_bidder=bidder,
        items=tuple(items),
        supply={item: (supply or {}).get(item, 1) for item in items},
        **options,
    )
    source = Source(_locate(str(path)), "", reading, buy=buy, overlap=overlap)
    with collector_paused():
        tables = (read := _read(source, format)[0]).bidders
    if read.buy != buy:
        raise source.error(None, "this file is for a tender, and the auction is a sale")
    if read.limits:
        source.warn(None, "the limits in this file hold only if the auctioneer has set them too")
    _require_some_bid(source, tables.values())
    if bidder not in tables and len(tables) != 1:
        cause = (
            f"there are no bids of {quoted(bidder)}, only of {some_names(list(tables)) or 'nobody'}"
        )
        raise source.error(None, cause)
    owner = bidder if bidder in tables else next(iter(tables))
    if owner != bidder:
        source.warn(None, f"the values of {quoted(owner)} are taken as those of {quoted(bidder)}")
    bundles = (bundle for group in valuation_of(tables[owner]).groups for bundle in group)
    for item in sorted(set().union(*bundles).difference(items)):
        raise source.error(None, f"the item {quoted(item)} is not on sale")
    return tables[owner]


def _require_some_bid(source: Source, tables: Iterable[Values]) -> None:
    if (faults := source.options.skipped) and all(valuation_of(t).is_empty for t in tables):
        raise source.error(None, f"every bid is bad, so none is left: {faults[0]}")


def _read(blank: Source, format: str | None) -> tuple[Instance, str]:
    """The instance, and its format."""
    if format is not None and format not in FORMATS:
        raise InputError(f"unknown format {quoted(format)}: choose from {', '.join(FORMATS)}")
    data = blank.read_bytes()
    if format == "xlsx" or (format is None and data.startswith(b"PK\x03\x04")):
        from .sheets.workbook import workbook_tables

        table, catalogues = workbook_tables(blank, data)
        return read_table(table, catalogues=catalogues), "xlsx"
    try:
        return _parse(blank.decoded(data), format)
    except AmbiguousEncoding:
        # The code page does not matter if only comments, titles or ignored keys use it.
        with suppress(InputError):
            reading = evolve(blank.options, encoding="latin-1", skip_bad_bids=False)
            instance, found = _parse(evolve(blank, reading=reading).decoded(data), format)
            if all(name.isascii() for name in (*instance.items, *instance.bidders)):
                return instance, found
        raise


def _parse(source: Source, format: str | None) -> tuple[Instance, str]:
    format = format or _detect(source)
    return _READERS[format](source), format


def _locate(path: str) -> Path:
    if not path.startswith("example:"):
        return Path(path)
    examples = {file.stem: file for file in sorted(EXAMPLES.glob("*.*"))}
    if (name := path.removeprefix("example:")) not in examples:
        raise InputError(f"there is no example {quoted(name)}: choose from {', '.join(examples)}")
    return examples[name]


def _detect(source: Source) -> str:
    start, hint = source.text[:200_000].lstrip(), source.path.suffix.lower().lstrip(".")
    first = next((s for line in start.split("\n") if (s := line.strip()) and s[0] != "%"), "")
    if re.match(r"\{|\[\s*[{\]]|\[\s*\[\s*\[", start):
        return "json"
    if _CATS.match(first):
        return "cats"
    if _TOML.search(start):
        return "toml"
    if (header := find_header(source)) and header.likeness.is_whole:
        return "csv"
    if hint == "wcnf" or looks_like_wcnf(source.text):
        raise source.error(
            1, "this is a WCNF formula for a MaxSAT solver: it has no items or bidders"
        )
    if looks_plain(start):
        return "plain"
    if hint in _READERS or start.startswith("%"):
        return hint if hint in _READERS else "cats"
    if header:
        return "csv"
    raise no_header(source, "this is not CATS, JSON, TOML, or CSV with")

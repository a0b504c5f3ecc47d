"""Readers for instance files. The format is told from the content."""

import gc
import re
from contextlib import suppress
from os import PathLike
from pathlib import Path

from ..model.errors import InputError
from ..model.instance import Instance
from ..model.text import quoted
from .cats import read_cats
from .documents import read_json, read_toml
from .source import AmbiguousEncoding, Source
from .spreadsheet import has_header, read_csv

_READERS = {
    "cats": read_cats,
    "json": read_json,
    "sats": read_json,
    "toml": read_toml,
    "csv": read_csv,
}
FORMATS = tuple(_READERS)
EXAMPLES = Path(__file__).parent.parent / "examples"

_CATS = re.compile(r"(goods|bids|dummy)\s+\d+\s*(%.*)?$|\d+\s+\d+(\s+\d+)?\s*#|maximums\b", re.I)
_TOML = re.compile(r"""^\s*(\[+\s*["']?bidders\b[^\n]*\]|["']?bidders\b[^\n=,;]*=)""", re.I | re.M)


def read_instance(
    path: str | PathLike[str],
    *,
    format: str | None = None,
    skip_bad_bids: bool = False,
    encoding: str | None = None,
    decimal_mark: str | None = None,
) -> Instance:
    """Read a CATS, JSON, TOML, CSV or SATS JSON file, or a shipped ``example:NAME``.

    Raises `InputError` with the file, line and cause. Doubts are issued as `InputWarning`.
    """
    if format is not None and format not in _READERS:
        raise InputError(f"unknown format {quoted(format)}: choose from {', '.join(FORMATS)}")
    file = _locate(str(path))
    try:
        return _parse(Source.load(file, encoding, skip_bad_bids, decimal_mark), format)
    except AmbiguousEncoding:
        # The code page does not matter if only comments, titles or ignored keys use it.
        with suppress(InputError):
            instance = _parse(Source.load(file, "latin-1", False, decimal_mark), format)
            if all(name.isascii() for name in (*instance.items, *instance.bidders)):
                return instance
        raise


def _parse(source: Source, format: str | None) -> Instance:
    # Reading makes many objects and no cycles. The collector's passes would grow with the file.
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        return _READERS[format or _detect(source)](source)
    finally:
        if was_collecting:
            gc.enable()


def _locate(path: str) -> Path:
    if not path.startswith("example:"):
        return Path(path)
    examples = {file.stem: file for file in sorted(EXAMPLES.glob("*.*"))}
    if (name := path.removeprefix("example:")) not in examples:
        raise InputError(f"there is no example {quoted(name)}: choose from {', '.join(examples)}")
    return examples[name]


def _detect(source: Source) -> str:
    start = source.text[:200_000].lstrip()
    first = next((s for line in start.split("\n") if (s := line.strip()) and s[0] != "%"), "")
    if re.match(r"\{|\[\s*[{\]]|\[\s*\[\s*\[", start):
        return "json"
    if _CATS.match(first):
        return "cats"
    if _TOML.search(start):
        return "toml"
    if has_header(start):
        return "csv"
    hint = source.path.suffix.lower().lstrip(".")
    if hint in _READERS or start.startswith("%"):
        return hint if hint in _READERS else "cats"
    raise source.error(
        1, "this is not CATS, JSON, TOML, or CSV with the columns bidder, items and value"
    )

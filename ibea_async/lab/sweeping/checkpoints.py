"""Keeping finished runs, under keys that change with all that the runs depend on."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path

from attrs import asdict

from ibea_async.files.plugins.sources import digest_of
from ibea_async.market.model.errors import InputError

from .jobs import Job, Row

_VERSION = 3
"""A run from any other version lacks some figures, and is done again."""
_OPENING = b'{"version"'


def fingerprint(job: Job, content: str) -> str:
    """``content`` stands for the instance."""
    texts = [digest_of(text.sources) for text in job.texts.values()]
    return hashlib.sha256(repr((asdict(job.point), content, texts)).encode()).hexdigest()[:32]


def read_checkpoint(path: Path) -> dict[str, Row]:
    saved = {}
    with suppress(FileNotFoundError):
        lines = path.read_bytes().lstrip().splitlines()
        if lines and not _OPENING.startswith(lines[0][: len(_OPENING)]):
            raise InputError(f"{path}: this file is no checkpoint: choose another name")
        for line in lines:
            with suppress(ValueError, LookupError, TypeError):  # A line that a crash cut short.
                entry = json.loads(line)
                if entry["version"] == _VERSION:
                    saved[entry["key"]] = _with_tuples(entry["row"])
    return saved


def _with_tuples(row: Row) -> Row:
    """As the row was before it went through JSON."""
    names = ("strategy", "bidder_think", "deviators")
    return row | {key: tuple(row[key]) for key in names if row[key] is not None}


def append(path: Path, key: str, row: Row) -> None:
    with path.open("a", encoding="utf-8") as file:
        file.write("\n" + json.dumps({"version": _VERSION, "key": key, "row": row}))

"""One run of a sweep, with all that a worker needs for it."""

import tempfile
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from attrs import field, frozen

from ibea_async.files.plugins.loading import file_of, parts_of
from ibea_async.files.plugins.rules import RuleLike
from ibea_async.files.plugins.sources import digest_of, sources_of
from ibea_async.market.model.errors import AuctionError
from ibea_async.market.model.instance import Instance
from ibea_async.runtime.participants.think_times import split_bidder

Row = dict[str, Any]

_first_seen: dict[Path, str] = {}


@frozen(kw_only=True)
class Point:
    file: str
    rule: str
    think: str
    increment: str
    prices: str
    seed: int
    exact: bool = False
    """If so, ``increment`` is only that of its baseline."""
    least_stride: str | None = None
    delay: str | None = None
    solver: str = "search"
    strategy: tuple[str, ...] = ()
    bidder_think: tuple[str, ...] = ()
    payments: str = "vickrey"
    deviation: str | None = None
    curves: bool = False


@frozen
class Text:
    """A user's file as it was when the sweep began. A worker may have none, or an older one."""

    prefix: str
    path: Path
    suffix: str
    sources: Mapping[str, bytes] = field(repr=False)
    is_installed: bool = False

    def reference(self) -> str | None:
        """One that leads to this text on this machine, or None if the sweep's own will do."""
        digest = digest_of(self.sources)
        if self.is_installed:  # A package is imported once, and cannot be sent.
            if _first_seen.setdefault(self.path, digest) != digest:
                raise AuctionError(
                    f"{self.path} has changed since this worker loaded it: restart it"
                )
            return None
        path = self.path
        if not path.is_file() or _read(path) != self.sources:
            path = Path(_scratch().name, digest, path.name)
            for name, data in self.sources.items():
                (path.parent / name).parent.mkdir(parents=True, exist_ok=True)
                (path.parent / name).write_bytes(data)
        return f"{self.prefix}{path}{self.suffix}"


@cache
def _scratch() -> "tempfile.TemporaryDirectory[str]":
    return tempfile.TemporaryDirectory(prefix="ibea-")


def _read(path: Path) -> dict[str, bytes]:
    return sources_of(path) if path.suffix == ".py" else {path.name: path.read_bytes()}


def text_of(reference: str, role: str) -> Text | None:
    """The user's files behind a rule, a strategy or a time model, if there are any."""
    if role == "time":
        path = Path(reference.removeprefix("trace:")).resolve()
        return Text("trace:", path, "", _read(path)) if reference.startswith("trace:") else None
    name, _, rest = reference.partition(":")
    prefix = f"{name}:" if name in ("demand", "optimiser") and ":" in rest else ""
    source = (parts := parts_of(reference.removeprefix(prefix))).source
    if (file := file_of(reference.removeprefix(prefix), role)) is None or file.suffix != ".py":
        return None
    is_loose = source.endswith(".py") or (file.stem == source and "site-packages" not in file.parts)
    return Text(prefix, file.resolve(), parts.suffix, _read(file), is_installed=not is_loose)


@frozen
class Job:
    point: Point
    load: Callable[[], Instance]
    texts: Mapping[str, Text]
    rule: RuleLike | None = None
    """The rule itself, if it was not given by name."""

    def local(self, reference: str) -> str:
        text = self.texts.get(reference)
        return (text.reference() if text else None) or reference

    def think_models(self) -> dict[str | None, str]:
        given = map(split_bidder, (self.point.think, *self.point.bidder_think))
        return {bidder: self.local(model) for bidder, model in given}

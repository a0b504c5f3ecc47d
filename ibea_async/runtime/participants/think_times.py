"""Models of how long a bidder takes to answer."""

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import cycle, islice, repeat
from pathlib import Path
from random import Random
from typing import Any

from attrs import frozen

from ibea_async.files.formats.source import Source
from ibea_async.market.model.errors import InputError
from ibea_async.support.text import composed, quoted, same_name

from ..actors.participant import ThinkTime

_USAGE = {
    "fixed": "T",
    "uniform": "LO,HI",
    "exponential": "MEAN",
    "lognormal": "MEDIAN,SIGMA",
    "stragglers": "T,SHARE,FACTOR",
    "trace": "FILE",
}
_MAX_SECONDS = 1e9

ThinkModels = str | float | Mapping[Any, str | float]
"""One model for all, or models by bidder, with the key None for all the others."""


@frozen
class ThinkModel:
    _start: Callable[[Random], ThinkTime]

    def stream(self, seed: int, name: str) -> ThinkTime:
        """One bidder's times. They depend on its name and the seed, and not on the rule."""
        return self._start(Random(f"{seed}/{name}"))


def split_bidder(option: str) -> tuple[str | None, str]:
    """``MODEL`` or ``BIDDER=MODEL``. A name or a trace's path may itself have an equals sign."""
    if option.partition(":")[0] in _USAGE:
        return None, option
    found = re.fullmatch(rf"(.*?)=((?:{'|'.join(_USAGE)}):.*|[^=]*)", option, re.S)
    return (composed(found[1]), found[2]) if found else (None, option)


def streams(
    models: ThinkModels | None, names: Sequence[str], seed: int, prefix: str = ""
) -> list[ThinkTime | None]:
    """Each bidder's times, from one model for all, or from models by bidder."""
    pairs = models.items() if isinstance(models, Mapping) else [(None, models)]
    given = {same_name(name, names): model for name, model in pairs}
    for name in given.keys() - {None, *names}:
        raise InputError(f"a time model is given for {quoted(name)}, who is not a bidder")
    parsed = {name: parse_think(model) for name, model in given.items() if model not in (None, "")}
    chosen = ((name, parsed.get(name, parsed.get(None))) for name in names)
    return [model.stream(seed, prefix + name) if model else None for name, model in chosen]


def parse_think(model: object) -> ThinkModel:
    """A bare number is a fixed time."""
    text = str(model)
    if _seconds(text) is not None:
        text = f"fixed:{text}"
    kind, _, rest = text.partition(":")
    if kind not in _USAGE:
        models = ", ".join(f"{name}:{usage}" for name, usage in _USAGE.items())
        raise InputError(f"unknown time model {quoted(text)}: choose from {models}")
    if kind == "trace":
        times = _read_trace(Path(rest))
        return ThinkModel(lambda r: islice(cycle(times), r.randrange(len(times)), None).__next__)
    match kind, [_seconds(word) for word in rest.split(",")]:
        case "fixed", [float(seconds)]:
            return ThinkModel(lambda _: lambda: seconds)
        case "uniform", [float(low), float(high)] if low <= high:
            return ThinkModel(lambda random: lambda: random.uniform(low, high))
        case "exponential", [float(mean)]:
            return ThinkModel(lambda random: lambda: mean * random.expovariate(1))
        case "lognormal", [float(median), float(sigma)] if sigma <= 10:
            return ThinkModel(lambda random: lambda: median * random.lognormvariate(0, sigma))
        case "stragglers", [float(usual), float(share), float(factor)] if share <= 1:
            return ThinkModel(
                lambda r: repeat(usual * (factor if r.random() < share else 1)).__next__
            )
    raise InputError(
        f"{quoted(text)} must be {kind}:{_USAGE[kind]}, with numbers in range from 0 up"
    )


def _seconds(word: str) -> float | None:
    try:
        seconds = float(word)
    except ValueError:
        return None
    return seconds if 0 <= seconds <= _MAX_SECONDS else None


def _read_trace(path: Path) -> list[float]:
    """One number of seconds to a line, under an optional header."""
    source, times = Source.load(path), []
    lines = [
        (number, text)
        for number, line in enumerate(source.text.split("\n"), 1)
        if (text := line.partition("#")[0].strip(" \t\"',;\xa0"))
    ]
    for number, text in lines:
        if (seconds := _seconds(text.replace(",", "."))) is not None:
            times.append(seconds)
        elif times or re.match(r"[-+.\d]|nan$|inf$", text):
            raise source.error(number, f"{quoted(text)} is not one number of seconds")
    if not times:
        raise source.error(1, "the trace has no times")
    return times

"""Holding latency figures to those of an earlier run."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from ibea_async.files.formats.source import Source
from ibea_async.files.formats.syntax import parse_json

from .labels import USUAL, describe
from .setups import Row

_MEDIANS = ("wait_ms", "bid_to_quote_ms")


class Comparison(NamedTuple):
    run: Row
    figure: str
    before: float
    now: float | None

    @property
    def factor(self) -> float:
        """A median that has lost all its samples must not pass."""
        return float("inf") if self.now is None else self.now / self.before


class Baseline:
    """The output of ``ibea latency --json``, with its run for each of the setups to be timed."""

    def __init__(self, path: Path, settings: Sequence[Row]) -> None:
        source = Source.load(path)
        runs = _runs_in(source)
        self._earlier = [next((r for r in runs if _is_same(r, each)), None) for each in settings]
        unmatched = [each for each, run in zip(settings, self._earlier, strict=True) if not run]
        for each in unmatched:
            differing = min((_differences(run, each) for run in runs), key=len)
            cause = (
                f"it has no run of {describe(each)}: the nearest differs in {', '.join(differing)}"
            )
            if len(unmatched) == len(settings):
                raise source.error(None, cause)
            source.warn(None, cause)
        if any(run and "sale" not in run for run in self._earlier):
            cause = "it is from an older release, which kept no record of values or think times"
            source.warn(None, f"{cause}, so it may have timed another auction: make it again")

    def compare(self, runs: Sequence[Row]) -> Iterator[Comparison]:
        for run, earlier in zip(runs, self._earlier, strict=True):
            for figure in _MEDIANS:
                if earlier and (before := earlier[figure]["p50"]):
                    yield Comparison(run, figure, float(before), run[figure]["p50"])


def _runs_in(source: Source) -> list[Row]:
    fault = "this is not the output of 'ibea latency --json'"
    if not source.text.lstrip().startswith("{"):
        raise source.error(None, fault)
    runs = parse_json(source).get("runs")
    if not (isinstance(runs, list) and runs and all(isinstance(run, dict) for run in runs)):
        raise source.error(None, f"{fault}: it has no runs")
    for number, run in enumerate(runs, 1):
        medians = [
            run[key].get("p50", "") if isinstance(run.get(key), dict) else "" for key in _MEDIANS
        ]
        is_whole = all(
            m is None or (isinstance(m, Decimal) and 0 < float(m) < 1e12) for m in medians
        )
        if not (is_whole and run.keys() >= {"rule", "transport", "bidders"}):
            raise source.error(None, f"{fault}: run {number} lacks its settings or its medians")
    if not (usable := [run for run in runs if any(run[key]["p50"] for key in _MEDIANS)]):
        raise source.error(None, "no run in it has any samples")
    return usable


def _differences(earlier: Row, settings: Row) -> list[str]:
    """An older release's run lacks some settings, and is taken to have had the usual ones."""
    known = USUAL | earlier
    return [key for key, now in settings.items() if _spelled(known.get(key, now)) != _spelled(now)]


def _spelled(setting: object) -> str:
    return str(setting).replace("fixed:", "")


def _is_same(earlier: Row, settings: Row) -> bool:
    return not _differences(earlier, settings)

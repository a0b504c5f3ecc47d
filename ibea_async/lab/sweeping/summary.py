"""Averaging a sweep's rows, with gains over the baseline and confidence intervals."""

import math
import statistics
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from ibea_async.market.model.money import format_amount, to_decimal

from ..intervals import margin_of
from .curves import mean_curve
from .jobs import Row
from .measure import FIGURES

SETTINGS = ("think", "delay", "increment", "sync_prices", "baseline")
"""Rows that differ in these go in different tables."""
_LABELS = ("rule", *SETTINGS, "strategy", "payments", "deviation")
_AVERAGED = sorted(FIGURES, key=lambda key: key.endswith("revealed"))
"""In the order of the CSV's columns."""
_IN_OLDER_ROWS = {"baseline": "sync", "payments": "vickrey", "deviation": None}


def summarise(rows: Sequence[Row]) -> list[Row]:
    """Average a sweep's runs, and compare each rule with the baseline.

    Args:
        rows: The rows that `sweep` returned.

    Returns:
        A row for each rule under each setting, with the mean of each figure. Runs that failed are
        counted in ``failed`` and left out of the means. ``gain`` is the geometric mean of the
        baseline's time over the rule's, paired by file and seed, and ``gain_low`` and ``gain_high``
        bound its 95% confidence interval. ``efficiency`` and ``revenue`` have such bounds too.
        ``charged_gain`` also counts the solver's time, and ``deviation_gain_max`` is the greatest
        in any run. A figure is None if it means nothing, or there are too few runs to give it.

    Raises:
        KeyError: A row lacks a column that `sweep` gives.
    """
    groups: defaultdict[tuple[object, ...], list[Row]] = defaultdict(list)
    for given in rows:
        strategy = " ".join(given.get("strategy", ())) or "straightforward"
        row = _IN_OLDER_ROWS | given | {"strategy": strategy}
        groups[_key(row)].append(row)
    summary = []
    for group in groups.values():
        alike = group[0] | {"rule": group[0]["baseline"]}
        # The clock runs once for all the truthful strategies.
        keys = _key(alike), _key(alike | {"strategy": "straightforward"})
        summary.append(_line(group, groups.get(keys[0]) or groups.get(keys[1], [])))
    return summary


def _key(row: Row) -> tuple[object, ...]:
    return tuple(row[label] for label in _LABELS)


def _line(group: Sequence[Row], baseline: Sequence[Row]) -> Row:
    good = [row for row in group if "error" not in row]
    line = {label: group[0][label] for label in _LABELS}
    line["prices"] = (good or group)[0]["prices"]
    line |= {"runs": len(good), "failed": len(group) - len(good)}
    line["exact"] = all(row.get("exact", False) for row in good or group)

    def samples(key: str) -> list[tuple[str, Any]]:
        return [(row["file"], row[key]) for row in good if row.get(key) is not None]

    for key in _AVERAGED:
        line[key] = statistics.fmean(x for _, x in samples(key)) if samples(key) else None
    line["seconds_margin"] = margin_of(_by_file(samples("seconds")))
    for key in ("efficiency", "revenue"):
        line |= _interval(key, _by_file(samples(key)))
    paired = {(row["file"], row["seed"]): row for row in baseline}
    for name, key in (("gain", "seconds"), ("charged_gain", "charged_seconds")):
        pairs = [(row, paired.get((row["file"], row["seed"]), {}).get(key)) for row in good]
        logs = [
            (row["file"], math.log(base / row[key])) for row, base in pairs if base and row[key]
        ]
        line |= _gain(name, _by_file(logs))
    spends = [Fraction(spend) for _, spend in samples("spend")]
    line["spend"] = format_amount(to_decimal(statistics.mean(spends))) if spends else None
    line["deviation_gain_max"] = max((x for _, x in samples("deviation_gain")), default=None)
    if any("curve" in row for row in good):
        line["curve"] = mean_curve([x for _, x in samples("curve")]) if samples("curve") else None
    return line


def _by_file(samples: list[tuple[str, float]]) -> list[float]:
    """Runs on one file are not independent, so with several files each counts once."""
    by_file = defaultdict(list)
    for file, sample in samples:
        by_file[file].append(sample)
    if len(by_file) == 1:
        return [sample for _, sample in samples]
    return [statistics.fmean(group) for group in by_file.values()]


def _interval(name: str, samples: list[float]) -> Row:
    if (margin := margin_of(samples)) is None:
        return {f"{name}_low": None, f"{name}_high": None}
    centre = statistics.fmean(samples)
    return {f"{name}_low": centre - margin, f"{name}_high": centre + margin}


def _gain(name: str, logs: list[float]) -> Row:
    found = {name: statistics.fmean(logs) if logs else None} | _interval(name, logs)
    return {key: None if log is None else math.exp(log) for key, log in found.items()}

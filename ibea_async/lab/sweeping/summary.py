"""Averaging a sweep's rows, with gains over `sync` and their confidence intervals."""

import math
import statistics
from collections import defaultdict
from collections.abc import Sequence

from ..intervals import margin_of
from .measure import Row

SETTINGS = ("think", "delay", "increment", "sync_prices")
_AVERAGED = (
    "seconds",
    "charged_seconds",
    "rounds",
    "queries",
    "quotes_per_bidder",
    "most_quotes",
    "messages",
    "bytes",
    "solves",
    "solver_seconds",
    "efficiency",
    "payoff_error",
    "revealed",
    "winners_revealed",
    "losers_revealed",
)


def summarise(rows: Sequence[Row]) -> list[Row]:
    """Average a sweep's runs, and compare each rule with `sync`.

    Args:
        rows: The rows that `sweep` returned.

    Returns:
        A row for each rule under each setting, with the mean of each figure. Runs that failed are
        counted in ``failed`` and left out of the means. ``gain`` is the geometric mean of `sync`'s
        time over the rule's, paired by file and seed, and ``gain_low`` and ``gain_high`` bound its
        95% confidence interval. ``charged_gain`` also counts the solver's time. A figure is None
        if there are too few runs to give it.

    Raises:
        KeyError: A row lacks a column that `sweep` gives.
    """
    groups: defaultdict[tuple[str, ...], list[Row]] = defaultdict(list)
    for row in rows:
        groups[(*(row[key] for key in SETTINGS), row["rule"])].append(row)
    summary = []
    for (*setting, rule), group in groups.items():
        good = [row for row in group if "error" not in row]
        line: Row = {"rule": rule, **dict(zip(SETTINGS, setting, strict=True))}
        line["prices"] = (good or group)[0]["prices"]
        line |= {"runs": len(good), "failed": len(group) - len(good)}
        line["exact"] = group[0].get("exact", False)
        for key in _AVERAGED:
            figures = [row[key] for row in good if row.get(key) is not None]
            line[key] = statistics.fmean(figures) if figures else None
        margin = margin_of(_by_file([(row["file"], row["seconds"]) for row in good]))
        line["seconds_margin"] = margin
        baseline = {(row["file"], row["seed"]): row for row in groups.get((*setting, "sync"), ())}
        for name, key in (("gain", "seconds"), ("charged_gain", "charged_seconds")):
            pairs = [(row, baseline.get((row["file"], row["seed"]), {}).get(key)) for row in good]
            logs = [
                (row["file"], math.log(base / row[key])) for row, base in pairs if base and row[key]
            ]
            line |= _gain(name, _by_file(logs))
        summary.append(line)
    return summary


def _by_file(samples: list[tuple[str, float]]) -> list[float]:
    """Runs on one file are not independent, so with several files each counts once."""
    by_file = defaultdict(list)
    for file, sample in samples:
        by_file[file].append(sample)
    if len(by_file) == 1:
        return [sample for _, sample in samples]
    return [statistics.fmean(group) for group in by_file.values()]


def _gain(name: str, logs: list[float]) -> Row:
    centre, margin = statistics.fmean(logs) if logs else 0.0, margin_of(logs)
    return {
        name: math.exp(centre) if logs else None,
        f"{name}_low": None if margin is None else math.exp(centre - margin),
        f"{name}_high": None if margin is None else math.exp(centre + margin),
    }

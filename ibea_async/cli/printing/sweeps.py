"""A sweep's summary as a table, CSV or plots."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from ibea_async.lab.sweeping.measure import Row
from ibea_async.lab.sweeping.summary import SETTINGS
from ibea_async.support.text import printable

_LINES = {
    "prices": ("prices", ""),
    "exact": ("exact", ""),
    "runs": ("runs", ","),
    "failed": ("failed runs", ","),
    "seconds": ("time to close, s", ",.1f"),
    "gain": ("gain over sync", ".2f"),
    "charged_seconds": ("time with solver, s", ",.1f"),
    "charged_gain": ("gain with solver", ".2f"),
    "queries": ("queries", ",.0f"),
    "quotes_per_bidder": ("quotes a bidder", ",.1f"),
    "most_quotes": ("most quotes to one", ",.1f"),
    "messages": ("messages", ",.0f"),
    "bytes": ("bytes", ",.0f"),
    "solves": ("solves", ",.0f"),
    "solver_seconds": ("solver time, s", ",.3f"),
    "efficiency": ("efficiency", ".2%"),
    "payoff_error": ("payoff error", ".2%"),
    "revealed": ("values revealed", ".1%"),
    "winners_revealed": ("  by winners", ".1%"),
    "losers_revealed": ("  by losers", ".1%"),
}
_PANELS = {
    "gain": "Gain over sync",
    "charged_gain": "Gain, solver time charged",
    "quotes_per_bidder": "Quotes a bidder",
    "winners_revealed": "Share of value that winners reveal",
}


def _described(line: Row) -> Iterator[str]:
    for key in SETTINGS:
        if line[key] is not None:
            yield f"sync on {line[key]} prices" if key == "sync_prices" else f"{key} {line[key]}"


def _by_setting(summary: Sequence[Row]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for line in summary:
        groups.setdefault(", ".join(_described(line)), []).append(line)
    return groups


def as_text(summary: Sequence[Row]) -> str:
    """One table for each setting, with a column for each rule."""
    blocks = []
    for setting, lines in _by_setting(summary).items():
        rows = [["", *(printable(line["rule"]) for line in lines)]]
        rows += [
            [label, *(_cell(line, key) for line in lines)] for key, (label, _) in _LINES.items()
        ]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        body = [
            "  ".join([r[0].ljust(widths[0]), *map(str.rjust, r[1:], widths[1:])]) for r in rows
        ]
        blocks.append("\n".join([printable(setting), *body]))
    return "\n\n".join([*blocks, "Means for one auction, with 95% confidence intervals.\n"])


def _cell(line: Row, key: str) -> str:
    if line[key] is None:
        return "-"
    if key == "exact":
        return "yes" if line[key] else "no"
    style = _LINES[key][1]
    text = format(line[key], style)
    if line.get(f"{key}_margin") is not None:
        return f"{text} ± {line[f'{key}_margin']:{style}}"
    if line.get(f"{key}_low") is not None and line["rule"] != "sync":
        return f"{text} ({line[f'{key}_low']:{style}}–{line[f'{key}_high']:{style}})"
    return text


def plot(summary: Sequence[Row], path: Path) -> None:
    """A row of panels for each setting."""
    from matplotlib.figure import Figure

    groups = _by_setting(summary)
    figure = Figure(figsize=(12, 2.3 * len(groups)), layout="constrained")
    strips = figure.subfigures(len(groups), 1, squeeze=False)[:, 0]
    for strip, (setting, lines) in zip(strips, groups.items(), strict=True):
        strip.suptitle(printable(setting), parse_math=False, fontweight="bold", fontsize=11)
        places = range(len(lines))
        for axes, (key, title) in zip(
            strip.subplots(1, 4, sharey=True), _PANELS.items(), strict=True
        ):
            values = [line[key] or 0 for line in lines]
            low, high = (
                [
                    abs((line.get(f"{key}_{end}") or value) - value)
                    for line, value in zip(lines, values, strict=True)
                ]
                for end in ("low", "high")
            )
            errors = [low, high] if any(high) else None
            bars = axes.barh(places, values, xerr=errors, color=[f"C{k}" for k in places])
            axes.bar_label(bars, [format(value, _LINES[key][1]) for value in values], padding=3)
            names = [printable(line["rule"]) + ", exact" * line["exact"] for line in lines]
            axes.set_yticks(places, names, parse_math=False)
            axes.set_title(title, fontsize=10)
            axes.margins(x=0.22)
            axes.spines[["top", "right"]].set_visible(False)
        axes.invert_yaxis()
    figure.savefig(path, dpi=90)

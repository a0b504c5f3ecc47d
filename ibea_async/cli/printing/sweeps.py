"""A sweep's summary as text, LaTeX or CSV."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from ibea_async.files.formats import csv_output
from ibea_async.lab.sweeping.jobs import Row
from ibea_async.lab.sweeping.summary import SETTINGS
from ibea_async.market.model.errors import InputError
from ibea_async.support.text import printable, quoted


class Column(NamedTuple):
    heading: str
    style: str = ""


COLUMNS = {
    "prices": Column("prices"),
    "exact": Column("exact"),
    "runs": Column("runs", ","),
    "failed": Column("failed", ","),
    "seconds": Column("time to close, s", ",.1f"),
    "gain": Column("gain over {baseline}", ".2f"),
    "charged_seconds": Column("time with solver, s", ",.1f"),
    "charged_gain": Column("gain with solver", ".2f"),
    "rounds": Column("rounds", ",.0f"),
    "queries": Column("queries", ",.0f"),
    "quotes_per_bidder": Column("quotes", ",.1f"),
    "most_quotes": Column("most quotes", ",.1f"),
    "bundles_revealed": Column("bundles", ",.0f"),
    "messages": Column("messages", ",.0f"),
    "bytes": Column("bytes", ",.0f"),
    "solves": Column("solves", ",.0f"),
    "solver_seconds": Column("solver time, s", ",.3f"),
    "efficiency": Column("efficiency", ".2%"),
    "revenue": Column("revenue", ".1%"),
    "spend": Column("spend", ",.2f"),
    "payoff_error": Column("payoff error", ".2%"),
    "revealed": Column("values revealed", ".1%"),
    "winners_revealed": Column("winners reveal", ".1%"),
    "losers_revealed": Column("losers reveal", ".1%"),
    "deviation_gain": Column("mean deviation gain", ".2%"),
    "deviation_gain_max": Column("greatest", ".2%"),
}
_USUAL = ("gain", "efficiency", "revenue", "spend", "quotes_per_bidder", "bundles_revealed")
_WITH_DEVIATIONS = ("deviation_gain", "deviation_gain_max")
_UNSAID = ("", "straightforward", "vickrey")
_NOTE = "Means for one auction. Any intervals are at 95% confidence."
_BY_HEADING = {"quotes": "quotes_per_bidder", "bundles": "bundles_revealed"}
_LAST_IN_CSV = """baseline payments deviation revenue bundles_revealed deviation_gain spend
    deviators deviation_gain_max efficiency_low efficiency_high revenue_low revenue_high"""
"""So that the columns of earlier releases keep their places."""
_IN_LATEX = {char: f"\\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # After a line's end, these two would be read as its options.
    "*": "{*}",
    "±": r"$\pm$",
    "–": "--",
}


def checked_columns(names: Sequence[str]) -> list[str]:
    keys = [_BY_HEADING.get(name, name.replace("-", "_")) for name in names]
    for key in keys:
        if key not in (*COLUMNS, "all"):
            raise InputError(f"--show has no {quoted(key)}: choose from all, {', '.join(COLUMNS)}")
    return keys


def by_setting(summary: Sequence[Row]) -> dict[str, list[Row]]:
    """Under a title for each."""
    groups: dict[str, list[Row]] = {}
    for line in summary:
        groups.setdefault(printable(", ".join(_described(line))), []).append(line)
    return groups


def _described(line: Row) -> Iterator[str]:
    for key in SETTINGS:
        if key == "sync_prices":
            yield f"{'sync on ' * (line['baseline'] == 'sync')}{line[key]} prices"
        elif key != "baseline" and line[key] is not None:
            yield f"{key} {line[key]}"


def label_of(line: Row) -> str:
    parts = [line[key] for key in ("rule", "strategy", "payments") if line[key] not in _UNSAID]
    deviation = f"; trying {line['deviation']}" if line["deviation"] else ""
    return printable(", ".join(parts) + deviation)


def as_text(summary: Sequence[Row], shown: Sequence[str] = ()) -> str:
    """One table for each setting. With all the figures, it is turned on its side to fit."""
    blocks = []
    for setting, lines in by_setting(summary).items():
        rows = _cells(lines, shown)
        rows = list(map(list, zip(*rows, strict=True))) if "all" in shown else rows
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        body = [
            "  ".join([r[0].ljust(widths[0]), *map(str.rjust, r[1:], widths[1:])]) for r in rows
        ]
        blocks.append("\n".join([setting, *body]))
    return "\n\n".join([*blocks, f"{_NOTE}\n"])


def as_latex(summary: Sequence[Row], shown: Sequence[str] = ()) -> str:
    blocks = [f"% {_NOTE} This needs \\usepackage{{booktabs}}."]
    for setting, lines in by_setting(summary).items():
        rows = _cells(lines, shown)
        head = rows[0] = [heading[0].upper() + heading[1:] for heading in rows[0]]
        first, *rest = (" & ".join(map(_in_latex, row)) + r" \\" for row in rows)
        opening = f"\\begin{{tabular}}{{l{'r' * (len(head) - 1)}}}"
        blocks += [f"% {setting}", opening, r"\toprule", first, r"\midrule", *rest]
        blocks += [r"\bottomrule", r"\end{tabular}"]
    return "\n".join([*blocks, ""])


def _in_latex(text: str) -> str:
    return text.translate(str.maketrans(_IN_LATEX))


def as_csv(rows: Sequence[Row]) -> str:
    """With a column for each bidder's payoff, named as `pandas.json_normalize` would name it."""
    flat = [
        {key: value for key, value in row.items() if key not in ("payoffs", "curve")}
        | {f"payoffs.{printable(n)}": Decimal(x) for n, x in (row.get("payoffs") or {}).items()}
        for row in rows
    ]
    is_summary = any("runs" in row for row in rows)
    last = _LAST_IN_CSV.split() + ["strategy"] * is_summary
    keys = dict.fromkeys(key for row in flat for key in row)
    return csv_output.as_csv(
        flat, sorted(keys, key=lambda k: (k.startswith("payoffs."), k in last))
    )


def _cells(lines: Sequence[Row], shown: Sequence[str]) -> list[list[str]]:
    keys = _keys(lines, shown)
    baseline = printable(lines[0]["baseline"])
    headings = [COLUMNS[key].heading.format(baseline=baseline) for key in keys]
    return [["rule", *headings], *([label_of(x), *(_cell(x, k) for k in keys)] for x in lines)]


def _keys(lines: Sequence[Row], shown: Sequence[str]) -> list[str]:
    """Whatever is shown, a table says which rows are exact, and that some runs failed."""
    if "all" in shown:
        return list(COLUMNS)
    usual = [key for key in _USUAL if any(line[key] is not None for line in lines)]
    keys = shown or (_WITH_DEVIATIONS if any(line["deviation"] for line in lines) else usual)
    failures = ["failed"] * any(line["failed"] for line in lines)
    return list(dict.fromkeys(["exact", *keys, *failures]))


def figure_of(line: Row, key: str) -> str:
    if (value := line[key]) is None or (key == "exact" and not line["runs"]):
        return "-"
    if key == "exact":
        return "yes" if value else "no"
    return format(Decimal(value) if key == "spend" else value, COLUMNS[key].style)


def _cell(line: Row, key: str) -> str:
    text, style = figure_of(line, key), COLUMNS[key].style
    low, high = line.get(f"{key}_low"), line.get(f"{key}_high")
    if low is None or high is None:
        margin = line.get(f"{key}_margin")
    elif key.endswith("gain"):  # The interval of a geometric mean is lopsided.
        return text if low == high else f"{text} ({low:{style}}–{high:{style}})"
    else:
        margin = (high - low) / 2
    return f"{text} ±{margin:{style}}".removesuffix("%") if margin else text

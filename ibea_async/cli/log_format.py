"""How a line is written to standard error: as text, or as JSON for a collector of logs."""

import json
import time

from ibea_async.support.text import printable

_is_json = False


def choose(name: str) -> None:
    global _is_json
    _is_json = name == "json"


def is_json() -> bool:
    return _is_json


def formatted(line: str, is_dated: bool = False) -> str:
    """A `LogLine` brings its own fields. Any other line may begin with its level."""
    if not _is_json:
        return printable(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {line}" if is_dated else line)
    from datetime import UTC, datetime

    level, _, rest = line.partition(": ")
    if (fields := getattr(line, "fields", None)) is None:
        level, line = (level, rest) if level in ("error", "warning") else ("info", line)
        fields = {"level": level, "event": "message"}
    now = datetime.now(UTC).isoformat(timespec="milliseconds")
    return json.dumps({"time": now} | fields | {"message": line})

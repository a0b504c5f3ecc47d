"""A list of rates that gives each lane by its two ends."""

from attrs import evolve

from ..headings import compounds, key_of_heading, phrases
from .table import Table

_ENDS = tuple(
    phrases(words) | compounds(words, "city town location")
    for words in ("origin from pickup", "destination dest to dropoff")
)


def with_lanes(table: Table) -> Table:
    """With one column of names like ``Leeds - York``, if it has just one column for each end."""
    keys = list(map(key_of_heading, table.headers))
    ends = [[place for place, key in enumerate(keys) if key in known] for known in _ENDS]
    if list(map(len, ends)) != [1, 1]:
        return table
    (start,), (end,) = ends
    kept, rows = [place for place in range(len(keys)) if place not in (start, end)], []
    for line, cells in table.rows:
        if bool(cells[start]) != bool(cells[end]):
            raise table.source.error(line, "a lane needs both its ends")
        lane = [f"{cells[start]} - {cells[end]}"] if cells[start] else ""  # A list stays whole.
        rows.append((line, [*(cells[place] for place in kept), lane]))
    return evolve(table, headers=[*(table.headers[place] for place in kept), "lane"], rows=rows)

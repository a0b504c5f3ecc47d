"""Writing an instance as CSV."""

import csv
import io

from ...model.instance import Instance


def write_csv(instance: Instance) -> str:
    """For generated instances, whose names need no guarding."""
    position, text = {item: number for number, item in enumerate(instance.items)}, io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["bidder", "items", "value"])
    for name, values in instance.bidders.items():
        writer.writerows(
            (name, "+".join(sorted(bundle, key=position.__getitem__)), f"{value:f}")
            for bundle, value in values.items()
        )
    return text.getvalue()

from typing import Any

import click

from ibea_async.market.model.items import spelled
from ibea_async.market.model.words import words_for

from . import options
from .output import print_csv, print_json, progress_bar, say


@click.command()
@click.argument("file")
@options.solver
@options.result_format
@options.terms_of_sale
@options.reading
def analyze(file: str, style: str | None, **given: Any) -> None:
    """Find an instance's equilibrium prices, core payments and critical agents."""
    from ibea_async.market.economics import analysis

    from .printing.text_tables import print_analysis

    instance = options.reader(given)(file)
    with progress_bar() as show:
        found = analysis.analyze(instance, on_progress=show, **given)
    if style is None:
        return print_analysis(found)
    if style == "json":
        print_json(found.to_json())
    else:
        columns = {
            words_for(instance.buy).value_key: found.values,
            "vickrey": found.vickrey_payments,
            "core": found.core_payments,
            "greedy_chain": found.greedy_chain_payments,
        }
        rows = [
            {"bidder": name, "items": spelled(items)} | {k: v[name] for k, v in columns.items()}
            for name, items in found.allocation.items()
        ]
        print_csv(rows, ["bidder", "items", *columns])
    if found.greedy_chain_note:
        say(f"note: {found.greedy_chain_note}")
    return None

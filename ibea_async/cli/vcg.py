import time
from typing import TYPE_CHECKING, Any

import click

from ibea_async.market.model.items import spelled
from ibea_async.market.model.money import format_amount
from ibea_async.market.model.words import Words, words_for

from . import options
from .output import print_csv, print_json, progress_bar, say, show_result

if TYPE_CHECKING:
    from ibea_async.market.economics.vickrey import OutOfTime


@click.command()
@click.argument("file")
@options.solver
@click.option(
    "--time-limit",
    type=options.SECONDS,
    help="Stop by then with status 1, and print the best allocation so far.",
)
@options.result_format
@options.dump_wcnf
@options.terms_of_sale
@options.reading
def vcg(file: str, style: str | None, time_limit: float | None, **given: Any) -> int:
    """Solve the sealed-bid Vickrey auction."""
    began = time.monotonic()
    from ibea_async.market.economics.vickrey import OutOfTime, VickreyAuction
    from ibea_async.market.solver import make_solver

    instance = options.reader(given)(file)
    with progress_bar() as show:
        show("solving", 0, 1)
        sale = VickreyAuction(instance, make_solver(given["solver"], given["dump_wcnf"]))
        if time_limit is None:
            outcome: Any = sale.result()
        else:
            outcome = sale.result_within(max(0.0, time_limit - (time.monotonic() - began)))
    if isinstance(outcome, OutOfTime):
        _show_out_of_time(outcome, style, words_for(instance.buy))
        return 1
    show_result(outcome, style)
    return 0


def _show_out_of_time(found: "OutOfTime", style: str | None, words: Words) -> None:
    """It has no payments, and none of a result's headings."""
    total, bound = format_amount(found.total), format_amount(found.bound)
    rows: list[list[Any]] = [
        [name, spelled(items), found.values[name]] for name, items in found.allocation.items()
    ]
    if found.is_best:
        caveat = f"Out of time. This allocation is the best, at {total}, but no payment is known."
    else:
        caveat = "Out of time, so this allocation is NOT PROVED the best. "
        caveat += words.out_of_time.format(total=total, bound=bound)
    if style == "json":
        allocation = {name: list(items) for name, items in found.allocation.items()}
        totals = {words.welfare_key: total, f"{words.welfare_key}_bound": bound}
        print_json({"out_of_time": True, "allocation": allocation, **totals})
    elif style == "csv":
        columns = ("best_so_far", "items", words.value_key)
        print_csv([dict(zip(columns, row, strict=True)) for row in rows], columns)
    else:
        from .printing.text_tables import print_table

        print_table(["Best so far", "Items", words.value], rows, text_columns=2)
        print(f"\n{caveat}")
    if style is not None:
        say(caveat)

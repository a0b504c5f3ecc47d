from typing import Any

import click

from ibea_async.market.model.choices import ClockBids, Payments

from . import options
from .output import say, show_result


@click.command()
@click.argument("file")
@options.choice("--bids", ClockBids, "What bidders offer once the clock stops.")
@options.choice("--payments", Payments, "Core payments are those nearest to Vickrey.")
@click.option(
    "--opening",
    multiple=True,
    metavar="[ITEM=]AMOUNT",
    help="Opening prices for one unit, or gsvm, lsvm or srvm for the published ones.  "
    "[default: from the values]",
)
@options.solver
@options.result_format
@options.terms_of_sale
@options.reading
def clock(file: str, opening: tuple[str, ...], style: str | None, **given: Any) -> None:
    """Run the combinatorial clock auction, as a baseline."""
    from ibea_async.market.clock.auction import clock
    from ibea_async.market.spectrum import MODELS, model_of

    from .reader import by_item

    instance = options.reader(given)(file)
    is_model = len(opening) == 1 and opening[0] in MODELS
    prices = opening[0] if is_model else by_item(opening, instance.items)
    if not opening and (model := model_of(instance)) and not file.lower().startswith(f"{model}:"):
        say(f"note: this file has the shape of {model}, so the clock opens at that model's prices")
    show_result(clock(instance, opening=prices, **given), style)

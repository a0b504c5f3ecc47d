"""Writing an instance as CSV, JSON or CATS."""

import csv
import io
import json
from decimal import Decimal

from ibea_async.market.model.errors import InputError
from ibea_async.market.model.instance import Instance
from ibea_async.market.model.items import Items, spelled
from ibea_async.market.model.limits import limits_as_data
from ibea_async.market.model.money import format_amount
from ibea_async.market.model.words import words_for

FORMAT_VERSION = 1


def write_csv(instance: Instance) -> str:
    """For generated instances, whose names need no guarding."""
    position, text = {item: number for number, item in enumerate(instance.items)}, io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["bidder", "items", "value"])
    joined = spelled if instance.supply else "+".join
    for name, values in instance.bidders.items():
        writer.writerows(
            (name, joined(sorted(bundle, key=position.__getitem__)), f"{value:f}")
            for bundle, value in values.items()
        )
    writer.writerows(("supply", item, count) for item, count in _supply(instance).items())
    return text.getvalue()


def write_json(instance: Instance) -> str:
    """Checkpoints know an instance by this text, so a change to it makes sweeps start again."""
    position = {item: number for number, item in enumerate(instance.items)}
    amount = words_for(instance.buy).value_key

    def offer(bundle: Items, value: Decimal) -> str:
        items = json.dumps(sorted(bundle, key=position.__getitem__))
        return f'\n      {{"bundle": {items}, "{amount}": {format_amount(value)}}}'

    bidders = ",".join(
        f"\n    {json.dumps(name)}: [{','.join(offer(*pair) for pair in values.items())}\n    ]"
        for name, values in instance.bidders.items()
    )
    terms = {
        "buy": instance.buy,
        "overlap": instance.overlap,
        "need" if instance.buy else "supply": _supply(instance),
        "max_prices" if instance.buy else "reserves": {
            item: format_amount(reserve) for item, reserve in instance.reserves.items()
        },
        **limits_as_data(instance.limits),
    }
    return (
        f'{{\n  "version": {FORMAT_VERSION},\n  "items": {json.dumps(instance.items)},\n'
        + "".join(f'  "{key}": {json.dumps(said)},\n' for key, said in terms.items() if said)
        + f'  "bidders": {{{bidders}\n  }}\n}}\n'
    )


def write_cats(instance: Instance) -> str:
    """Items and bidders lose their names, since the format has only numbers."""
    if instance.supply:
        raise InputError("the CATS format cannot hold several units of an item: write JSON or CSV")
    position = {item: number for number, item in enumerate(instance.items)}
    lines: list[str] = []
    next_dummy = len(position)
    for values in instance.bidders.values():
        dummy = [next_dummy] if len(values) > 1 else []
        next_dummy += len(dummy)
        for bundle, value in values.items():
            goods = [*sorted(position[item] for item in bundle), *dummy]
            lines.append("\t".join(map(str, [len(lines), format_amount(value), *goods, "#"])))
    header = [f"goods {len(position)}", f"bids {len(lines)}", f"dummy {next_dummy - len(position)}"]
    return "\n".join([*header, "", *lines, ""])


def _supply(instance: Instance) -> dict[str, int]:
    """In the order of the items, so that equal instances are written alike."""
    return {item: instance.supply[item] for item in instance.items if item in instance.supply}
